"""The paper's measures, propositions and bounds, for your own scenarios and runs.

The names in `__all__` are public. Everything else may change.
"""

from typing import TYPE_CHECKING

from sparseswarm._util.lazy_imports import on_first_use

if TYPE_CHECKING:
    from sparseswarm.theory.measures import Measures, measures_of
    from sparseswarm.theory.recovery_margin import RecoveryMargins, recovery_margins
    from sparseswarm.theory.voronoi_bounds import VoronoiGaps, voronoi_gaps

__all__ = ["Measures", "RecoveryMargins", "VoronoiGaps", "measures_of", "recovery_margins", "voronoi_gaps"]

# Loaded on first use, since numba and scipy are slow to import.
_HOMES = {
    "Measures": "measures",
    "RecoveryMargins": "recovery_margin",
    "VoronoiGaps": "voronoi_bounds",
    "measures_of": "measures",
    "recovery_margins": "recovery_margin",
    "voronoi_gaps": "voronoi_bounds",
}

__getattr__, __dir__ = on_first_use(__name__, _HOMES)
