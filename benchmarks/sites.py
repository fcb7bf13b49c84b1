"""Random missions with two to four distant sites of unequal weight, by the central planner and by cells.

`python benchmarks/sites.py 30` runs seeds 0 to 29.
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

import sparseswarm
from sparseswarm.evaluation.safety_gaps import gaps_of

SIDE = 16.0


def random_sites(seed: int, most: int = 48) -> dict:
    """The robots start in a block, or all over the arena."""
    random = np.random.default_rng([seed, 18])
    count = int(random.integers(6, most + 1))
    sites = int(random.integers(2, 5))
    while pdist(centres := random.uniform(2.5, SIDE - 2.5, (sites, 2))).min() < 6:
        pass
    weights = random.dirichlet([3.0] * sites)
    targets = []
    for centre, weight in zip(centres.tolist(), weights.tolist(), strict=True):
        size = random.uniform(0.25, 0.4) * np.sqrt(max(count * weight, 2))
        shape = (
            {"kind": "circle", "radius": size}
            if random.random() < 0.5
            else {"kind": "gaussian", "std": size / 2}
        )
        targets.append(shape | {"center": centre, "weight": weight})
    across = int(np.ceil(np.sqrt(count)))
    spacing = (SIDE - 2) / across if random.random() < 0.3 else 0.5
    corner = random.uniform(0.5, SIDE - 0.5 - across * spacing, 2)
    starts = corner + spacing * np.indices((across, across)).reshape(2, -1).T
    return {
        "duration": 25.0,
        "dt": 0.05,
        "seed": seed,
        "arena": {"bounds": [0, 0, SIDE, SIDE]},
        "robots": {
            "radius": 0.08,
            "max_speed": 1.0,
            "positions": random.permutation(starts)[:count].tolist(),
        },
        "noise": {"localization": 0.01, "motion": 0.1},
        "target": targets,
    }


class Outcome(NamedTuple):
    matched_at: float | None
    miscount: float  # The most by which a site's count differs from its share, in robots.
    best: float  # The least that whole numbers allow.
    gap: float


def outcome(table: dict, guidance: bool | str) -> Outcome:
    run = sparseswarm.simulate(sparseswarm.build_scenario(table | {"control": {"guidance": guidance}}))
    ends = run.positions[-1]
    targets = table["target"]
    nearest = cdist(ends, [target["center"] for target in targets]).argmin(axis=1)
    shares = len(ends) * np.array([target["weight"] for target in targets])
    rounded = np.floor(shares)
    rounded[np.argsort(rounded - shares)[: len(ends) - int(rounded.sum())]] += 1
    return Outcome(
        run.summary()["matched_at"],
        float(np.abs(np.bincount(nearest, minlength=len(targets)) - shares).max()),
        float(np.abs(rounded - shares).max()),
        float(min(gaps.min() for gaps in gaps_of(run)[:3])),
    )


if __name__ == "__main__":
    ratios = []
    right = safe = 0
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 10):
        table = random_sites(seed)
        central, cells = (outcome(table, guidance) for guidance in (True, "distributed"))
        ratios.append((cells.matched_at or np.inf) / central.matched_at if central.matched_at else np.nan)
        right += cells.miscount < cells.best + 1e-6
        safe += cells.gap > 0
        size = f"{len(table['robots']['positions'])} robots, {len(table['target'])} sites"
        print(f"Seed {seed}, {size}: {central.matched_at} s, and {cells.matched_at} s by cells", flush=True)
    print(
        f"{len(ratios)} missions: {right} with every site's count right, and {safe} with no contact. Arrival "
        f"over the central planner's: median {np.nanmedian(ratios):.2f}, worst {np.nanmax(ratios):.2f}."
    )
