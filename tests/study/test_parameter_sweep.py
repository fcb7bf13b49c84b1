import pytest

from sparseswarm.study.parameter_sweep import parse_axes, variants_of
from support.cli import call, write
from support.missions import circle, table


def test_every_combination_goes_through_the_loader(tmp_path):
    mission = table(zone=[circle([-0.5, 0.5], 0.4), circle([1, 0], 0.1)])
    mission["Noise"] = mission.pop("noise")
    del mission["control"]
    axes = parse_axes(
        [
            "zone[1].radius=0.2, 0.3",
            "target.0.center=[0,1],[1, -1]",
            "control.profile=paper,'safe'",
            "noise.Motion=0.7",
            "robots.positions[2][0]=1.25",
        ]
    )
    variants = list(variants_of(write(tmp_path, mission), axes))
    assert [variant.labels[:3] for variant in variants] == [
        (radius, center, profile)
        for radius in ("0.2", "0.3")
        for center in ("[0,1]", "[1, -1]")
        for profile in ("paper", "safe")
    ]
    scenario = variants[6].scenario
    assert [zone.radius for zone in scenario.zones] == [0.4, 0.3]
    assert scenario.targets[0].shape.rings[0].tolist() == [[1, -1]]
    assert (scenario.control.guard, variants[7].scenario.control.guard) == (False, True)
    assert (scenario.noise.motion, scenario.noise.localization) == (0.7, 0.02)
    assert scenario.robots.positions[2].tolist() == [1.25, 1.5]


def test_values_are_toml_or_bare_words():
    [axis] = parse_axes(['zone[0].select.Name=true,1e-2,"a, b",data/x.csv,{a = [1, 2]},[]'])
    values = [change["zone[0].select.Name"] for change in axis.changes.values()]
    assert values == [True, 0.01, "a, b", "data/x.csv", {"a": [1, 2]}, []]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary noise.localisation=0.1", "Did you mean localization?"),
        ("--vary noise.localization=0.1,-1", "with noise.localization=-1"),
        ("--vary control.method=rv-obc,best", "with control.method=best"),
        ("--vary zone[0].radius=0.4,9", "has no reachable mass"),
        ("--vary control.method=oc --vary control.spacing=0.2,0.01", "spacing=0.01: control.spacing"),
        ("--vary noise.localization", "give a key and its values"),
        ("--vary =1", "give a key and its values"),
        ("--vary dt=0.1,,0.2", "empty"),
        ("--vary dt=0.1,0.10", "twice"),
        ("--vary target[0].center=[0,1", "brackets"),
        ("--vary zone[1].radius=1", "has no zone[1]"),
        ("--vary zone.radius=1", "as in zone[0]"),
        ("--vary dt.x=1", "no keys inside"),
        ("--vary zone[0].radius=1 --vary zone.0={}", "same key"),
        ("--vary seed=1,2", "--seeds"),
        ("--seeds 0", "--seeds"),
        ("--seeds 1000000", "over the limit"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("--scheduler tcp://127.0.0.1:port", "not an address"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, arguments, message):
    result = call("study", write(tmp_path, table()), *arguments.split(), "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()
