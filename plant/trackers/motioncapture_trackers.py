"""Vicon, VRPN, OptiTrack and Qualisys trackers, through the `motioncapture` package.

The package can hang for ever, so it runs only in a worker process.
"""

import socket
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from typing import ClassVar

from sparseswarm._util.extras import install_command

from .base import Frame, Pose, Tracker

PROBE_TIMEOUT = 3.0  # Seconds.


class MotionCaptureTracker(Tracker):
    NAME: ClassVar[str]
    PORT: ClassVar[int]
    OPTIONS: ClassVar[tuple[str, ...]] = ()  # The package ignores a name that it does not know.

    @classmethod
    def check(cls, address: str, options: Mapping[str, str]) -> None:
        if not find_spec("motioncapture"):
            raise ValueError(f"{cls.NAME} needs an extra. Run: {install_command('motioncapture')}")
        if unknown := [name for name in options if name not in cls.OPTIONS]:
            remedy = f"It takes {', '.join(cls.OPTIONS)}." if cls.OPTIONS else "Delete it."
            raise ValueError(f"{cls.NAME} has no option {unknown[0]!r}. {remedy}")

    def settings(self, host: str, port: int) -> dict[str, str]:
        return {"hostname": f"{host}:{port}"}

    def frames(self) -> Iterator[Frame]:
        import motioncapture

        host, _, port = self.address.partition(":")
        settings = self.settings(host, int(port or self.PORT))
        server = motioncapture.connect(self.NAME, {**settings, **self.options})
        while True:
            server.waitForNextFrame()
            poses = {}
            for name, body in server.rigidBodies.items():
                x, y, z = body.position
                turn = body.rotation
                # No measurement is exactly zero, but some servers say so of a hidden body.
                poses[name] = Pose((x, y, z), (turn.x, turn.y, turn.z, turn.w)) if x or y or z else None
            yield Frame(poses)


class Vicon(MotionCaptureTracker):
    NAME = "vicon"
    PORT = 801

    def settings(self, host: str, port: int) -> dict[str, str]:
        # With no server, the package would spin and not say why.
        socket.create_connection((host, port), PROBE_TIMEOUT).close()
        return super().settings(host, port) | {"enable_pointclout": "false"}  # The package's spelling.


class Vrpn(MotionCaptureTracker):
    NAME = "vrpn"
    PORT = 3883


class OptiTrack(MotionCaptureTracker):
    NAME = "optitrack"
    PORT = 1510
    OPTIONS = ("interface_ip",)

    def settings(self, host: str, port: int) -> dict[str, str]:
        return {"hostname": socket.gethostbyname(host), "port_command": str(port)}  # It looks no name up.


class Qualisys(MotionCaptureTracker):
    NAME = "qualisys"
    PORT = 22222

    def settings(self, host: str, port: int) -> dict[str, str]:
        return {"hostname": host, "port": str(port), "enable_pointcloud": "false"}


class Mock(MotionCaptureTracker):
    """Fixed poses, with no server."""

    NAME = "mock"
    PORT = 0
    OPTIONS = "rigid_bodies", "frequency"
