"""A user's driver, in a module beside the site file."""

import json
import re
import socket
import sys
import threading
import time
from contextlib import closing
from itertools import groupby
from pathlib import Path

import pytest
from sparseswarm.plant.drivers.fleet import Fleet, check_drivers

from sparseswarm.errors import InputError
from sparseswarm.site.model import RobotSite
from support.cli import wait_for

MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "drivers.md"
DIARY = """
import threading, time
from pathlib import Path
from sparseswarm.plant.drivers import Driver

class Diary(Driver):
    '''It writes its calls into the file that its address names.'''

    def note(self, call):
        with open(self.address, "a") as file:
            print(call, file=file)

    def connect(self):
        print("a driver may print")
        threading.Thread(target=time.sleep, args=(999,), daemon=False).start()
        if self.options.get("hangs"):
            time.sleep(999)
        self.note("connect")

    def drive(self, forward, left, turn):
        self.note(f"drive({forward:.2f},{left:.2f},{turn:.2f})")
        if left < -1:
            raise KeyError("é" * 9999)

    def park(self):
        self.note("park")

    def battery(self):
        return float(self.options["charge"])

    def close(self):
        self.note("close")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for module in ("diary", "cart"):
        sys.modules.pop(module, None)


def robot(driver, address, **options):
    return RobotSite(name="r0", subject="r0", driver=driver, address=str(address), options=options)


def test_it_gets_body_velocities_and_an_exception_takes_its_link_down(folder):
    (folder / "diary.py").write_text(DIARY)
    diary = folder / "calls"
    robots = [
        robot("diary:Diary", diary, charge="41.7"),
        robot("diary:Diary", folder / "other", charge="nan"),
        robot("diary:Diary", folder / "other", hangs="yes"),
    ]
    with closing(Fleet(robots, True, folder)) as fleet:
        wait_for(
            lambda: (
                [(s.linked, s.battery) for s in fleet.status()] == [(True, 42), (True, None), (False, None)]
            )
        )
        fleet.drive(0, (0.1, 0.2), 1.5708, time.monotonic() + 999)
        wait_for(lambda: "drive" in diary.read_text())
        fleet.drive(0, (2, 0), 1.5708, time.monotonic() + 999)
        wait_for(lambda: "its driver raised KeyError: 'éé" in (fleet.status()[0].trouble or ""))
        fleet.park(0)
        wait_for(lambda: fleet.status()[0].linked)
    calls = [call for call, _ in groupby(diary.read_text().split())]
    assert calls[:4] == ["connect", "park", "drive(0.20,-0.10,0.00)", "drive(-0.00,-2.00,0.00)"]
    assert calls[4:8] == ["park", "close", "connect", "park"]
    assert calls[-2:] == ["park", "close"]


def test_the_manuals_example_works(folder):
    (folder / "cart.py").write_text(re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1])
    with pytest.raises(InputError, match="robot r0: give the address as host:port"):
        check_drivers([robot("cart:Cart", "127.0.0.1")], folder)
    requests = []

    def serve():
        with listener.accept()[0] as client:
            while request := client.recv(999):
                requests.append(json.loads(request))
                client.sendall(b"64\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        with closing(
            Fleet([robot("cart:Cart", f"127.0.0.1:{listener.getsockname()[1]}")], True, folder)
        ) as fleet:
            fleet.drive(0, (0.25, 0.5), 0.0, time.monotonic() + 999)
            wait_for(lambda: [0.25, 0.5, 0] in requests and fleet.status()[0].battery == 64)
    assert requests[0] == requests[-1] == [0, 0, 0]
