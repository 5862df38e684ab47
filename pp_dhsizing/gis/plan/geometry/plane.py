"""Plane geometry on arrays of metres, and picking the best candidate of each group."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.progress import checkpoint

Shapes: TypeAlias = NDArray[Any]

SAME_M = 0.01
"""Places closer than this are one place."""
ON_LINE_M = 0.1
"""What is this near to a line lies on it, and gets no service line."""
JOINT_M, TOUCH_M = 0.03, 0.002
"""Lines touch if they come within `TOUCH_M`, farther than `JOINT_M` from where they are joined."""
TINY_M = 1e-9
"""Stands in for no length in a division."""
_CELLS = 256


def sort_key(xy: Floats) -> Floats:
    """Return a key that orders points along a skew direction, so that no two of a grid tie."""
    return xy[..., 0] + 0.7548776662 * xy[..., 1]


def tie_break(xy: Floats) -> Floats:
    """Return micrometres to add to a length, so that position and not rounding decides a tie."""
    return 1e-6 * sort_key(xy)


def norm(vectors: Floats) -> Floats:
    """Return the length of each vector."""
    return np.asarray(np.hypot(vectors[..., 0], vectors[..., 1]))


def cross(a: Floats, b: Floats) -> Floats:
    """Return the cross product, which is positive where `b` points to the left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def project(xy: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return the nearest point to `xy` on each piece `a`-`b`: as a share of it, and as x, y."""
    along = b - a
    squared = np.einsum("ij,ij->i", along, along)
    share = np.einsum("ij,ij->i", xy - a, along) / np.maximum(squared, 1e-300)
    share = np.clip(share, 0, 1)
    return share, a + share[:, None] * along


def straight(a: Floats, b: Floats) -> Shapes:
    """Return a LineString from each `a` to its `b`."""
    return np.asarray(shapely.linestrings(np.stack([a, b], axis=1)))


def shortened(a: Floats, b: Floats, from_a_m: Floats | float, from_b_m: float) -> Shapes:
    """Return a LineString from each `a` to its `b`, less so many metres at either end."""
    length = np.maximum(norm(b - a), TINY_M)
    start, end = np.minimum(from_a_m / length, 0.99), np.minimum(from_b_m / length, 0.5)
    return straight(a + start[:, None] * (b - a), b - end[:, None] * (b - a))


def meets_earlier(a: Floats, b: Floats) -> Bools:
    """Return whether each line `a`-`b` touches one before it, other than at its end `b`."""
    lines = shortened(a, b, 0.0, JOINT_M)
    one, other = shapely.STRtree(lines).query(padded_boxes(lines, TOUCH_M))
    one, other = one[other < one], other[other < one]
    return np.isin(np.arange(len(a)), one[shapely.dwithin(lines[one], lines[other], TOUCH_M)])


def padded_boxes(shapes: Shapes, margin_m: Floats | float) -> Shapes:
    """Return the shapes' bounding boxes, widened by a margin."""
    west, south, east, north = shapely.bounds(shapes).T
    m = margin_m
    return np.asarray(shapely.box(west - m, south - m, east + m, north + m))


def may_overlap(boxes: Floats, others: Floats) -> Bools:
    """Return whether each box (west, south, east, north) is on or near one of the `others`.

    This sorts out most of what is far away on a coarse grid, without making a shape.
    """
    if not len(others):
        return np.zeros(len(boxes), dtype=bool)
    corner = np.tile(others[:, :2].min(axis=0), 2)
    cell_m = max((others - corner).max() / (_CELLS - 3), SAME_M)

    def cells(bounds: Floats) -> Ints:
        at = np.clip((bounds - corner) / cell_m + 1, 0, _CELLS - 1).astype(np.int64)
        return np.asarray((at + np.array([0, 0, 1, 1])).T)

    west, south, east, north = cells(others)
    steps = np.zeros((_CELLS + 1, _CELLS + 1), dtype=np.int32)
    for x, y, sign in ((west, south, 1), (east, south, -1), (west, north, -1), (east, north, 1)):
        np.add.at(steps, (x, y), np.int32(sign))
    covered = np.pad(steps.cumsum(0).cumsum(1) > 0, (1, 0)).cumsum(0).cumsum(1)
    west, south, east, north = cells(boxes)
    inside = covered[east, north] - covered[west, north] - covered[east, south]
    return np.asarray(inside + covered[west, south] > 0)


def coincident(xy: Floats, within_m: float = SAME_M) -> tuple[Ints, Ints]:
    """Return enough pairs of points to join all that lie at one place."""
    _, first, same = np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True)
    near = first[KDTree(xy[first]).query_pairs(within_m, output_type="ndarray")]
    return np.r_[np.arange(len(xy)), near[:, 0]], np.r_[first[same], near[:, 1]]


def group_starts(*keys: NDArray[Any]) -> Bools:
    """Return where a new group starts in sorted keys."""
    new = np.zeros(len(keys[0]), dtype=bool)
    new[:1] = True
    for key in keys:
        new[1:] |= key[1:] != key[:-1]
    return new


def rank_in_group(*keys: NDArray[Any]) -> Ints:
    """Return how many entries of its own group come before each entry of sorted keys."""
    new = group_starts(*keys)
    return np.asarray(np.arange(len(new)) - np.flatnonzero(new)[np.cumsum(new) - 1])


def group_argmin(group: Ints, *scores: NDArray[Any]) -> Ints:
    """Return the position of each group's least score, by rising group. Later scores break ties."""
    order = np.lexsort((*scores[::-1], group))
    return order[group_starts(group[order])]


def expand_ranges(start: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Return all members of the ranges `start` to `start + count`: whose they are, and which."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (start - np.cumsum(count) + count)[owner]


def first_passing(group: Ints, score: Floats, passes: Callable[[Ints], Bools]) -> Ints:
    """Return what `group_argmin` would among the candidates that pass a test, testing only few."""
    waiting = np.lexsort((score, group))
    found, batch = [waiting[:0]], 1
    while len(waiting):
        checkpoint()
        rank = rank_in_group(group[waiting])
        tried = waiting[rank < batch]
        good = tried[passes(tried)]
        found.append(good[group_starts(group[good])])
        waiting = waiting[(rank >= batch) & ~np.isin(group[waiting], group[good])]
        batch *= 2
    return np.concatenate(found)
