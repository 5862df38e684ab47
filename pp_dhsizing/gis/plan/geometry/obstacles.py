"""Footprints and no-go areas as things that a new line has to go round."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import shapely

from pp_dhsizing.core.arrays import Bools, Floats, Ints, rows
from pp_dhsizing.gis.plan.geometry import parts
from pp_dhsizing.gis.plan.geometry.plane import (
    TINY_M,
    Shapes,
    cross,
    group_starts,
    norm,
    padded_boxes,
)

_SKIN_M = 0.005  # A line may graze an obstacle this deeply, as it does along a shared wall.
_CLEARANCE_M = 0.5  # A way round keeps this far from a corner.
_LEAST_TURN = 1e-3  # Sine of the angle by which a wall must turn to have a corner.
_TANGENT_SLACK = 0.1  # A way turns beside the corner, so it need not be exactly tangent.


@dataclass(frozen=True)
class Corners:
    """The points at which a way round turns: a little outside each convex corner.

    Attributes
    ----------
    back, ahead
        The directions of the two walls, away from the corner.
    following
        The next corner of the same ring.
    """

    xy: Floats
    back: Floats
    ahead: Floats
    following: Ints

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the points."""
        return shapely.STRtree(shapely.points(self.xy))

    def is_tangent(self, corner: Ints, direction: Floats) -> Bools:
        """Return whether lines are tangent to their corners, as every shortest way round is."""
        unit = direction / np.maximum(norm(direction), TINY_M)[:, None]
        back, ahead = rows(self.back, corner), rows(self.ahead, corner)
        return cross(unit, back) * cross(unit, ahead) > -_TANGENT_SLACK


class Obstacles:
    """Polygons that a line may touch or follow, but not enter.

    `hop_m` is the farthest that a way round them leads from one to the next.
    """

    def __init__(self, footprints: Shapes, no_go: shapely.Geometry | None, *, hop_m: float) -> None:
        self.hop_m = hop_m
        shapes = np.append(footprints, np.array([no_go]))
        areas, owner = shapely.get_parts(shapes, return_index=True)
        real = shapely.area(areas) > 0
        self._owner = owner[real]
        self._is_footprint = self._owner < len(footprints)
        polygons = shapely.orient_polygons(shapely.remove_repeated_points(areas[real]))
        self._xy, self._ring = shapely.get_coordinates(
            shapely.get_rings(polygons), return_index=True
        )
        # A ring's last point repeats its first.
        first = np.flatnonzero(group_starts(self._ring))
        last = np.flatnonzero(np.roll(group_starts(self._ring), -1))
        before, after = np.arange(len(self._xy)) - 1, np.arange(len(self._xy)) + 1
        before[first], after[last] = last - 1, first + 1
        back, ahead = self._xy[before] - self._xy, self._xy[after] - self._xy
        self._back, self._ahead = back / norm(back)[:, None], ahead / norm(ahead)[:, None]
        self._convex = cross(self._ahead, self._back) > _LEAST_TURN
        self._convex[last] = False
        along = self._ahead - self._back
        size = np.maximum(norm(along), TINY_M)[:, None]
        # Moves both walls outwards by one, but the tip of a spike by no more than two.
        self._outward = along[:, ::-1] * [1, -1] / size * np.minimum(2 / size, 2)
        # Moving the vertices is many times faster than a buffer, and the skin is thin.
        self._cores = shapely.set_coordinates(polygons, self._xy - _SKIN_M * self._outward)
        shapely.prepare(self._cores)
        self._tree = shapely.STRtree(self._cores)

    def clear(self, shapes: Shapes, *, but_around: Floats | None = None) -> Bools:
        """Return whether shapes enter no obstacle but footprints that hold `but_around`."""
        shape, obstacle = self._hits(shapes)
        if but_around is not None:
            inside = shapely.intersects_xy(self._cores[obstacle], *rows(but_around, shape).T)
            shape = shape[~(inside & self._is_footprint[obstacle])]
        return np.asarray(np.bincount(shape, minlength=len(shapes)) == 0)

    def near(self, shapes: Shapes, gap_m: float) -> Bools:
        """Return whether each shape comes within `gap_m` of an obstacle."""
        shape, obstacle = parts.query(self._tree, padded_boxes(shapes, gap_m))
        within = partial(shapely.dwithin, distance=gap_m)
        near = parts.tested(within, self._cores, obstacle, shapes[shape])
        return np.isin(np.arange(len(shapes)), shape[near])

    def entered(self, shapes: Shapes) -> tuple[Ints, Ints]:
        """Return each pair of a shape and a footprint that it enters, by their positions."""
        shape, obstacle = self._hits(shapes)
        hit = self._is_footprint[obstacle]
        pairs = np.unique(np.c_[shape[hit], self._owner[obstacle[hit]]], axis=0)
        return pairs[:, 0], pairs[:, 1]

    def covers(self, shapes: Shapes) -> Bools:
        """Return whether each shape lies wholly within one obstacle."""
        shape, obstacle = self._tree.query(shapes)
        within = shapely.covers(self._cores[obstacle], shapes[shape])
        return np.isin(np.arange(len(shapes)), shape[within])

    def _hits(self, shapes: Shapes) -> tuple[Ints, Ints]:
        """Return each pair of a shape and an obstacle that it enters."""
        shape, obstacle = parts.query(self._tree, shapes)
        hit = parts.tested(shapely.intersects, self._cores, obstacle, shapes[shape])
        return shape[hit], obstacle[hit]

    @cached_property
    def corners(self) -> Corners:
        """All corners, whether or not another obstacle covers them."""
        at = np.flatnonzero(self._convex)
        new = group_starts(self._ring[at])
        following = np.arange(len(at)) + 1
        following[np.roll(new, -1)] = np.flatnonzero(new)
        xy = self._xy[at] + _CLEARANCE_M * self._outward[at]
        return Corners(xy, self._back[at], self._ahead[at], following)


@dataclass(frozen=True)
class SiteObstacles:
    """The obstacles of a site: the `no_go` areas alone, and `everything`, with the footprints."""

    no_go: Obstacles
    everything: Obstacles


def find_obstacles(buildings: Shapes, no_go: shapely.Geometry | None) -> SiteObstacles:
    """Return the obstacles of a site. Buildings that are points are in nobody's way."""
    return SiteObstacles(
        Obstacles(buildings[:0], no_go, hop_m=100), Obstacles(buildings, no_go, hop_m=30)
    )
