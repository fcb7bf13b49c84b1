"""Finds the `Driver` class that a site names."""

from pathlib import Path

from ..plugins import load_plugin
from .base import Driver
from .worker_messages import DriverConfig

BUILT_IN = {
    "robomaster-text": f"{__package__}.robomaster.text_driver:TextDriver",
    "robomaster-binary": f"{__package__}.robomaster.binary_driver:BinaryDriver",
    "ros2": "sparseswarm.plant.ros2.driver:Ros2Driver",
}


def driver_class(robot: DriverConfig, folder: Path | None) -> type[Driver]:
    return load_plugin(robot.driver, Driver, BUILT_IN, f"robot {robot.name}: driver", folder)


def make_driver(robot: DriverConfig, folder: Path | None) -> Driver:
    return driver_class(robot, folder)(robot.address, robot.options)
