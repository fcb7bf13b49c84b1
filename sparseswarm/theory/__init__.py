"""The paper's measures, propositions and bounds, for your own scenarios and runs.

The names in `__all__` are public. Everything else may change.
"""

from typing import TYPE_CHECKING

from sparseswarm.lazy import on_first_use

if TYPE_CHECKING:
    from sparseswarm.theory.measures import Measures, measures_of
    from sparseswarm.theory.recovery import RecoveryMargins, recovery_margins
    from sparseswarm.theory.voronoi import VoronoiGaps, voronoi_gaps

__all__ = ["Measures", "RecoveryMargins", "VoronoiGaps", "measures_of", "recovery_margins", "voronoi_gaps"]

# Loaded on first use, since numba and scipy are slow to import.
_HOMES = {
    "Measures": "measures",
    "RecoveryMargins": "recovery",
    "VoronoiGaps": "voronoi",
    "measures_of": "measures",
    "recovery_margins": "recovery",
    "voronoi_gaps": "voronoi",
}

__getattr__, __dir__ = on_first_use(__name__, _HOMES)
