"""A host's copy of the site file, with the keys and other files that it names."""

from pathlib import Path
from typing import Any

import tomli_w

from sparseswarm.comms import curve_keys
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.text_files import read_text
from sparseswarm.site.hosts import Host
from sparseswarm.site.model import Broker, Site

from .bundle_files import SECRET, SITE, File, Files, copy_of
from .ros2_files import PYTHON, ros2_files

KEYS = "keys"
PASSWORD = "keys/mqtt.password"
AUTHORITY = "mqtt-ca.pem"
HEADER = "# Written by `sparseswarm deploy`. All hosts must agree, so edit the original and deploy again.\n"


def config_files(site: Site, host: Host) -> Files:
    table = {"format": 1} | toml.plain(toml.parse(read_text(site.path, size_limits.SCENARIO_BYTES), SITE))
    files: Files = {}
    if site.keys:
        table["keys"] = KEYS
        files |= _key_files(site.keys, host.keys)
    if site.mqtt and host.is_base:
        files |= _broker_files(site.mqtt, table["mqtt"])
    else:
        table.pop("mqtt", None)
    if host.has_plant:
        files |= _plugin_files(site)
    if host.has_plant and site.ros2:
        table["ros2"] = table.get("ros2", {}) | {"python": f"./{PYTHON}"}
        files |= ros2_files(site.ros2.python)
    return files | {SITE: File((HEADER + tomli_w.dumps(table)).encode())}


def _key_files(folder: Path, names: list[str]) -> Files:
    files = {f"{KEYS}/{curve_keys.PUBLIC}": copy_of(folder / curve_keys.PUBLIC)}
    for name in names:
        curve_keys.load_keys(folder, name)  # A key that does not fit is better found here than on a robot.
        files[f"{KEYS}/{name}{curve_keys.SECRET}"] = copy_of(folder / f"{name}{curve_keys.SECRET}", SECRET)
    return files


def _broker_files(broker: Broker, table: dict[str, Any]) -> Files:
    """The table is made to name the copies."""
    files = {}
    if broker.password_file:
        table["password_file"] = PASSWORD
        files[PASSWORD] = copy_of(broker.password_file, SECRET)
    if broker.ca_file:
        table["ca_file"] = AUTHORITY
        files[AUTHORITY] = copy_of(broker.ca_file)
    return files


def _plugin_files(site: Site) -> Files:
    """The Python source of users' trackers and drivers that lie beside the site file."""
    kinds = {robot.driver for robot in site.robots} | {site.tracker.kind if site.tracker else ""}
    tops = {kind.partition(":")[0].partition(".")[0] for kind in kinds if ":" in kind}
    folder = site.path.parent
    sources = (path for top in tops for path in (*folder.glob(f"{top}.py"), *folder.glob(f"{top}/**/*.py")))
    return {path.relative_to(folder).as_posix(): copy_of(path) for path in sources}
