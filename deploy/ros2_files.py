"""What a plant's host needs for ROS 2: a script that starts the interpreter, and the onboard watchdog."""

import os
import shlex
from importlib.resources import files

from .bundle_files import PROGRAM, File, Files, filled

PYTHON = "ros2-python"
WATCHDOG = "cmd_vel_watchdog.py"
SETTINGS = ("ROS_DOMAIN_ID", "RMW_IMPLEMENTATION", "ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS")


def ros2_files(python: str) -> Files:
    lines = [f"export {name}={shlex.quote(os.environ[name])}" for name in SETTINGS if name in os.environ]
    lines.append("export FASTDDS_BUILTIN_TRANSPORTS=UDPv4  # Shared memory fails between two users.")
    script = filled(
        "ros2-python.sh",
        distro=shlex.quote(os.environ.get("ROS_DISTRO", "")),
        settings="\n".join(f"    {line}" for line in lines),
        python=shlex.quote(python),
    )
    watchdog = files("sparseswarm.plant.ros2").joinpath(WATCHDOG).read_bytes()
    return {PYTHON: File(script.encode(), PROGRAM), WATCHDOG: File(watchdog, PROGRAM)}
