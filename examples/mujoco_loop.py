"""Drive two-wheeled robots in MuJoCo, from random yaws. It needs `pip install mujoco`."""

from pathlib import Path

import mujoco
import numpy as np

import sparseswarm

scenario = sparseswarm.load_scenario(Path(__file__).with_name("differential.toml"))
robots = scenario.robots
yaws = np.random.default_rng(0).uniform(-np.pi, np.pi, scenario.count)
WHEEL = 0.033  # Its radius.

# Wheels and casters touch only the floor. Shells touch each other and the pillar.
ROBOT = """
<body name="r{n}" pos="{x} {y} {wheel}" euler="0 0 {yaw}"> <freejoint/>
  <geom type="cylinder" size="{radius} 0.02" pos="0 0 0.01" mass="0.9" contype="2" conaffinity="2"/>
  <geom class="caster" pos="0.08 0 -0.0225"/> <geom class="caster" pos="-0.08 0 -0.0225"/>
  <body pos="0 {half} 0"> <joint name="left{n}"/> <geom class="wheel" size="{wheel}"/> </body>
  <body pos="0 -{half} 0"> <joint name="right{n}"/> <geom class="wheel" size="{wheel}"/> </body>
</body>"""
sizes = {"wheel": WHEEL, "radius": robots.radius, "half": robots.wheel_base / 2}
bodies = [ROBOT.format(n=n, x=x, y=y, yaw=yaws[n], **sizes) for n, (x, y) in enumerate(robots.positions)]
motors = [f'<velocity joint="{side}{n}"/>' for n in range(scenario.count) for side in ("left", "right")]
model = mujoco.MjModel.from_xml_string(f"""
<mujoco> <compiler angle="radian"/> <option timestep="0.005" integrator="implicitfast"/>
  <default> <joint axis="0 1 0" armature="0.001"/> <velocity kv="0.05"/>
    <default class="wheel"> <geom mass="0.05" conaffinity="0"/> </default>
    <default class="caster"><geom size="0.01" mass="0.01" conaffinity="0" condim="1" priority="1"/></default>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="3 2 1"/>
    <geom type="cylinder" size="0.5 0.2" pos="-0.1 0 0.2" contype="2" conaffinity="2"/>
    {"".join(bodies)}
  </worldbody>
  <actuator> {"".join(motors)} </actuator>
</mujoco>""")
data = mujoco.MjData(model)
mujoco.mj_forward(model, data)
ids = [model.body(f"r{n}").id for n in range(scenario.count)]

controller = sparseswarm.Controller(scenario, hold=scenario.dt)
collided, twists = set(), []
for t in np.arange(0, scenario.duration, scenario.dt):
    poses = np.column_stack([data.xpos[ids, :2], np.arctan2(data.xmat[ids, 3], data.xmat[ids, 0])])
    twists.append(controller.step(poses, t).twists)
    forward, _, turn = twists[-1].T
    data.ctrl = (forward[:, None] + np.outer(turn, [-1, 1]) * robots.wheel_base / 2).ravel() / WHEEL
    for _ in range(round(scenario.dt / model.opt.timestep)):
        mujoco.mj_step(model, data)
        pairs = data.contact.geom[(data.contact.geom != model.geom("floor").id).all(axis=1)]
        collided |= set(model.geom_bodyid[pairs.ravel()].tolist()) & set(ids)

furthest = np.linalg.norm(poses[:, :2] - [1.7, 0], axis=1).max()
print(f"{len(collided)} robots collided. They end within {furthest:.2f} m of the target's centre.")
