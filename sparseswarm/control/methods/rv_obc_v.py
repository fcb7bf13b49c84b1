"""RV-OBC-V: RV-OBC in which each robot counts only its own density, on its own Voronoi cell."""

from sparseswarm.control.methods.rv_obc import RvObc


class RvObcV(RvObc):
    name = "rv-obc-v"
    voronoi = True
