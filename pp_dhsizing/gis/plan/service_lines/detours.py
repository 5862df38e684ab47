"""Short ways round obstacles, for all blocked service lines at once.

The corners near the blocked lines form one visibility graph. A single search from the streets
gives each corner its way out, and each building then takes the best corner that it can see, or
a straight line to another piece of street.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from pp_dhsizing.core.arrays import Bools, Floats, Ints, rows
from pp_dhsizing.gis.plan.geometry import parts
from pp_dhsizing.gis.plan.geometry.nearest import Targets, Walls, Ways
from pp_dhsizing.gis.plan.geometry.obstacles import Corners, Obstacles
from pp_dhsizing.gis.plan.geometry.plane import (
    first_passing,
    group_argmin,
    group_starts,
    norm,
    padded_boxes,
    project,
    straight,
    tie_break,
)
from pp_dhsizing.routing.graphs import sparse_matrix

_NARROW_M = 5.0  # The first search allows a detour of this much.
_LEAST_M = 1e-6
_BEND_M = 1.0  # A bend is worth avoiding for this much more length.
_DOORSTEP_M = 0.5  # A wall is free where it has so much room.
_DOOR_GAP_M, _LEAST_DOORS = 5.0, 12  # A footprint is left at this spacing, or at so many places.


@dataclass(frozen=True)
class Bends:
    """The points at which ways turn, each owner's in order from the wall to the street."""

    owner: Ints
    xy: Floats

    def __add__(self, other: "Bends") -> "Bends":
        return Bends(np.r_[self.owner, other.owner], np.r_[self.xy, other.xy])

    def of(self, owners: Ints) -> "Bends":
        """Return the bends of these owners."""
        theirs = np.isin(self.owner, owners)
        return Bends(self.owner[theirs], self.xy[theirs])


NO_BENDS = Bends(np.zeros(0, dtype=np.int64), np.zeros((0, 2)))


@dataclass(frozen=True)
class _Exits:
    """For each corner: its `length` to a street, the `onward` corner or else its `way` there."""

    xy: Floats
    length: Floats
    onward: Ints
    way: Ints
    ways: Ways


def go_round(
    blocked: Ways, limit_m: Floats, walls: Walls, targets: Targets, obstacles: Obstacles
) -> tuple[Ways, Bends]:
    """Return a clear way within its limit for each blocked way that has one, and its bends."""
    # Most ways round are very short, and a narrow search finds them at a fraction of the cost.
    narrow_m = np.minimum(limit_m, blocked.length + _NARROW_M)
    found, bends = _search(blocked, narrow_m, walls, targets, obstacles)
    left = ~np.isin(blocked.owner, found.owner) & (limit_m > narrow_m)
    rest, more = _search(blocked[left], limit_m[left], walls, targets, obstacles)
    return found + rest, bends + more


def go_far_round(
    owners: Ints, limit_m: Floats, walls: Walls, targets: Targets, obstacles: Obstacles
) -> tuple[Ways, Bends]:
    """Return what `go_round` would if it left from any free wall, and in any direction.

    That is slow, and meant for the few for which it finds nothing.
    """
    shapes = walls.shapes[owners]
    outside = shapely.buffer(shapes, _DOORSTEP_M, join_style="mitre", mitre_limit=2)
    gap_m = np.minimum(shapely.length(outside) / _LEAST_DOORS, _DOOR_GAP_M)
    steps = np.where(walls.is_area[owners], shapely.segmentize(outside, gap_m), shapes)
    xy, of = shapely.get_coordinates(steps, return_index=True)
    legs = shapely.shortest_line(walls.outlines[owners[of]], shapely.points(xy))
    free = obstacles.clear(legs) | ~walls.is_area[owners[of]]
    xy, of = shapely.get_coordinates(legs[free])[::2], of[free]
    nearest = targets.from_points(xy, limit_m.max(initial=1.0))
    nearest = nearest[nearest.length < limit_m[of[nearest.owner]]]
    doors = Walls(np.asarray(shapely.points(xy)))
    ways, bends = _search(nearest, limit_m[of[nearest.owner]], doors, targets, obstacles, wide=True)
    ways = ways[group_argmin(of[ways.owner], ways.length + tie_break(ways.start))]
    bends = bends.of(ways.owner)
    return replace(ways, owner=owners[of[ways.owner]]), Bends(owners[of[bends.owner]], bends.xy)


def _search(
    blocked: Ways,
    limit_m: Floats,
    walls: Walls,
    targets: Targets,
    obstacles: Obstacles,
    *,
    wide: bool = False,
) -> tuple[Ways, Bends]:
    """Return the shorter of a straight way to another piece and a way round corners."""
    if not len(blocked):
        return blocked, NO_BENDS
    limit = np.zeros(len(walls.shapes))
    limit[blocked.owner] = limit_m
    direct = targets.all_within(walls, blocked.owner, limit_m)
    direct = direct[
        first_passing(
            direct.owner,
            direct.length + tie_break(direct.foot),
            lambda tried: obstacles.clear(direct[tried].lines(), but_around=direct.start[tried]),
        )
    ]
    limit[direct.owner] = direct.length - _BEND_M
    blocked = blocked[limit[blocked.owner] > blocked.length]
    limit_m = limit[blocked.owner]
    if wide:
        which, corner = _corners_in_reach(blocked, limit_m, targets, obstacles.corners)
    else:
        which, corner = _corners_beside(blocked, limit_m, obstacles.corners)
    bent, bends = _by_corners(blocked, limit_m, (which, corner), walls, targets, obstacles)
    return direct.without(bent.owner) + bent, bends


def _corners_beside(blocked: Ways, limit_m: Floats, corners: Corners) -> tuple[Ints, Ints]:
    """Return each pair of a blocked way and a corner that is within half its detour of it."""
    margin = (limit_m - blocked.length + _NARROW_M) / 2
    which, corner = corners.tree.query(padded_boxes(blocked.lines(), margin))
    xy, start, foot = (
        rows(corners.xy, corner),
        rows(blocked.start, which),
        rows(blocked.foot, which),
    )
    near = norm(project(xy, start, foot)[1] - xy) <= margin[which]
    return which[near], corner[near]


def _corners_in_reach(
    blocked: Ways, limit_m: Floats, targets: Targets, corners: Corners
) -> tuple[Ints, Ints]:
    """Return each pair of a blocked way and a corner by which a street is within its limit."""
    starts = np.asarray(shapely.points(blocked.start))
    which, corner = corners.tree.query(padded_boxes(starts, limit_m))
    left_m = limit_m[which] - norm(rows(corners.xy, corner) - rows(blocked.start, which))
    used, to_street_m = np.unique(corner[left_m > 0]), np.full(len(corners.xy), np.inf)
    to_street_m[used] = targets.distance_m(corners.tree.geometries[used])
    near = to_street_m[corner] <= left_m
    return which[near], corner[near]


def _by_corners(
    blocked: Ways,
    limit_m: Floats,
    pairs: tuple[Ints, Ints],
    walls: Walls,
    targets: Targets,
    obstacles: Obstacles,
) -> tuple[Ways, Bends]:
    """Return the shortest ways within the limits that turn at the corners paired with them."""
    (which, corner), points = pairs, obstacles.corners.tree.geometries
    used = np.unique(corner)
    used = used[obstacles.clear(points[used])]
    if not len(used):
        return blocked[used], NO_BENDS
    exits = _find_exits(used, targets, obstacles, limit_m.max(), (limit_m - blocked.length).max())

    fit: Bools | Ints = np.isin(corner, used)
    which, corner = which[fit], np.searchsorted(used, corner[fit])
    fit = exits.length[corner] < limit_m[which]
    which, corner = which[fit], corner[fit]
    outlines, seen = walls.outlines[blocked.owner[which]], points[used[corner]]
    lead = parts.pairwise(shapely.distance, outlines, seen)
    fit = np.flatnonzero(lead + exits.length[corner] <= limit_m[which])

    def is_clear(tried: Ints) -> Bools:
        legs = parts.pairwise(shapely.shortest_line, outlines[fit[tried]], seen[fit[tried]])
        return obstacles.clear(legs, but_around=shapely.get_coordinates(legs)[::2])

    won = fit[first_passing(which[fit], (lead + exits.length[corner])[fit], is_clear)]
    start = shapely.get_coordinates(shapely.shortest_line(outlines[won], seen[won]))[::2]
    owner, at = blocked.owner[which[won]], corner[won]
    length = lead[won] + exits.length[at]

    bends, going = NO_BENDS, np.arange(len(won))
    while len(going):
        bends += Bends(owner[going], exits.xy[at[going]])
        going = going[exits.onward[at[going]] >= 0]
        at[going] = exits.onward[at[going]]
    out = exits.ways[exits.way[at]]
    return Ways(owner, start, out.piece, out.share, out.foot, length), bends


def _find_exits(
    used: Ints, targets: Targets, obstacles: Obstacles, limit_m: float, slack_m: float
) -> _Exits:
    """Return the shortest clear way to a street from each of the corners `used`.

    Ways that are more than `slack_m` longer than the straight distance are not followed.
    """
    corners, count = obstacles.corners, len(used)
    xy = corners.xy[used]
    ways = targets.from_points(xy, limit_m)
    floor = np.full(count, 2 * limit_m)
    floor[ways.owner] = ways.length
    ways = ways[obstacles.clear(ways.lines())]
    way = np.full(count, -1)
    way[ways.owner] = np.arange(len(ways))

    along = np.flatnonzero(np.isin(corners.following[used], used))
    pairs = np.r_[
        KDTree(xy).query_pairs(obstacles.hop_m, output_type="ndarray"),
        np.c_[along, np.searchsorted(used, corners.following[used[along]])],
    ]
    # A hop starts at a corner that cannot see its nearest street, and must bring a street nearer.
    one, other = pairs.T.copy()
    hops = np.flatnonzero((way[one] < 0) | (way[other] < 0))
    one, other = one[hops], other[hops]
    hop = norm(rows(xy, one) - rows(xy, other))
    fit = (way[one] < 0) & (hop + floor[other] - floor[one] <= slack_m)
    fit |= (way[other] < 0) & (hop + floor[one] - floor[other] <= slack_m)
    one, other = one[fit], other[fit]
    keys = np.sort(np.minimum(one, other) * count + np.maximum(one, other))
    one, other = np.divmod(keys[group_starts(keys)], count)
    step = rows(xy, other) - rows(xy, one)
    fit = corners.is_tangent(used[one], step) & corners.is_tangent(used[other], step)
    one, other = one[fit], other[fit]
    fit = obstacles.clear(straight(rows(xy, one), rows(xy, other)))
    one, other = one[fit], other[fit]

    # The search needs positive weights.
    bias = tie_break(xy[ways.owner]) - tie_break(xy).min() + _LEAST_M
    hop = norm(xy[other] - xy[one]) + _LEAST_M
    street = np.full(len(ways), count)
    sights = sparse_matrix(
        count + 1, np.r_[one, ways.owner], np.r_[other, street], np.r_[hop, ways.length + bias]
    )
    length, onward = dijkstra(sights, False, count, return_predecessors=True)
    onward = np.where(onward[:count] == count, -1, onward[:count])
    return _Exits(xy, length[:count], onward, way, ways)
