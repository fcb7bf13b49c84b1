import socket
import struct
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sparseswarm.plant.trackers.client import TrackerClient
from sparseswarm.plant.trackers.vicon_udp import ViconUdpSource, parse

from sparseswarm.errors import InputError
from sparseswarm.site.model import RobotSite, Site, TrackerSite
from support.cli import wait_for

LEVEL = (1000.0, 2000.0, 100.0, 0.0, 0.0, 0.5)


def datagram(number, *objects, size=256):
    items = (b"\0\x48\0" + name.ljust(24, b"\0") + struct.pack("<6d", *values) for name, values in objects)
    return (number.to_bytes(4, "little") + bytes([len(objects)]) + b"".join(items)).ljust(size, b"\xab")


def site_at(address, *subjects, **tracker):
    robots = tuple(RobotSite(name=f"r{i}", subject=subject) for i, subject in enumerate(subjects))
    tracker = TrackerSite(**{"kind": "vicon-udp", "address": address} | tracker)
    return Site(path=Path("/lab/site.toml"), tracker=tracker, robots=robots)


class Stream:
    def __init__(self, host="127.0.0.1"):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.endpoint = host, probe.getsockname()[1]
        self.address, self.number = f"{host}:{self.endpoint[1]}", 0

    def send(self, data):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sender.sendto(data, self.endpoint)

    def until(self, probe, *parts, step=1):
        """Send frames, each in these parts, until the probe gives something."""
        deadline = time.monotonic() + 60
        while not (result := probe()):
            assert time.monotonic() < deadline
            self.number += step
            for objects in parts:
                self.send(datagram(self.number, *objects))
            time.sleep(0.005)
        return result


def whole(tracker):
    return lambda: np.isfinite((view := tracker.view()).positions).all() and view


def saying(tracker, words):
    return lambda: words in (trouble := tracker.trouble or "") and trouble


def test_objects_are_in_millimetres_and_intrinsic_euler_angles():
    values = np.random.default_rng(0).uniform(-3, 3, (13, 6))
    frame = parse(datagram(7, *((b"o%d" % i, row) for i, row in enumerate(values)), size=1024))
    assert frame.number == 7 and len(frame.poses) == 13
    for pose, row in zip(frame.poses.values(), values, strict=True):
        assert pose.position == pytest.approx(row[:3] / 1000)
        assert Rotation.from_quat(pose.rotation).approx_equal(Rotation.from_euler("XYZ", row[3:]))


@pytest.mark.parametrize("values", [(0,) * 6, (np.nan, *LEVEL[1:]), (*LEVEL[:5], np.inf)])
def test_a_zero_or_non_finite_pose_hides_only_its_own_object(values):
    poses = parse(datagram(1, (b"a", values), (b"origin", (0, 0, 80, 0, 0, 0)))).poses
    assert poses["a"] is None and poses["origin"].position == (0, 0, 0.08)


def test_two_objects_of_one_name_are_both_hidden():
    assert parse(datagram(1, (b"a", LEVEL), (b"a", LEVEL))).poses == {"a": None}


def test_items_of_other_kinds_are_skipped():
    data = datagram(1, (b"a", LEVEL))
    assert list(parse(data[:4] + b"\2\7\3\0xyz" + data[5:]).poses) == ["a"]


def test_damaged_datagrams_are_refused_and_never_crash():
    good, random = datagram(1, (b"a", LEVEL), (b"b", LEVEL), size=0), np.random.default_rng(1)
    for length in range(len(good)):
        with pytest.raises(ValueError, match="cut short"):
            parse(good[:length])
    refused = 0
    for _ in range(2000):
        data = np.frombuffer(good, np.uint8).copy()
        data[random.integers(len(good), size=8)] = random.integers(256, size=8)
        try:
            assert len(parse(data.tobytes()).poses) <= 2
        except ValueError:
            refused += 1
    assert 0 < refused < 2000


def test_split_frames_and_cut_names_reach_the_view():
    stream, names = Stream(), ["short", "a" * 22 + "bcdef", "z" * 22 + "éé"]
    parts = [(names[2].encode()[:23], LEVEL), (b"wand", LEVEL)], [(names[1].encode()[:24], LEVEL)]
    with closing(TrackerClient(site_at(stream.address, *names))) as tracker:
        assert np.isnan(tracker.view().positions).all() and np.isinf(tracker.view().ages).all()
        view = stream.until(whole(tracker), *parts, [(b"short", LEVEL)])
        assert view.positions == pytest.approx(np.tile([1, 2], (3, 1)))
        assert view.yaws == pytest.approx([0.5] * 3) and (view.numbers >= 1).all()
        assert tracker.subjects() == sorted([*names, "wand"])
        wait_for(lambda: np.isnan(tracker.view().positions).all())


def test_each_trouble_is_named():
    stream = Stream()
    with closing(TrackerClient(site_at(stream.address, "S1_01"))) as tracker:
        assert f"nothing is heard on {stream.address}" in tracker.trouble
        stream.send(b"hello, this is something else")
        wait_for(saying(tracker, "is not an object stream"))
        stream.until(saying(tracker, "never been heard. Did you mean 's1-01'?"), [(b"s1-01", LEVEL)])
        stream.until(saying(tracker, "'S1_01' is hidden"), [(b"S1_01", (0,) * 6)])
        stream.until(lambda: tracker.trouble is None, [(b"S1_01", LEVEL)])
        stream.until(saying(tracker, "frame number stands still"), [(b"S1_01", LEVEL)], step=0)


def test_a_datagram_that_waited_in_the_socket_is_not_fresh():
    stream = Stream()
    with closing(ViconUdpSource(stream.address)) as listener:
        time.sleep(0.05)  # The kernel starts to stamp a moment after it is asked to.
        before = time.monotonic()
        stream.send(datagram(1, (b"a", LEVEL)))
        after = time.monotonic()
        time.sleep(0.3)
        [(_, at)] = listener.read()
    assert before - 0.1 <= at <= after + 0.2


def test_a_second_reader_cannot_take_a_unicast_stream():
    stream = Stream()
    with closing(TrackerClient(site_at(stream.address, "a"))) as first:
        with pytest.raises(InputError, match=r"site.toml: tracker: cannot listen.*let Tracker broadcast"):
            TrackerClient(site_at(stream.address, "a"))
        assert stream.until(whole(first), [(b"a", LEVEL)])
    TrackerClient(site_at(stream.address, "a")).close()


def test_readers_share_a_broadcast_stream():
    stream = Stream("127.255.255.255")
    site = site_at(stream.address, "a")
    with closing(TrackerClient(site)) as first, closing(TrackerClient(site)) as second:
        assert stream.until(lambda: whole(first)() and whole(second)(), [(b"a", LEVEL)])


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (site_at("233.252.0.1:1", "a"), "takes no multicast"),
        (site_at("127.0.0.1:1", "a", options={"rate": "1"}), "no option 'rate'"),
        (site_at("127.0.0.1:1", "a" * 23 + "1", "a" * 23 + "2"), "first 23 bytes"),
        (Site(path=Path("site.toml")), "Add a [tracker] table"),
    ],
)
def test_bad_settings_are_refused(site, words):
    with pytest.raises(InputError) as error:
        TrackerClient(site)
    assert "site.toml" in str(error.value) and words in str(error.value)
