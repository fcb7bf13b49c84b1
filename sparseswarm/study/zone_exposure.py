"""What a plot shows in place of h, where the variants' h cannot be compared.

h = ε − ∫_A ρ² rises with ε, so the variant that is allowed the most would look the safest. The exposure is
∫_A ρ² alone, over what one body puts into a half-plane that it touches, which takes out the kernel's width.
"""

import math
from dataclasses import replace

import numpy as np
from msgspec import structs

from sparseswarm.control.params import build_world_and_params, epsilon_of
from sparseswarm.scenario.model import Scenario
from sparseswarm.study.runner import Sample


def with_exposure(samples: list[Sample]) -> list[Sample] | None:
    """The samples with `max_exposure` and the curve `exposure`, or None if all have one ε and one kernel."""
    scales = np.array([_scales(sample.variant.scenario) for sample in samples])
    if np.allclose(scales, scales[0], rtol=1e-6, atol=0, equal_nan=True):
        return None
    return [
        replace(
            sample,
            values=sample.values | {"max_exposure": (epsilon - sample.values["min_h"]) / touching},
            curves=sample.curves | {"exposure": (epsilon - sample.curves["h"]) / touching},
        )
        for sample, (epsilon, touching) in zip(samples, scales, strict=True)
    ]


def _scales(scenario: Scenario) -> tuple[float, float]:
    """ε, and what one touching body adds to the integral. The default ε allows that to each robot."""
    _, params = build_world_and_params(scenario)
    default = structs.replace(scenario, control=structs.replace(scenario.control, epsilon=None))
    return params.epsilon, epsilon_of(default, params.barrier.std) / scenario.count or math.nan
