"""The manual's table of the ports that each tracker needs."""

import re
from pathlib import Path

from sparseswarm.plant.trackers.motioncapture_trackers import OptiTrack, Qualisys, Vicon, Vrpn

from sparseswarm.site.schema import TRACKERS


def test_it_has_every_tracker_with_the_port_that_is_dialled():
    page = (Path(__file__).parents[2] / "docs/guides/deploy.md").read_text().partition("## Firewalls")[2]
    rows = dict(re.findall(r"^\| `([\w-]+)` \|(.*?)\|", page, re.MULTILINE))
    assert rows.keys() >= set(TRACKERS) - {"mock"}
    # Qualisys's SDK adds one to the base port, for its little-endian protocol.
    for kind, offset in ((Vicon, 0), (Vrpn, 0), (OptiTrack, 0), (Qualisys, 1)):
        assert str(kind.PORT + offset) in rows[kind.NAME]
