"""A user's module of controllers, which imports another of theirs."""

MINE = """\
import numpy as np

import gains


class East:
    def __init__(self, scenario):
        self.speed = gains.SPEED

    def step(self, measured, t):
        return np.tile([self.speed, 0.0], (len(measured), 1))


class Hasty(East):
    def step(self, measured, t):
        return 100 * super().step(measured, t)


class Tiring(East):
    def step(self, measured, t):
        return super().step(measured, t) * (1 if t < 0.09 else np.nan)


class Broken(East):
    def step(self, measured, t):
        return super().step(measured, t) * (1 / gains.DIVISOR)
"""


def write_controllers(folder):
    (folder / "mine.py").write_text(MINE)
    (folder / "gains.py").write_text("SPEED = 0.25\nDIVISOR = 0\n")
