"""The street graph: lines as straight pieces between vertices, and the edits that repairs use."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from pp_dhsizing.core.arrays import Bools, Floats, Ints, rows
from pp_dhsizing.gis.plan.geometry import parts
from pp_dhsizing.gis.plan.geometry.plane import (
    JOINT_M,
    SAME_M,
    TOUCH_M,
    Shapes,
    group_starts,
    may_overlap,
    norm,
    project,
    shortened,
    sort_key,
    straight,
)
from pp_dhsizing.gis.site import OSM_ID, feature_names
from pp_dhsizing.routing.graphs import components

# A link joins streets across open ground. A plant's line is a service line only in the results.
STREET, LINK, SERVICE, PLANT_LINE = range(4)
NO_ROW = np.iinfo(np.int64).min  # Not -1: an OpenStreetMap editor gives negative ids.

TAGS = np.dtype(
    [
        ("line", np.int64),  # position in the street layer; -1 for a line that we drew
        ("row", np.int64),  # in the user's file; NO_ROW for none or several
        ("osm", np.bool_),  # the row is an OpenStreetMap id
        ("role", np.int8),  # STREET, LINK, SERVICE or PLANT_LINE
        ("road_class", np.int64),
        ("spec", np.int64),  # stands for a status and a size; 0 is new and free to size
        ("level", np.float64),
        ("forced", np.bool_),
        ("existing", np.bool_),
        ("second_way", np.bool_),  # laid only to close a ring
        ("tappable", np.bool_),  # a service line may end on it
    ]
)


def new_tags(count: int, role: int, road_class: int) -> NDArray[Any]:
    """Return tags for `count` pieces that are in no input layer."""
    tags = np.zeros(count, dtype=TAGS)
    tags["line"], tags["row"] = -1, NO_ROW
    tags["role"], tags["road_class"] = role, road_class
    return tags


def _joined(*tags: NDArray[Any]) -> NDArray[Any]:
    """Return tags one after the other; as bytes, since NumPy would copy them field by field."""
    return np.concatenate([each.view(f"V{TAGS.itemsize}") for each in tags]).view(TAGS)


def line_names(tags: NDArray[Any]) -> list[str]:
    """Return what a message calls the input line that each piece comes from."""
    things = np.where(tags["existing"], "pipe", "line")
    nouns = np.where(tags["osm"], OSM_ID, "row")
    return [
        f"a {thing}" if row == NO_ROW else f"the {feature_names(thing, noun, [row])}"
        for thing, noun, row in zip(things, nouns, tags["row"], strict=True)
    ]


@dataclass(frozen=True)
class StreetGraph:
    """Vertices and the straight pieces between them. Only `tidy` renumbers the vertices.

    Attributes
    ----------
    xy, z
        (n, 2) and (n,) in metres; `z` is NaN where it is not known.
    ends, tags
        (m, 2) the vertices of each piece, and (m,) its `TAGS`.
    """

    xy: Floats
    z: Floats
    ends: Ints
    tags: NDArray[Any]

    @cached_property
    def a(self) -> Floats:
        """Where each piece starts."""
        return rows(self.xy, self.ends[:, 0])

    @cached_property
    def b(self) -> Floats:
        """Where each piece ends."""
        return rows(self.xy, self.ends[:, 1])

    @cached_property
    def middle(self) -> Floats:
        """The middle of each piece."""
        return (self.a + self.b) / 2

    @cached_property
    def length(self) -> Floats:
        """The length of each piece."""
        return norm(self.b - self.a)

    @cached_property
    def degree(self) -> Ints:
        """The number of pieces at each vertex."""
        return np.bincount(self.ends.ravel(), minlength=len(self.xy))

    @cached_property
    def part(self) -> Ints:
        """The connected part of each vertex."""
        return components(len(self.xy), self.ends[:, 0], self.ends[:, 1])

    @cached_property
    def piece_part(self) -> Ints:
        """The connected part of each piece."""
        return self.part[self.ends[:, 0]]

    @cached_property
    def piece_at(self) -> Ints:
        """One of the pieces at each vertex; -1 where there is none."""
        piece = np.full(len(self.xy), -1)
        piece[self.ends.ravel()] = np.arange(self.ends.size) // 2
        return piece

    @cached_property
    def is_connecting(self) -> Bools:
        """Whether each piece is part of the line of a building or a plant, and so no main."""
        return np.isin(self.tags["role"], (SERVICE, PLANT_LINE))

    @cached_property
    def lines(self) -> Shapes:
        """The pieces as LineStrings."""
        return straight(self.a, self.b)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the pieces."""
        return shapely.STRtree(self.lines)

    def point_at(self, piece: Ints, share: Floats) -> Floats:
        """Return the point at a share of each piece's length."""
        a = rows(self.a, piece)
        return np.asarray(a + share[:, None] * (rows(self.b, piece) - a))

    def nearest_on(self, piece: Ints, xy: Floats) -> tuple[Floats, Floats]:
        """Return the nearest point to `xy` on each piece: as a share of it, and as x, y."""
        return project(xy, rows(self.a, piece), rows(self.b, piece))

    def pieces_near(self, boxes: Floats) -> Ints:
        """Return the pieces that reach into the boxes (west, south, east, north), and some more."""
        own = np.c_[np.minimum(self.a, self.b) - SAME_M, np.maximum(self.a, self.b) + SAME_M]
        return np.flatnonzero(may_overlap(own, boxes))

    def touched(self, start: Floats, end: Floats, *, joined: Bools) -> tuple[Ints, Ints]:
        """Return each pair of a new straight line and a piece that it touches or crosses.

        The junction at a line's end does not count, nor that at its start where it is `joined`.
        """
        lines = shortened(start, end, JOINT_M * joined, JOINT_M)
        return parts.query(self.tree, lines, "dwithin", TOUCH_M)

    def mark(self, vertices: Ints) -> Bools:
        """Return a mask of the given vertices; -1 stands for none."""
        mask = np.zeros(len(self.xy), dtype=bool)
        mask[vertices[vertices >= 0]] = True
        return mask

    def only(self, pieces: Bools | Ints) -> Self:
        """Return the graph with only these pieces, and all its vertices."""
        return replace(self, ends=rows(self.ends, pieces), tags=rows(self.tags, pieces))

    def with_vertices(self, xy: Floats, z: Floats | None = None) -> tuple[Self, Ints]:
        """Return the graph with more vertices, and their numbers."""
        z = np.full(len(xy), np.nan) if z is None else z
        graph = replace(self, xy=np.r_[self.xy, xy], z=np.r_[self.z, z])
        return graph, len(self.xy) + np.arange(len(xy))

    def with_pieces(self, tail: Ints, head: Ints, tags: NDArray[Any]) -> Self:
        """Return the graph with more pieces, less those that would end where they start."""
        real = tail != head
        ends = np.r_[self.ends, np.c_[tail, head][real]]
        return replace(self, ends=ends, tags=_joined(self.tags, rows(tags, real)))

    def cut(self, piece: Ints, share: Floats) -> tuple[Self, Ints]:
        """Return the graph with pieces cut at a share of their length, and each cut's vertex."""
        length = self.length[piece]
        vertex = self.ends[piece, (share > 0.5).astype(int)]
        inner = np.flatnonzero(np.minimum(share, 1 - share) * length > SAME_M)
        if not len(inner):
            return self, vertex
        inner = inner[np.lexsort((share[inner], piece[inner]))]
        new = group_starts(piece[inner])
        new[1:] |= np.diff((share * length)[inner]) > SAME_M
        of, at = piece[inner[new]], share[inner[new]]
        tail, head = self.ends[of].T
        graph, added = self.with_vertices(
            self.point_at(of, at), self.z[tail] + at * (self.z[head] - self.z[tail])
        )
        vertex[inner] = added[np.cumsum(new) - 1]
        first = group_starts(of)
        ends = self.ends.copy()
        ends[of[first], 1] = added[first]
        onward = np.where(np.roll(first, -1), head, np.roll(added, -1))
        return replace(graph, ends=ends).with_pieces(added, onward, rows(self.tags, of)), vertex

    def weld(self, a: Ints, b: Ints, *, movable: Bools | None = None) -> tuple[Self, Ints]:
        """Return the graph with each vertex `a` merged with its `b`, and each vertex's new number.

        A group ends up at its first vertex that is not `movable`, or else at its first.
        """
        count = len(self.xy)
        group = components(count, a, b)
        leader = np.full(count, 2 * count)
        np.minimum.at(leader, group, np.arange(count) + (0 if movable is None else count * movable))
        z = np.full(count, np.nan)
        np.fmax.at(z, group, self.z)
        became = leader[group] % count
        ends = became[self.ends]
        return replace(self, z=z[group], ends=ends).only(ends[:, 0] != ends[:, 1]), became

    def without_tiny_pieces(self) -> Self:
        """Return the graph with each piece shorter than `SAME_M` merged into a vertex."""
        tail, head = self.ends[self.length < SAME_M].T
        return self.weld(tail, head)[0] if len(tail) else self

    def tidy(self) -> Self:
        """Return the graph without unused vertices, in an order that only the geometry decides."""
        used = np.flatnonzero(self.degree)
        used = used[np.argsort(sort_key(self.xy[used]), kind="stable")]
        number = np.zeros(len(self.xy), dtype=np.int64)
        number[used] = np.arange(len(used))
        ends = np.sort(number[self.ends], axis=1)
        graph = replace(self, xy=self.xy[used], z=self.z[used], ends=ends)
        return graph.only(np.lexsort((ends[:, 1], ends[:, 0])))
