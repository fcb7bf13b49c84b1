"""Drive differential robots in ir-sim, from random yaws. It needs `pip install ir-sim`."""

import json
import tempfile
from pathlib import Path

import irsim
import numpy as np

import sparseswarm

scenario = sparseswarm.load_scenario(Path(__file__).with_name("differential.toml"))
robots = scenario.robots
starts = np.column_stack([robots.positions, np.random.default_rng(0).uniform(-np.pi, np.pi, scenario.count)])

body = {"kinematics": {"name": "diff"}, "shape": {"name": "circle", "radius": robots.radius}}
limits = {"vel_max": [robots.max_speed, 2.84], "vel_min": [-robots.max_speed, -2.84]}
world = {
    "world": {"width": 6, "height": 4, "offset": [-3, -2], "step_time": scenario.dt},
    "robot": [body | limits | {"state": start} for start in starts.tolist()],
    "obstacle": [{"shape": {"name": "circle", "radius": 0.5}, "state": [-0.1, 0, 0]}],
}
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "world.yaml")
    path.write_text(json.dumps(world))  # JSON is YAML.
    env = irsim.make(str(path), headless=True, log_level="WARNING")

controller = sparseswarm.Controller(scenario, hold=scenario.dt)
collided, twists = set(), []
for t in np.arange(0, scenario.duration, scenario.dt):
    poses = np.array([robot.state[:3, 0] for robot in env.robot_list])
    twists.append(controller.step(poses, t).twists)
    env.step([[forward, turn] for forward, _, turn in twists[-1]], list(range(scenario.count)))
    collided |= {robot.id for robot in env.robot_list if robot.collision}

furthest = np.linalg.norm(poses[:, :2] - [1.7, 0], axis=1).max()
print(f"{len(collided)} robots collided. They end within {furthest:.2f} m of the target's centre.")
