"""Steer a simulator of your own, with a scenario built in Python."""

import numpy as np

import sparseswarm

starts = np.array([[-1.5, -0.5], [-1.5, 0.0], [-1.5, 0.5]])
scenario = sparseswarm.build_scenario(
    {
        "duration": 8.0,
        "dt": 0.02,
        "arena": {"bounds": [-2, -2, 2, 2]},
        "robots": {"radius": 0.1, "max_speed": 1.0, "positions": starts},
        "noise": {"localization": 0.01},
        "target": [{"kind": "circle", "center": [1.2, 0], "radius": 0.6}],
        "zone": [{"kind": "circle", "center": [0, 0], "radius": 0.5}],
    }
)

controller = sparseswarm.Controller(scenario)
positions, random = starts.copy(), np.random.default_rng(0)
for t in np.arange(0, scenario.duration, scenario.dt):
    step = controller.step(positions + random.normal(0, 0.01, positions.shape), t)
    positions += scenario.dt * step.velocities

furthest = np.linalg.norm(positions - [1.2, 0], axis=1).max()
print(f"The robots end within {furthest:.2f} m of the target's centre.")
