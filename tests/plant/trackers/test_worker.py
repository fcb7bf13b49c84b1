"""Trackers in a worker process: a user's own, and those of the `motioncapture` package."""

import math
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from sparseswarm.plant.trackers import motioncapture_trackers, worker_client
from sparseswarm.plant.trackers.client import TrackerClient

from sparseswarm.errors import InputError
from sparseswarm.site.load import load_site
from support.cli import is_running, wait_for, write

OWN = """
import os, time
from pathlib import Path
import numpy as np
from sparseswarm.plant.trackers import Frame, Pose, Tracker

class Own(Tracker):
    @classmethod
    def check(cls, address, options):
        if address == "nowhere":
            raise ValueError("give a real address.")

    def frames(self):
        print("a banner, which is no frame")
        pose = Pose(np.array([os.getpid(), float(self.options["y"]), 0]), (0, 0, 0, 1))
        while not (order := Path(self.address)).exists():
            yield Frame({"r0": pose, "wand": None})
            time.sleep(0.01)
        text = order.read_text()
        order.unlink()
        exec(text)

class Half(Tracker): ...
class Stranger: ...
"""
SPIN = "import re; re.match('(a*)*b', 'a' * 99)"  # It holds the interpreter's lock.


def site_in(folder, kind, address, **options):
    table = {
        "tracker": {"kind": kind, "address": str(address), "options": options},
        "robot": [{"name": "r0", "driver": "robomaster-text", "address": "127.0.0.1:1"}],
    }
    return load_site(write(folder, table, "site.toml"))


@pytest.fixture(autouse=True)
def quick_and_tidy(monkeypatch):
    monkeypatch.setattr(worker_client, "RESTART_DELAY", 0.05)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("own_tracker", None)


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own_tracker.py").write_text(OWN)
    return site_in(tmp_path, "own_tracker:Own", tmp_path / "order", y=2.5)


def inject(site, code):
    (draft := site.path.with_name("draft")).write_text(code)
    draft.rename(site.tracker.address)


def new_view(tracker, unless=None):
    """The first view in which the robot is somewhere new."""
    views = []
    wait_for(
        lambda: (
            views.append(tracker.view()) or (math.isfinite(x := views[-1].positions[0, 0]) and x != unless)
        )
    )
    return views[-1]


def test_a_tracker_that_dies_hangs_or_spins_is_replaced_and_none_is_left(own, monkeypatch):
    monkeypatch.setattr(worker_client, "FRAME_TIMEOUT", 0.4)
    with closing(TrackerClient(own)) as tracker:
        view = new_view(tracker)
        assert view.positions[0, 1] == 2.5 and tracker.subjects() == ["r0", "wand"]
        for fault in ("os.kill(os.getpid(), 9)", "os.kill(os.getpid(), 19)", SPIN):
            inject(own, fault)
            wait_for(lambda: not Path(own.tracker.address).exists())
            old, view = view, new_view(tracker, unless=view.positions[0, 0])
            assert not psutil.pid_exists(int(old.positions[0, 0])) and view.numbers[0] > old.numbers[0]
    assert not psutil.pid_exists(int(view.positions[0, 0]))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("yield 1 / 0", r"ZeroDivisionError: division by zero, at .*own_tracker.py, line 4"),
        ("yield {}", "must yield a Frame, not a dict"),
        ("yield Frame({'r0': Pose((1, 2), (0, 0, 0, 1))})", "three numbers"),
    ],
)
def test_a_trackers_own_error_is_told(tmp_path, body, words):
    head = "from sparseswarm.plant.trackers import *\nclass Own(Tracker):\n  def frames(self):\n    "
    (tmp_path / "own_tracker.py").write_text(head + body)
    with closing(TrackerClient(site_in(tmp_path, "own_tracker:Own", "there"))) as tracker:
        wait_for(lambda: re.search(words, tracker.trouble))
        assert np.isnan(tracker.view().positions).all()


def test_a_spinning_worker_does_not_outlive_a_parent_that_is_killed(own):
    inject(own, SPIN)
    script = (
        "import sys; from sparseswarm.plant.trackers.client import TrackerClient;"
        "from sparseswarm.site.load import load_site;"
        "tracker = TrackerClient(load_site(sys.argv[1])); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, own.path], stdin=subprocess.PIPE) as parent:
        wait_for(lambda: not Path(own.tracker.address).exists())
        [worker] = psutil.Process(parent.pid).children()
        os.kill(parent.pid, signal.SIGKILL)
    wait_for(lambda: not is_running(worker.pid), seconds=15)  # Sooner than its alarm.


@pytest.mark.parametrize(
    ("kind", "address", "words"),
    [
        ("absent_module:Own", "x", "there is no module absent_module. Install it, or put it beside"),
        ("own_tracker:Missing", "x", "has no class Missing that extends sparseswarm.plant.trackers.Tracker"),
        ("own_tracker:Stranger", "x", "has no class Stranger that extends"),
        ("own_tracker:Half", "x", "Give it: frames"),
        ("own_tracker:Own", "nowhere", "tracker: give a real address."),
        ("broken_tracker:Own", "x", "cannot be imported (ModuleNotFoundError: No module named 'absent_sdk')"),
    ],
)
def test_a_bad_plugin_is_refused(own, tmp_path, kind, address, words):
    (tmp_path / "broken_tracker.py").write_text("import absent_sdk")
    with pytest.raises(InputError) as error:
        TrackerClient(site_in(tmp_path, kind, address))
    assert "site.toml" in str(error.value) and words in str(error.value)


def test_the_example_in_the_docs_works(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "reference" / "trackers.md").read_text()
    (tmp_path / "own_tracker.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        site = site_in(tmp_path, "own_tracker:Camera", f"127.0.0.1:{server.getsockname()[1]}", height=0.2)
        with closing(TrackerClient(site)) as tracker, server.accept()[0] as link:
            wait_for(lambda: link.sendall(b'{"r0": [1.5, -2, 0.7]}\n') or tracker.view().numbers[0])
            assert tracker.subjects() == ["r0"] and tracker._filter.subjects["r0"].markers == pytest.approx(
                (1.5, -2, 0.7)
            )


def test_a_missing_extra_and_an_unknown_option_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(motioncapture_trackers, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[motioncapture\]"):
        TrackerClient(site_in(tmp_path, "vicon", "127.0.0.1"))
    monkeypatch.setattr(motioncapture_trackers, "find_spec", lambda name: True)
    with pytest.raises(InputError, match=r"no option 'interface'\. It takes interface_ip"):
        TrackerClient(site_in(tmp_path, "optitrack", "127.0.0.1", interface="127.0.0.1"))


@contextmanager
def port_of(kind):
    """A port of our own, at which nothing is served."""
    with socket.socket(type=kind) as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder, holder.getsockname()[1]


@pytest.mark.acceptance
def test_the_packages_mock_tracker(tmp_path):
    bodies = f"r0(1,2,0.1,{math.cos(0.4)},0,0,{math.sin(0.4)});zeros(0,0,0,1,0,0,0)"
    with closing(
        TrackerClient(site_in(tmp_path, "mock", "none", rigid_bodies=bodies, frequency=50))
    ) as tracker:
        view = new_view(tracker)
        assert view.positions[0] == pytest.approx([1, 2]) and view.yaws[0] == pytest.approx(0.8, abs=1e-5)
        wait_for(lambda: tracker.view().numbers[0] > view.numbers[0] + 5)
        assert tracker.subjects() == ["r0", "zeros"]


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("kind", "protocol", "below", "words"),
    [
        ("vicon", socket.SOCK_STREAM, 0, "Connection refused"),
        ("qualisys", socket.SOCK_STREAM, 1, "Error connecting QTM"),  # It dials the port above its base.
        ("optitrack", socket.SOCK_DGRAM, 0, "it hangs"),
    ],
)
def test_an_absent_server_is_survived_and_named(tmp_path, monkeypatch, kind, protocol, below, words):
    monkeypatch.setattr(worker_client, "CONNECT_TIMEOUT", 1.0 if kind == "optitrack" else 60)
    with (
        port_of(protocol) as (_, port),
        closing(TrackerClient(site_in(tmp_path, kind, f"127.0.0.1:{port - below}"))) as tracker,
    ):
        wait_for(lambda: words in tracker.trouble)
        assert f"nothing comes from the {kind} tracker at 127.0.0.1:{port - below}" in tracker.trouble
        assert np.isnan(tracker.view().positions).all()


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("kind", "protocol"), [("vrpn", socket.SOCK_DGRAM), ("optitrack", socket.SOCK_DGRAM)]
)
def test_a_tracker_calls_the_port_that_the_site_gives(tmp_path, kind, protocol):
    with (
        port_of(protocol) as (server, port),
        closing(TrackerClient(site_in(tmp_path, kind, f"127.0.0.1:{port}"))) as tracker,
    ):
        server.settimeout(60)
        assert server.recv(1024) and "nothing comes" in tracker.trouble


@pytest.mark.acceptance
@pytest.mark.parametrize(("kind", "below"), [("vicon", 0), ("qualisys", 1)])
def test_a_server_that_accepts_and_says_nothing_is_called_again(tmp_path, monkeypatch, kind, below):
    monkeypatch.setattr(worker_client, "CONNECT_TIMEOUT", 1.5)
    with port_of(socket.SOCK_STREAM) as (server, port):
        server.listen()
        server.settimeout(60)
        with closing(TrackerClient(site_in(tmp_path, kind, f"127.0.0.1:{port - below}"))) as tracker:
            wait_for(lambda: "it hangs" in tracker.trouble)
            server.accept()[0].close()
