"""Exact distance, containment and sight lines for shapes of any size.

Each shape's edges sit in a tree of bounding boxes, stored depth first, so that
a query needs no stack: it steps into the next node or skips the whole branch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import compiled, in_place, inner
from sparseswarm.scenario.model import Shape

LEAF = 6  # The most edges in a leaf.
FIRST, LAST, SKIP = range(3)

# The columns that `edges_within` fills: an edge, and a point's offset and distance from it.
EDGE, DX, DY, DISTANCE = range(4)
FOUND_WIDTH = 4

FEW_NODES = 128  # In a tree of no more, trying each edge on many lines at once beats a search for each.


class Outlines(NamedTuple):
    edges: Floats  # (E, 4): x0, y0, x1, y1
    boxes: Floats  # (B, 4): xmin, ymin, xmax, ymax
    links: Ints  # (B, 3): a leaf's range of edges (empty for a branch), and the node after this subtree
    roots: Ints  # (shapes + 1,)


def outlines_of(shapes: Sequence[Shape], tolerance: float = 0.0) -> Outlines:
    """Each outline keeps within `tolerance` of its shape's, with as few vertices as that needs."""
    rings = [[_simplified(ring, tolerance) for ring in shape.rings] for shape in shapes]
    loops = [ring for own in rings for ring in own]
    points = np.concatenate([np.empty((0, 2)), *loops])
    edges = np.hstack([points, points[successors(loops)]])
    # Whole numbers sort far quicker, so each edge's middle is ranked once along each axis.
    ranks = np.argsort(np.argsort(edges[:, :2] + edges[:, 2:], axis=0, kind="stable"), axis=0)
    order = np.arange(len(edges))
    starts = np.cumsum([0, *(sum(map(len, own)) for own in rings)])
    levels = [(starts[:0], starts[:0], np.empty((0, 4)))]
    firsts, sizes = starts[:-1], np.diff(starts)
    while len(firsts):
        levels.append((firsts, sizes, _sort_branches(edges, ranks, order, firsts, sizes)))
        firsts, sizes = firsts[sizes > LEAF], sizes[sizes > LEAF]
        firsts, sizes = np.append(firsts, firsts + sizes // 2), np.append(sizes // 2, sizes - sizes // 2)
    firsts, sizes, boxes = map(np.concatenate, zip(*levels, strict=True))
    depth_first = np.lexsort((-sizes, firsts))
    firsts, sizes = firsts[depth_first], sizes[depth_first]
    links = np.column_stack([firsts, firsts + sizes * (sizes <= LEAF), firsts.searchsorted(firsts + sizes)])
    return Outlines(edges[order], boxes[depth_first], links, firsts.searchsorted(starts))


def successors(rings: Sequence[Floats]) -> Ints:
    """With the rings joined end to end, the index of the next vertex in each one's ring."""
    sizes = np.array([len(ring) for ring in rings], np.int64)
    following = np.arange(sizes.sum()) + 1
    following[sizes.cumsum() - 1] -= sizes
    return following


def _sort_branches(edges: Floats, ranks: Ints, order: Ints, firsts: Ints, sizes: Ints) -> Floats:
    """The boxes of one level's nodes. Each branch's span of `order` is sorted along its longer side."""
    offsets = sizes.cumsum() - sizes
    nodes = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.arange(len(nodes)) + (firsts - offsets)[nodes]
    own = order[rows]
    ends = edges.take(own, axis=0).reshape(-1, 2)
    low, high = np.minimum.reduceat(ends, 2 * offsets), np.maximum.reduceat(ends, 2 * offsets)
    along = np.where((sizes > LEAF)[nodes], ranks[own, np.argmax(high - low, axis=1)[nodes]], rows)
    order[rows] = own[np.argsort(nodes * len(edges) + along)]
    return np.hstack([low, high])


def _simplified(ring: Floats, tolerance: float) -> Floats:
    return ring[_needed(ring, tolerance)] if tolerance and len(ring) > 4 else ring


@inner
def length(x: float, y: float) -> float:
    """Several times quicker than `math.hypot`, whose care for overflow no mission needs."""
    return np.sqrt(x * x + y * y)


@inner
def from_segment(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> tuple[float, float]:
    """The offset of (x, y) from the segment's nearest point."""
    dx, dy, px, py = x1 - x0, y1 - y0, x - x0, y - y0
    along = px * dx + py * dy
    span = dx * dx + dy * dy
    if along <= 0:
        return px, py
    if along >= span:
        return x - x1, y - y1
    return px - along / span * dx, py - along / span * dy


@compiled
def _needed(ring: Floats, tolerance: float) -> Bools:
    """The vertices that Douglas and Peucker's method keeps. There are always three."""
    count = len(ring)
    kept = np.zeros(count, np.bool_)
    spans = [(0, count // 3), (count // 3, 2 * count // 3), (2 * count // 3, count)]
    while spans:
        first, last = spans.pop()
        kept[first] = True
        worst = tolerance
        split = -1
        x0, y0, x1, y1 = ring[first, 0], ring[first, 1], ring[last % count, 0], ring[last % count, 1]
        for vertex in range(first + 1, last):
            dx, dy = from_segment(x0, y0, x1, y1, ring[vertex, 0], ring[vertex, 1])
            if length(dx, dy) > worst:
                worst = length(dx, dy)
                split = vertex
        if split >= 0:
            # A split near an end would make a zigzag take quadratic time.
            split = split if min(split - first, last - split) > (last - first) // 64 else (first + last) // 2
            spans += [(first, split), (split, last)]
    return kept


@inner
def _box_distance(boxes: Floats, node: int, x: float, y: float) -> float:
    dx = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0)
    dy = max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return length(dx, dy)


@inner
def from_outline(outlines: Outlines, shape: int, x: float, y: float) -> tuple[float, float]:
    """The offset of (x, y) from the nearest point of a shape's outline."""
    edges, boxes, links, roots = outlines
    # A greedy descent finds a near leaf first, which then prunes most of the tree.
    node = roots[shape]
    while links[node, SKIP] > node + 1:
        right = links[node + 1, SKIP]
        node = right if _box_distance(boxes, right, x, y) < _box_distance(boxes, node + 1, x, y) else node + 1
    best = np.inf
    best_x = 0.0
    best_y = 0.0
    following = roots[shape]
    while node < roots[shape + 1]:
        if _box_distance(boxes, node, x, y) >= best:
            following = links[node, SKIP]
        else:
            for e in range(links[node, FIRST], links[node, LAST]):
                dx, dy = from_segment(edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3], x, y)
                if length(dx, dy) < best:
                    best = length(dx, dy)
                    best_x = dx
                    best_y = dy
        node = following
        following = following + 1
    return best_x, best_y


@inner
def contains(outlines: Outlines, shape: int, x: float, y: float) -> bool:
    edges, boxes, links, roots = outlines
    inside = False
    node = roots[shape]
    while node < roots[shape + 1]:
        if y < boxes[node, 1] or y > boxes[node, 3] or x > boxes[node, 2]:
            node = links[node, SKIP]
            continue
        for e in range(links[node, FIRST], links[node, LAST]):
            x0, y0, x1, y1 = edges[e, 0] - x, edges[e, 1] - y, edges[e, 2] - x, edges[e, 3] - y
            if (y0 > 0) != (y1 > 0) and (x0 * y1 > x1 * y0) == (y1 > y0):
                inside = not inside
        node += 1
    return inside


@inner
def signed_distance(outlines: Outlines, shape: int, x: float, y: float) -> float:
    """The distance to a shape's outline, negative inside it."""
    dx, dy = from_outline(outlines, shape, x, y)
    return -length(dx, dy) if contains(outlines, shape, x, y) else length(dx, dy)


def signed_distances(outlines: Outlines, shape: int, points: Floats) -> Floats:
    distances = np.empty(len(points))
    _fill_distances(outlines, shape, points, distances)
    return distances


@in_place
def _fill_distances(outlines: Outlines, shape: int, points: Floats, distances: Floats) -> None:
    for i in range(len(points)):
        distances[i] = signed_distance(outlines, shape, points[i, 0], points[i, 1])


@inner
def edges_within(outlines: Outlines, shape: int, x: float, y: float, reach: float, found: Floats) -> int:
    """Give `found` a row for each edge in reach, and return their number."""
    edges, boxes, links, roots = outlines
    count = 0
    node = roots[shape]
    while node < roots[shape + 1]:
        if _box_distance(boxes, node, x, y) > reach:
            node = links[node, SKIP]
            continue
        for e in range(links[node, FIRST], links[node, LAST]):
            dx, dy = from_segment(edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3], x, y)
            if length(dx, dy) <= reach:
                found[count, EDGE], found[count, DISTANCE] = e, length(dx, dy)
                found[count, DX], found[count, DY] = dx, dy
                count += 1
        node += 1
    return count


@inner
def crosses(outlines: Outlines, shape: int, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the segment from a to b crosses a shape's outline."""
    edges, boxes, links, roots = outlines
    dx = bx - ax
    dy = by - ay
    node = roots[shape]
    while node < roots[shape + 1]:
        x0, y0, x1, y1 = boxes[node, 0] - ax, boxes[node, 1] - ay, boxes[node, 2] - ax, boxes[node, 3] - ay
        beside = abs(dx * (y0 + y1) - dy * (x0 + x1)) > abs(dx) * (y1 - y0) + abs(dy) * (x1 - x0)
        if beside or x0 > max(dx, 0.0) or x1 < min(dx, 0.0) or y0 > max(dy, 0.0) or y1 < min(dy, 0.0):
            node = links[node, SKIP]
            continue
        for e in range(links[node, FIRST], links[node, LAST]):
            x0, y0, x1, y1 = edges[e, 0] - ax, edges[e, 1] - ay, edges[e, 2] - ax, edges[e, 3] - ay
            if _meet(x0, y0, x1, y1, dx, dy):
                return True
        node += 1
    return False


@inner
def crosses_each(outlines: Outlines, shape: int, x: float, y: float, ends: Floats, crossed: Ints) -> None:
    """`crosses`, as 0 or 1, from (x, y) to each column of the (2, n) `ends`."""
    edges, _, links, roots = outlines
    by_edges = roots[shape + 1] - roots[shape] <= FEW_NODES and contains(outlines, shape, x, y)
    left, low, right, high = np.inf, np.inf, -np.inf, -np.inf
    for n in range(len(crossed)):
        crossed[n] = not by_edges and crosses(outlines, shape, x, y, ends[0, n], ends[1, n])
        left, right = min(left, ends[0, n] - x), max(right, ends[0, n] - x)
        low, high = min(low, ends[1, n] - y), max(high, ends[1, n] - y)
    for node in range(roots[shape], roots[shape + by_edges]):
        for e in range(links[node, FIRST], links[node, LAST]):
            x0, y0, x1, y1 = edges[e, 0] - x, edges[e, 1] - y, edges[e, 2] - x, edges[e, 3] - y
            # A line from inside first meets an edge that faces it, and that has some of the ends behind it.
            facing = x0 * y1 - y0 * x1
            behind = max((y0 - y1) * left, (y0 - y1) * right) + max((x1 - x0) * low, (x1 - x0) * high)
            for n in range(len(crossed) if 0 >= facing >= -behind else 0):
                crossed[n] |= _meet(x0, y0, x1, y1, ends[0, n] - x, ends[1, n] - y)


@inner
def _meet(x0: float, y0: float, x1: float, y1: float, dx: float, dy: float) -> bool:
    """Whether an edge crosses the segment from the origin to (dx, dy)."""
    straddles = (dx * y0 > dy * x0) != (dx * y1 > dy * x1)
    return straddles & ((x0 * y1 > y0 * x1) != ((x0 - dx) * (y1 - dy) > (y0 - dy) * (x1 - dx)))


@inner
def line_distance(outlines: Outlines, shape: int, ax: float, ay: float, bx: float, by: float) -> float:
    """From the segment ab to a shape that is a point. For other shapes: 0 if it crosses, else infinity."""
    edge = outlines.edges[outlines.links[outlines.roots[shape], FIRST]]
    if edge[0] == edge[2] and edge[1] == edge[3]:
        dx, dy = from_segment(ax, ay, bx, by, edge[0], edge[1])
        return length(dx, dy)
    return 0.0 if crosses(outlines, shape, ax, ay, bx, by) else np.inf
