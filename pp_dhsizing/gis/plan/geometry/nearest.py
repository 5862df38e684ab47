"""The shortest straight way from a point or a building's wall to the street graph."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from pp_dhsizing.core.arrays import Bools, Floats, Ints, rows
from pp_dhsizing.gis.plan.geometry import parts
from pp_dhsizing.gis.plan.geometry.graph import StreetGraph
from pp_dhsizing.gis.plan.geometry.plane import (
    Shapes,
    expand_ranges,
    group_starts,
    norm,
    padded_boxes,
    straight,
    tie_break,
)

# A wall that runs along the street is equally near everywhere: the line then leaves its middle.
_MIDDLE_BONUS_M = 0.02
_CORNER_BONUS_M = 0.001
_TOUCH_M = 1e-6
_BESIDE_M = np.array([1e-5, 0.7548e-5])  # Asking from this far beside a point settles ties.


@dataclass(frozen=True)
class Ways:
    """Ways from shapes to the street graph, one array entry each.

    A way leads from the point `start` on the shape number `owner` to the point `foot`, which lies
    at `share` of the length of `piece`.
    """

    owner: Ints
    start: Floats
    piece: Ints
    share: Floats
    foot: Floats
    length: Floats

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(*(rows(getattr(self, f.name), which) for f in fields(self)))

    def __add__(self, other: Self) -> Self:
        return self.joined([self, other])

    @classmethod
    def joined(cls, some: list[Self]) -> Self:
        """Return all these ways, one after the other."""
        return cls(*(np.concatenate([getattr(each, f.name) for each in some]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.owner)

    def lines(self) -> Shapes:
        """Return the straight line from each start to its foot."""
        return straight(self.start, self.foot)

    def without(self, owners: Ints) -> Self:
        """Return the ways of all owners but these."""
        return self[~np.isin(self.owner, owners)]


class Walls:
    """Points and footprints, with the corners and wall middles at which a line may leave them."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        self.is_area: Bools = shapely.get_dimensions(shapes) == 2
        self.outlines = shapes.copy()
        self.outlines[self.is_area] = shapely.boundary(shapes[self.is_area])
        rings, owner = shapely.get_parts(self.outlines, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        wall = np.flatnonzero(ring[1:] == ring[:-1])
        owner = owner[np.r_[ring, ring[wall]]]
        order = np.argsort(owner, kind="stable")
        self.xy: Floats = rows(np.r_[xy, (rows(xy, wall) + rows(xy, wall + 1)) / 2], order)
        self.bonus = np.where(order < len(xy), _CORNER_BONUS_M, _MIDDLE_BONUS_M)
        self.count = np.bincount(owner, minlength=len(shapes))
        self.first = np.cumsum(self.count) - self.count


class Targets:
    """The pieces on which a new line may end."""

    def __init__(self, graph: StreetGraph, usable: Bools) -> None:
        self.graph, self.pieces = graph, np.flatnonzero(usable)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        graph, pieces = self.graph, self.pieces
        return (
            graph.tree if len(pieces) == len(graph.ends) else shapely.STRtree(graph.lines[pieces])
        )

    def nearest_piece(self, shapes: Shapes, within_m: float | None = None) -> tuple[Ints, Floats]:
        """Return each shape's nearest piece and its distance; -1 and inf beyond the limit."""
        return self._nearest_in(self._tree, shapes, within_m)

    def distance_m(self, shapes: Shapes, within_m: float | None = None) -> Floats:
        """Return the distances of `nearest_piece`, twice as fast."""
        # Small nodes spare most measuring, but would pick another of two pieces that tie.
        tree = shapely.STRtree(self.graph.lines[self.pieces], node_capacity=2)
        return self._nearest_in(tree, shapes, within_m)[1]

    def nearest(self, walls: Walls, owners: Ints, within_m: float) -> Ways:
        """Return the shortest way of each of the owners that has one within the limit."""
        distance = self.distance_m(walls.outlines[owners], within_m)
        near = distance <= within_m
        owner, piece = self._within(walls, owners[near], distance[near] + _MIDDLE_BONUS_M)
        return self._shortest(walls, owner, piece, owner)

    def from_points(self, xy: Floats, within_m: float) -> Ways:
        """Return what `nearest` would for bare points, but faster."""
        piece = self.nearest_piece(shapely.points(xy + _BESIDE_M), within_m)[0]
        owner = np.flatnonzero(piece >= 0)
        piece, start = piece[owner], rows(xy, owner)
        share, foot = self.graph.nearest_on(piece, start)
        return Ways(owner, start, piece, share, foot, norm(foot - start))

    def all_within(self, walls: Walls, owners: Ints, within_m: Floats) -> Ways:
        """Return the shortest way from each owner to each piece within its limit."""
        return self.between(walls, *self._within(walls, owners, within_m))

    def between(self, walls: Walls, owner: Ints, piece: Ints) -> Ways:
        """Return the shortest way for each pair of an owner and a piece."""

        def ways(part: slice) -> Ways:
            return self._shortest(walls, owner[part], piece[part], np.arange(len(owner[part])))

        _ = self.graph.lines  # Made once, and not by each thread.
        return Ways.joined(parts.in_parts(ways, len(owner)))

    def in_boxes(self, shapes: Shapes, margin_m: Floats) -> tuple[Ints, Ints]:
        """Return pairs of a shape and a piece that may be within its margin; quick and rough."""
        which, found = parts.query(self._tree, padded_boxes(shapes, margin_m))
        return which, self.pieces[found]

    def _nearest_in(
        self, tree: shapely.STRtree, shapes: Shapes, within_m: float | None
    ) -> tuple[Ints, Floats]:
        piece, distance = np.full(len(shapes), -1), np.full(len(shapes), np.inf)

        def search(part: slice) -> None:
            (shape, found), metres = tree.query_nearest(
                shapes[part], within_m, return_distance=True, all_matches=False
            )
            piece[part][shape], distance[part][shape] = self.pieces[found], metres

        if len(self.pieces) and len(shapes):
            parts.in_parts(search, len(shapes))
        return piece, distance

    def _within(self, walls: Walls, owners: Ints, within_m: Floats) -> tuple[Ints, Ints]:
        """Return each pair of an owner and a piece that is within the owner's limit."""
        outlines = walls.outlines[owners]
        which, piece = self.in_boxes(outlines, within_m)
        distance = parts.pairwise(shapely.distance, outlines[which], self.graph.lines[piece])
        near = distance <= within_m[which]
        return owners[which[near]], piece[near]

    def _shortest(self, walls: Walls, owner: Ints, piece: Ints, group: Ints) -> Ways:
        """Return the shortest way in each `group` of pairs of an owner and a piece."""
        pair, place = expand_ranges(walls.first[owner], walls.count[owner])
        # Besides corners and middles: where a wall is nearest to the piece, or is crossed by it.
        area = np.flatnonzero(walls.is_area[owner])
        outlines, lines = walls.outlines[owner[area]], self.graph.lines[piece[area]]
        closest = shapely.get_coordinates(shapely.shortest_line(outlines, lines))
        meet = np.flatnonzero(norm(closest[::2] - closest[1::2]) < _TOUCH_M)
        crossing, of = shapely.get_coordinates(
            shapely.intersection(outlines[meet], lines[meet]), return_index=True
        )
        pair = np.r_[pair, area, area[meet[of]]]
        start = np.r_[rows(walls.xy, place), closest[::2], crossing]
        share, foot = self.graph.nearest_on(piece[pair], start)
        length = norm(foot - start)
        score = length + tie_break(foot) + tie_break(start) / 10
        score[: len(place)] -= walls.bonus[place]

        least, group = np.full(group.max(initial=-1) + 1, np.inf), group[pair]
        np.minimum.at(least, group, score)
        won = np.flatnonzero(score == least[group])
        won = won[np.lexsort((piece[pair[won]], group[won]))]
        won = won[group_starts(group[won])]
        return Ways(
            owner[pair[won]], start[won], piece[pair[won]], share[won], foot[won], length[won]
        )
