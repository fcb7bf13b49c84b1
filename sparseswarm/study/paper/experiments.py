"""Which runs stand behind each figure."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparseswarm.study.parameter_sweep import Axis, variants_of
from sparseswarm.study.runner import Sample, Study

SINGLE, SIX, EXPERIMENT = SCENARIOS = [
    Path(__file__).with_name(f"paper-{name}.toml") for name in ("single", "six", "experiment")
]

OC = "OC"
SV = "SV-OBC"
RV = "RV-OBC"
RV_V = "RV-OBC-V"
SV_SMALL = "SV-OBC, small error"
SAFE = "safe profile"
PAPER = "paper profile"
PAPER_WIDE = "paper profile, wide target"

Results = dict[str, dict[tuple[str, ...], Sample]]  # By study, and then by a variant's labels.

_six = tomllib.loads(SIX.read_text("utf-8"))
# The paper gives SV-OBC a smaller error than the others, and does not say how small.
_small_error = {SV_SMALL: {"control.method": "sv-obc", "noise.localization": 0.02}}
# The paper's controller feels the twin's narrow target only from close by, so it also gets a wide one.
_controllers = {
    SAFE: {},
    PAPER: {"control.profile": "paper"},
    PAPER_WIDE: {"control": _six["control"], "target[0].std": _six["target"][0]["std"], "target[0].peak": 1},
}
_missions: dict[str, dict[str, Any]] = {
    "The twin": {},
    "With a 10 cm error": {"noise.localization": 0.1},
    "With a moving zone": {"zone[0].velocity": [0.06, -0.06]},
    "With 20 small robots": {
        "robots": {"radius": 0.1, "max_speed": 0.3, "count": 20, "start": [-1.9, 0.2, 0.2, 1.9]}
    },
}
_parts: dict[str, dict[str, Any]] = {"Default": {}} | {
    f"No {part}": {f"control.{part}": False} for part in ("estimator", "guidance", "guard")
}
_three = {"robots.positions": [[-1.2, 1.0], [1.4, 1.3], [-1.2, -1.3]]}
_crowds = {
    str(count): {
        "robots": {"radius": 0.0, "max_speed": 1.0, "count": count, "start": [-1.8, -1.8, 1.8, 1.8]},
        "control.spacing": 0.05,  # 81 × 81 nodes
    }
    for count in (6, 10, 15, 20)
}


@dataclass(frozen=True)
class Design:
    scenario: Path
    axes: list[Axis]
    seeds: int
    quick_seeds: int = 2

    def study(self, quick: bool = False) -> Study:
        variants = list(variants_of(self.scenario, self.axes))
        return Study(self.axes, variants, self.quick_seeds if quick else self.seeds)


def methods(*names: str) -> dict[str, dict[str, Any]]:
    return {name: {"control.method": name.lower()} for name in names}


def _errors(*metres: float) -> Axis:
    return Axis.over("noise.localization", metres)


STUDIES = {
    "single": Design(SINGLE, [Axis("method", methods(OC, SV, RV) | _small_error)], 100),
    "edge-case": Design(SINGLE, [Axis("method", methods(SV)), _errors(0.01, 0.02, 0.03, 0.04, 0.05)], 20),
    "six": Design(SIX, [Axis("method", methods(RV, RV_V))], 100),
    "localization": Design(
        SIX,
        [
            Axis("controller", methods(RV, RV_V) | {SAFE: {"control.profile": "safe"}}),
            _errors(0.05, 0.07, 0.1, 0.14, 0.2, 0.3),
        ],
        50,
        quick_seeds=1,
    ),
    "experiment": Design(EXPERIMENT, [Axis("controller", _controllers)], 20),
    "ablation": Design(EXPERIMENT, [Axis("mission", _missions), Axis("parts", _parts)], 10, quick_seeds=1),
}

SIDE_BY_SIDE = Design(SINGLE, [Axis("robots", {"3": _three}), Axis("method", methods(OC, SV, RV, RV_V))], 1)

TIMED = Design(SIX, [Axis("method", methods(RV, RV_V)), Axis("robots", _crowds)], 100)
