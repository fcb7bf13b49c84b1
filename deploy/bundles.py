"""A folder for each host, with all that it needs and no other host's secret."""

import os
import shutil
from pathlib import Path

from sparseswarm.errors import InputError
from sparseswarm.site.hosts import Host
from sparseswarm.site.model import Site

from .bundle_files import Files
from .host_config import config_files
from .scenario_files import scenario_files
from .shell_scripts import script_files
from .systemd_units import unit_files


def check_unused(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: is in use, and bundles are never overwritten. Give --out a new folder.")


def write_bundles(site: Site, hosts: list[Host], scenario: Path | None, out: Path) -> list[Path]:
    """Every input is read first, and a failure leaves no bundle behind, so half of one never gets copied."""
    bundles = {out / folder_of(host): _bundle(site, host, scenario) for host in hosts}
    made = []
    try:
        for folder, files in bundles.items():
            folder.mkdir(mode=0o700, parents=True)
            made.append(folder)
            _write(files, folder)
    except BaseException as error:
        for folder in made:
            shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"{out}: cannot be written ({error.strerror}). Give another --out.") from None
        raise
    return made


def folder_of(host: Host) -> str:
    return "base" if host.is_base else host.ip


def _bundle(site: Site, host: Host, scenario: Path | None) -> Files:
    mission = scenario_files(scenario) if scenario and host.is_base else {}
    return mission | config_files(site, host) | unit_files(host) | script_files(site, host, folder_of(host))


def _write(files: Files, folder: Path) -> None:
    for name, (data, mode) in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(data)
