"""Step time and memory against the number of robots, beside three baselines. A path names the plot."""

import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # One core each.

import numpy as np

import sparseswarm
from crowds import crowd
from sparseswarm.control.params import build_world_and_params
from sparseswarm.launch.warmup import compile_once
from sparseswarm.simulation.simulated_robots import SimulatedRobots

# The settings that cbfpy asks for.
os.environ.update(JAX_PLATFORMS="cpu", JAX_ENABLE_X64="1", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false")
os.environ["POT_BACKEND_DISABLE_JAX"] = "1"  # Or our planner would load cbfpy's JAX, and be charged for it.

SIZES = (9, 36, 100, 1000, 10_000, 100_000)
OURS = "sparseswarm"
ORCA = "ORCA"
BARRIERS = "cbfpy"
LITERAL = "Literal paper"
MOST = {OURS: 100_000, ORCA: 100_000, BARRIERS: 100, LITERAL: 100}
SLOW_TURNS = 8  # The last two are timed on so many of the ticks.
ROUNDS = 5  # Beside ORCA alone, up to 1,000 robots. The one with the median ratio counts.

Step = Callable[[np.ndarray, np.ndarray], object]  # From measured positions and preferred velocities.


def baseline(name: str, table: dict) -> Step:
    from baselines import Barriers, Orca
    from literal_paper import Literal

    scenario = sparseswarm.build_scenario(table)
    params = build_world_and_params(scenario)[1]
    if name != LITERAL:
        return (Orca if name == ORCA else Barriers)(scenario, params.limits).step
    # The same kernel and grid as ours. The paper knows only a Gaussian target.
    grid = params.lyapunov
    [target] = table["target"]
    control = {"method": "rv-obc-v", "kernel_std": grid.std, "spacing": grid.spacing}
    control |= {name: getattr(params, name) for name in ("epsilon", "gamma", "alpha_v", "alpha_h")}
    literal = Literal(table | {"control": control, "target": [target | {"std": target["radius"], "peak": 1}]})
    return lambda positions, _: literal.step(positions)


def seconds(count: int, names: list[str]) -> dict[str, float]:
    """Mean processor time a step, while the swarm moves. All take turns on the states that ours leads to."""
    table = crowd(count)
    scenario = sparseswarm.build_scenario(table)
    began = time.process_time()
    controller = sparseswarm.Controller(scenario)
    bodies = SimulatedRobots(scenario, 0)
    preferred = controller.step(bodies.measure(), 0.0).velocities
    first = time.process_time() - began
    others = {name: baseline(name, table) for name in names}
    for step in others.values():
        step(bodies.positions, preferred)
    ticks = int(np.clip(2e6 // count, 24, 24 * count**0.5))
    spent = Counter()
    turns = Counter()

    def timed(name: str, step: Callable, *arguments: object):
        began = time.process_time()
        result = step(*arguments)
        spent[name] += time.process_time() - began
        turns[name] += 1
        return result

    for tick in range(1, ticks + 1):
        measured = bodies.measure()
        velocities = timed(OURS, controller.step, measured, tick * scenario.dt).velocities
        swarm = controller._law.swarm
        for name, step in others.items():
            if name == ORCA or tick % (ticks // SLOW_TURNS) == 0:
                timed(name, step, swarm.positions, swarm.nominal_velocities)
        bodies.move(velocities, scenario.dt, scenario.dt)
    inside = others[ORCA].__self__.inside / (ticks + 1)
    return {name: spent[name] / turns[name] for name in spent} | {"inside": inside, "first": first}


def megabytes(name: str, count: int) -> float:
    """The peak resident memory of a process that does nothing else."""
    return float(subprocess.check_output([sys.executable, __file__, "--memory", name, str(count)]))


def own_peak(name: str, count: int) -> float:
    scenario = sparseswarm.build_scenario(table := crowd(count))
    starts = scenario.robots.positions
    if name == OURS:
        controller = sparseswarm.Controller(scenario)
        for tick in range(10):
            starts = starts + scenario.dt * controller.step(starts, tick * scenario.dt).velocities
    else:
        baseline(name, table)(starts, np.ones_like(starts) / 2)
    # The kernel's own count, since `getrusage` would start from that of the parent.
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def plot(times: dict[int, dict], memory: dict[int, dict], path: str) -> None:
    from matplotlib import style
    from matplotlib.figure import Figure

    from sparseswarm.study.plot_style import MARKERS, SETTINGS, WIDTH, add_legend, line_style

    with style.context(["default", SETTINGS]):
        figure = Figure((WIDTH, 2.9))
        panels = (times, 1e3, "processor time a step (ms)"), (memory, 1, "peak resident memory (MB)")
        for axes, (rows, scale, label) in zip(figure.subplots(1, 2), panels, strict=True):
            for series, name in enumerate(MOST):
                points = [(count, scale * row[name]) for count, row in rows.items() if name in row]
                axes.loglog(*np.transpose(points), label=name, **line_style(series), marker=MARKERS[series])
            axes.set(xlabel="robots", ylabel=label)
            axes.grid()
        axes.set_ylim(100, 3000)
        axes.set_yticks([100, 300, 1000, 3000], ["100", "300", "1,000", "3,000"])
        add_legend(figure, axes)
        figure.savefig(path, dpi=130)


def main(path: str | None) -> None:
    compile_once()
    for count in (10, 500):  # Loads the kernels.
        sparseswarm.simulate(sparseswarm.build_scenario(crowd(count, duration=1)))
    heads = (
        "Robots",
        *MOST,
        "Ours over ORCA",
        "Over its `do_step` alone",
        "Ours a robot",
        "Set-up and first plan",
    )
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    times = {}
    memory = {}
    for count in SIZES:
        slow = [name for name in (BARRIERS, LITERAL) if count <= MOST[name]]
        rounds = [seconds(count, [ORCA]) for _ in range(ROUNDS if count <= 1000 else 1)]
        median = sorted(rounds, key=lambda row: row[OURS] / row[ORCA])[len(rounds) // 2]
        row = times[count] = (seconds(count, [ORCA, *slow]) if slow else {}) | median
        memory[count] = {name: megabytes(name, count) for name in MOST if name in row}
        cells = [f"{1e3 * row[n]:.3g} ms, {memory[count][n]:,.0f} MB" if n in row else "" for n in MOST]
        cells += [f"{row[OURS] / row[ORCA]:.2f}", f"{row[OURS] / row['inside']:.2f}"]
        cells += [f"{1e6 * row[OURS] / count:.2f} µs", f"{row['first']:.2g} s"]
        print(f"| {count:,} |", " | ".join(cells), "|", flush=True)
    if path:
        plot(times, memory, path)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--memory", name, count]:
            print(own_peak(name, int(count)))
        case paths:
            main(*paths or [None])
