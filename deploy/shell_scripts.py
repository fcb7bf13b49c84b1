"""A bundle's scripts, and the page that says how to use them."""

import shlex

from sparseswarm.comms.messages import RELEASE
from sparseswarm.site.hosts import Host
from sparseswarm.site.model import Site
from sparseswarm.site.schema import MOTIONCAPTURE

from .bundle_files import PROGRAM, File, Files, filled
from .systemd_units import RUN, THREADS, arguments, unit_name


def script_files(site: Site, host: Host, folder: str) -> Files:
    units = shlex.join(map(unit_name, host.services))
    start = filled("start.sh", threads=THREADS)
    if host.services:
        loops = (f'serve {shlex.join(arguments(service))} & loops="$loops $!"' for service in host.services)
        start += filled("serve.sh", loops="\n".join(loops))
    start += filled("run.sh", command=shlex.join(RUN)) if host.is_base else "wait\n"
    return {
        "start.sh": File(start.encode(), PROGRAM),
        "install.sh": File(filled("install.sh", release=RELEASE, units=units).encode(), PROGRAM),
        "README.md": File(_readme(site, host, folder, units).encode()),
    }


def _readme(site: Site, host: Host, folder: str, units: str) -> str:
    needs_extra = host.has_plant and site.tracker and site.tracker.kind in MOTIONCAPTURE
    text = filled(
        "copy.md",
        title=f"the base, {host.ip}" if host.is_base else host.ip,
        folder=folder,
        login=f"USER@{host.ip}",
        release=RELEASE,
        extra="[motioncapture]" if needs_extra else "",
    )
    if host.has_plant and site.ros2:
        text += filled("ros2.md")
    if host.is_base:
        text += filled("base.md")
    if host.services:
        rows = (f"| `{service.name}` | {service.address} |" for service in host.services)
        text += filled("robot.md", rows="\n".join(rows), units=units)
    return text
