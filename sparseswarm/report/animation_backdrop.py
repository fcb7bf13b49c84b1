"""The world behind an animation. Each part is drawn again only when it has changed."""

from typing import Any

import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.viz.world_plot import COLOURS, WALL, ZONE, draw_target, fill, frame_world, zone_at
from sparseswarm.world.world import World


class Backdrop:
    """Zones and walls cover the target, so it need not be cut anew whenever a zone moves."""

    def __init__(self, canvas: FigureCanvasAgg, axes: Axes, world: World) -> None:
        self._canvas = canvas
        self._axes = axes
        self._world = world
        self._phases: dict[str, object] = {}
        self._pictures: dict[str, Any] = {}
        frame_world(axes, world)
        axes.set_axis_off()
        arena = geometry_of(world.scenario.arena)
        margin = (world.high - world.low).max()
        box = shapely.box(*world.low, *world.high)
        self._walls = [
            fill(axes, part, linewidth=0, animated=True, facecolor=colour)
            for part, colour in ((box - arena, WALL), (box.buffer(margin) - box, "white"))
            if not part.is_empty
        ]
        edge = {"facecolor": "none", "edgecolor": COLOURS["muted"], "linewidth": 0.8}
        self._walls.append(fill(axes, arena, animated=True, **edge))

    def draw(self, t: float) -> None:
        axes = self._axes
        world = self._world
        scenario = self._world.scenario
        if self._restored("world", world.phase(t)):
            return
        if not self._restored("target", [one.exists(t) and (one.speed * t,) for one in scenario.targets]):
            for image in list(axes.images):
                image.remove()
            draw_target(axes, world, t, cut=False)
            self._canvas.draw()
            self._keep("target")
        style = {"facecolor": "#FDEADB", "edgecolor": ZONE, "hatch": "////", "linewidth": 1.0}
        for zone in scenario.zones:
            if zone.exists(t):
                axes.draw_artist(patch := fill(axes, zone_at(zone, t), **style))
                patch.remove()
        for wall in self._walls:
            axes.draw_artist(wall)
        self._keep("world")

    def _restored(self, layer: str, phase: object) -> bool:
        if same := self._phases.get(layer) == phase:
            self._canvas.restore_region(self._pictures[layer])
        self._phases[layer] = phase
        return same

    def _keep(self, layer: str) -> None:
        self._pictures[layer] = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
