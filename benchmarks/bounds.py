"""The tables of docs/design/theory.md: the paper's mission over seeds, and the Voronoi gaps by spacing."""

import tomllib
from dataclasses import astuple

import numpy as np

import sparseswarm
from outcomes import EXAMPLES
from sparseswarm import theory

PAPER = tomllib.loads((EXAMPLES / "paper.toml").read_text())
SEEDS = range(100)


def over_seeds(method: str) -> str:
    scenario = sparseswarm.build_scenario(PAPER | {"control": PAPER["control"] | {"method": method}})
    runs = [theory.measures_of(sparseswarm.simulate(scenario, seed)) for seed in SEEDS]
    v, v_c, h, h_c, margin = np.hstack([astuple(measures) for measures in runs])
    return (
        f"{(margin < 0).sum():,} | {np.isnan(margin).sum():,} | {h.min():.2g} | {(h_c - h).max():.1e} | "
        f"{(v_c - v).min():.3f} to {(v_c - v).max():.3f}"
    )


def gaps_at(spacing: float) -> str:
    """For two rows of three robots, `spacing` kernel widths apart."""
    d = spacing * PAPER["control"]["kernel_std"]
    positions = [[-0.5 + x, y] for x in (-d, 0, d) for y in (-d / 2, d / 2)]
    gaps = theory.voronoi_gaps(sparseswarm.build_scenario(PAPER), positions)
    return " | ".join(f"{value:.2g}" for value in astuple(gaps))


if __name__ == "__main__":
    for method in ("rv-obc", "rv-obc-v"):
        print(f"| {method.upper()} | {over_seeds(method)} |")
    for spacing in (1, 2, 4, 6, 8):
        print(f"| {spacing}σ | {gaps_at(spacing)} |")
