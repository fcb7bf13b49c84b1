"""Multiple-model estimation of each robot's lag, which is seldom just what its scenario states.

Each model is a lag τ·v' = u(t − L) − v, from none up to the slowest that is allowed for, and two beyond. Each
has its own estimate of where the robot would come to rest, and is scored by how well it foretells the
readings. The safety filter allows for every model that is still plausible, and for one more on either side.
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import inner
from sparseswarm.models.robot import RobotModel

SPACING = 0.05  # Seconds of lag from one model to the next, unless that would take more than MAX_STEPS.
MAX_STEPS = 12
SHAPES = (
    2  # Each lag is split as stated, and with all the latency that it may have, which cuts fewer corners.
)
BEYOND = 1.5, 2.25  # The two models outside the span, as multiples of the slowest within it.
MAX_SAMPLES = 24  # Of the odometer's past.
# A misfit is a negative log-likelihood, over that of the best model.
PLAUSIBLE = 14.0
MAX_MISFIT = 20.0  # The cap lets a model come back soon if the lag changes.
MAX_EVIDENCE = 2.0  # From one reading, so that no glitch decides.

RESPONSE_TIME, LATENCY, SAMPLE, FRACTION, DECAY = range(5)  # The columns of `models`.
# The columns of `estimates`. BODY and INPUT, the delayed odometer, are offsets from REST. Each has x and y.
REST, BODY, INPUT, MISFIT = 0, 2, 4, 6
BEST, QUICKEST, SLOWEST = range(3)  # The columns of `span`.


class LagModels(NamedTuple):
    models: Floats  # (K, 5), in order of their lag. The last three columns are worked out at each update.
    within: int  # How many are within the span that is allowed for.
    estimates: Floats  # (n, K, 7)
    span: Ints  # (n, 3)
    ages: Floats  # (M,) seconds, from zero up.
    trail: Floats  # (n, M, 2): where the odometer was at those ages, from where it is now.
    excesses: Floats  # (n,) metres driven since a model within the span was last plausible.
    spacing: float  # The fewest seconds between two samples.


def lag_models(model: RobotModel, count: int, dt: float, learning: bool) -> LagModels:
    """Without `learning`, the stated lag is the only model."""
    lags = np.array([[model.response_time, model.latency]])
    within = 1
    if learning:
        steps = min(math.ceil(model.max_lag / SPACING - 1e-9), MAX_STEPS)
        totals = np.linspace(0, model.max_lag, steps + 1)
        latency = model.slowest[1]
        latencies = np.column_stack([totals * latency / model.max_lag, np.minimum(totals, latency)]).ravel()
        lags = np.column_stack([np.maximum(totals.repeat(SHAPES) - latencies, 0.0), latencies])
        within = len(lags)
        lags = np.vstack([lags, np.outer(BEYOND, model.slowest)])
    estimates = np.zeros((count, len(lags), 7))
    estimates[:, :, MISFIT] = np.abs(lags.sum(axis=1) - model.response_time - model.latency) / model.max_lag
    estimates[:, within:, MISFIT] = MAX_MISFIT
    span = np.tile([estimates[0, :, MISFIT].argmin(), 0, within - 1], (count, 1))
    spacing = 0.99 * max(dt, lags[-1, LATENCY] / MAX_SAMPLES)
    ages = spacing * np.arange(math.ceil(lags[-1, LATENCY] / spacing) + 2)
    trail = np.zeros((count, len(ages), 2))
    return LagModels(
        np.pad(lags, ((0, 0), (0, 3))), within, estimates, span, ages, trail, np.zeros(count), spacing
    )


def lag_warning(name: str, model: RobotModel) -> str:
    found = f"{name} lags by more than the {model.max_lag:.2g} s that safety allows for, or is held back"
    remedy = "Raise robots.response_time and robots.latency, which `sparseswarm doctor --arm` measures."
    return f"{found}. {remedy}"


@inner
def advance_lags(lags: LagModels, driven: Floats, elapsed: float) -> None:
    """Let time pass, over which each robot's odometer went steadily by its row of `driven`."""
    models, _, estimates, _, ages, trail, _, spacing = lags
    shift = int(ages[1] >= spacing)  # Or else the newest sample is too near the next, and is dropped.
    for m in range(len(ages) - 1, 0, -1):
        ages[m] = ages[m - shift] + elapsed
    for model in models:
        m = 1
        while m < len(ages) - 1 and ages[m] < model[LATENCY]:
            m += 1
        model[SAMPLE] = m
        model[FRACTION] = (model[LATENCY] - ages[m - 1]) / (ages[m] - ages[m - 1])
        model[DECAY] = math.exp(-elapsed / model[RESPONSE_TIME]) if model[RESPONSE_TIME] else 0.0
    for n in range(len(estimates)):
        for axis in range(2):
            step = driven[n, axis]
            for m in range(len(ages) - 1, 0, -1):
                trail[n, m, axis] = trail[n, m - shift, axis] - step
            for k in range(len(models)):
                m = int(models[k, SAMPLE])
                now = trail[n, m - 1, axis] + models[k, FRACTION] * (
                    trail[n, m, axis] - trail[n, m - 1, axis]
                )
                before = estimates[n, k, INPUT + axis] - step
                behind = models[k, RESPONSE_TIME] * (now - before) / elapsed  # In a steady motion.
                transient = estimates[n, k, BODY + axis] - step - before + behind
                estimates[n, k, REST + axis] += step
                estimates[n, k, BODY + axis] = now - behind + transient * models[k, DECAY]
                estimates[n, k, INPUT + axis] = now


@inner
def innovation(lags: LagModels, n: int, k: int, x: float, y: float) -> tuple[float, float]:
    """A reading, less where model k has the body."""
    estimate = lags.estimates
    return (
        x - estimate[n, k, BODY] - estimate[n, k, REST],
        y - estimate[n, k, BODY + 1] - estimate[n, k, REST + 1],
    )


@inner
def score_lags(lags: LagModels, n: int, x: float, y: float, variance: float) -> None:
    """Weigh the models by one reading, whose innovation should have this variance."""
    estimates = lags.estimates
    count = len(lags.models)
    least = lowest = np.inf
    for k in range(count):
        dx, dy = innovation(lags, n, k, x, y)
        least = min(least, dx * dx + dy * dy)
    for k in range(count):
        dx, dy = innovation(lags, n, k, x, y)
        # A reading that fits no model says that much less about which is right.
        estimates[n, k, MISFIT] += min(
            (dx * dx + dy * dy - least) / max(2 * variance, least / 4), MAX_EVIDENCE
        )
        if estimates[n, k, MISFIT] < lowest:
            lowest = estimates[n, k, MISFIT]
            lags.span[n, BEST] = k
    first, last = count, 0
    for k in range(count):
        estimates[n, k, MISFIT] = min(estimates[n, k, MISFIT] - lowest, MAX_MISFIT)
        if estimates[n, k, MISFIT] < PLAUSIBLE:
            first, last = min(first, k), k
    lags.span[n, QUICKEST] = max(first - SHAPES, 0)
    lags.span[n, SLOWEST] = min(last + SHAPES, lags.within - 1 if last < lags.within else count - 1)
