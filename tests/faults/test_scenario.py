import json
from pathlib import Path

import numpy as np
import pytest

from sparseswarm import ScenarioError
from sparseswarm.simulation.fault_injection import LinkFaults, process_faults
from support.cli import call, write
from support.missions import circle, scenario, table


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "lose"}, r'fault\[0\].kind: cannot be .lose.*"loss"'),
        ({"kind": "loss"}, r"fault\[0\].rate: missing"),
        ({"kind": "loss", "rate": 30}, "from 0 to 1"),
        ({"kind": "delay", "seconds": 200}, "in seconds"),
        ({"kind": "kill"}, r"who: missing"),
        ({"kind": "kill", "who": "r9"}, "there is no 'r9'"),
        ({"kind": "kill", "who": "cordinator"}, "Did you mean 'coordinator'"),
        ({"kind": "kill", "who": "plant"}, "pause"),
        ({"kind": "kill", "who": "r0", "end": 3}, "restart"),
        ({"kind": "stuck", "who": "plant"}, "no robot 'plant'"),
        ({"kind": "swap", "who": ["r0", "r0"]}, "two robots"),
        ({"kind": "dropout", "begin": 2, "end": 1}, "before begin"),
        ({"kind": "partition", "who": "r0", "oneway": True}, "Did you mean one_way"),
    ],
)
def test_a_bad_fault_is_named_with_its_remedy(fault, words):
    with pytest.raises(ScenarioError, match=words):
        scenario(fault=[fault])


def delays(fault, sender, receiver, t=1.0):
    link_faults = LinkFaults(scenario(fault=[fault]).faults, sender, 0)
    return [link_faults.delays(receiver, t) for _ in range(2000)]


def test_link_faults_have_the_rates_and_delays_that_they_name():
    link = ("agent-r0", "plant")
    assert np.mean([len(d) for d in delays({"kind": "loss", "rate": 0.3}, *link)]) == pytest.approx(
        0.7, abs=0.03
    )
    assert np.mean([len(d) for d in delays({"kind": "duplicate", "rate": 0.3}, *link)]) == pytest.approx(
        1.3, abs=0.03
    )
    assert np.mean(delays({"kind": "delay", "seconds": 0.2}, *link)) == pytest.approx(0.2)
    jitter = delays({"kind": "reorder", "seconds": 0.2}, *link)
    assert (np.min(jitter), np.mean(jitter), np.max(jitter)) == pytest.approx((0, 0.1, 0.2), abs=0.005)


@pytest.mark.parametrize(
    ("sides", "cut"),
    [
        ({"who": "r0"}, {"01", "10", "02", "20"}),
        ({"who": "r0", "one_way": True}, {"01", "02"}),
        ({"who": "r0", "peers": "r1"}, {"01", "10"}),
        ({"who": ["r0", "r1"]}, {"02", "20", "12", "21"}),
        ({"who": "r0", "begin": 2}, set()),
        ({"who": "r0", "end": 1}, set()),
    ],
)
def test_a_partition_cuts_only_the_links_that_it_names(sides, cut):
    faults, links = (
        scenario(fault=[{"kind": "partition", **sides}]).faults,
        ("01", "10", "02", "20", "12", "21"),
    )
    assert {
        a + b for a, b in links if not LinkFaults(faults, f"agent-r{a}", 0).delays(f"agent-r{b}", 1.0)
    } == cut


@pytest.mark.acceptance
def test_the_example_is_safe_and_its_summary_counts_what_happened(tmp_path):
    result = call("simulate", Path(__file__).parents[2] / "examples" / "faults.toml", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (result.exit_code, summary["mode"], summary["out_of_service"]) == (0, "virtual", ["r3"])
    assert summary["match_ratio"] < 1.1
    assert [summary["changes"][kind] for kind in ("killed", "restarted", "resumed", "unseen")] == [2, 1, 1, 1]
    assert "r2, r4 are not tracked" in next(
        event["text"] for event in summary["events"] if event["kind"] == "unseen"
    )
    assert sum(summary["changes"].values()) == len(summary["events"])


@pytest.mark.parametrize("dead", [True, False])
def test_a_zone_that_reaches_a_parked_robot_is_reported_apart(tmp_path, dead):
    """With the agent alive, the zone is too quick for the robot, and that is a plain contact."""
    mission = table(
        duration=2.0,
        robots={"positions": [[0.0, 0.0]], "max_speed": 0.05},
        target=[circle([0, 0], 0.5)],
        zone=[circle([-1.5, 0], 0.4, velocity=[1, 0])],
        fault=[{"kind": "kill", "who": "r0"} if dead else {"kind": "duplicate", "rate": 0.5}],
    )
    result = call("simulate", write(tmp_path, mission), "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (result.exit_code, summary["safe"]) == (3, False)
    assert ("while parked" in result.output, len(summary["overrun"]), summary["zone_gap"]["metres"] > 0) == (
        dead,
    ) * 3
    assert bool(summary["dropped_messages"].get("out of order")) != dead


@pytest.mark.parametrize(
    ("faults", "blows"),
    [
        ([{"kind": "kill", "begin": 1}, {"kind": "dark", "begin": 2, "end": 3}], [(1, "kill")]),
        (
            [{"kind": "pause", "begin": 1, "end": 9}, {"kind": "pause", "begin": 2, "end": 3}],
            [(1, "pause"), (9, "resume")],
        ),
        ([{"kind": "restart", "begin": 1}], [(1, "kill"), (1, "start")]),
        ([{"kind": "pause", "begin": 1, "end": 99, "who": "plant"}], [(1, "pause"), (10, "resume")]),
    ],
)
def test_faults_of_one_process_make_one_timetable(faults, blows):
    assert [
        blow[:2] for blow in process_faults(scenario(fault=[{"who": "r0"} | fault for fault in faults]))
    ] == blows
