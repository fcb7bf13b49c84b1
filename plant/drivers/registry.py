"""From a driver's name in a site to the driver."""

from collections.abc import Sequence
from pathlib import Path

from sparseswarm.errors import InputError

from ..plugins import explained, load_plugin
from .base import Driver
from .worker_messages import Hookup

BUILT_IN = {
    "robomaster-text": f"{__package__}.robomaster.text_driver:TextDriver",
    "robomaster-binary": f"{__package__}.robomaster.binary_driver:BinaryDriver",
}


def make_driver(robot: Hookup, folder: Path | None) -> Driver:
    return _kind(robot, folder)(robot.address, robot.options)


def check_hookups(robots: Sequence[Hookup], folder: Path | None) -> None:
    for robot in robots:
        kind = _kind(robot, folder)
        try:
            kind.check(robot.address, robot.options)
        except ValueError as error:
            raise InputError(f"robot {robot.name}: {error}") from None
        except Exception as error:
            raise InputError(
                f"robot {robot.name}: {robot.driver}.check raised {explained(error)}. Check its options."
            ) from None


def _kind(robot: Hookup, folder: Path | None) -> type[Driver]:
    return load_plugin(robot.driver, Driver, BUILT_IN, f"robot {robot.name}: driver", folder)
