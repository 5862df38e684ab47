"""Runs: the longest chains of pieces that neither branch nor change their tags."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pp_dhsizing.core.arrays import Bools, Floats, Ints, rows
from pp_dhsizing.gis.plan.geometry.graph import StreetGraph
from pp_dhsizing.gis.plan.geometry.plane import Shapes, group_argmin, group_starts, sort_key
from pp_dhsizing.routing.graphs import components


@dataclass(frozen=True)
class Runs:
    """The pieces of a graph in walking order, run after run. No run ends where it starts.

    Attributes
    ----------
    piece, run, tail, head
        (m,) for each step: its piece, its run, and the vertices that it leads from and to.
    """

    graph: StreetGraph
    piece: Ints
    run: Ints
    tail: Ints
    head: Ints

    @cached_property
    def first(self) -> Ints:
        """The first step of each run."""
        return np.flatnonzero(group_starts(self.run))

    @cached_property
    def last(self) -> Ints:
        """The last step of each run."""
        return np.flatnonzero(np.roll(group_starts(self.run), -1))

    @cached_property
    def ends(self) -> Ints:
        """(runs, 2) the vertices at which each run starts and ends."""
        return np.column_stack([self.tail[self.first], self.head[self.last]])

    @cached_property
    def tags(self) -> NDArray[Any]:
        """The tags of each run's first piece."""
        return rows(self.graph.tags, self.piece[self.first])

    @cached_property
    def length(self) -> Floats:
        """The length of each run."""
        return np.bincount(self.run, self.graph.length[self.piece]).astype(float)

    @cached_property
    def step(self) -> Ints:
        """The step that walks each piece."""
        return np.argsort(self.piece)

    @cached_property
    def of_piece(self) -> Ints:
        """The run of each piece."""
        return self.run[self.step]

    def along(self, piece: Ints, share: Floats) -> Floats:
        """Return how many metres from the start of its run each place on a piece is."""
        length = self.graph.length[self.piece]
        before = np.cumsum(length) - length
        step = self.step[piece]
        walked = np.where(self.tail[step] == self.graph.ends[piece, 0], share, 1 - share)
        metres: Floats = before[step] - before[self.first[self.run[step]]] + walked * length[step]
        return metres

    def lines(self) -> Shapes:
        """Return a LineString for each run."""
        vertex = np.insert(self.head, self.first, self.tail[self.first])
        run = np.insert(self.run, self.first, self.run[self.first])
        lines: Shapes = shapely.linestrings(self.graph.xy[vertex], indices=run)
        return lines


def find_runs(graph: StreetGraph, fields: Sequence[str] = (), stops: Bools | None = None) -> Runs:
    """Return the graph's runs, which also end at `stops` and where a tag of `fields` changes."""
    # Half-piece 2 i + k is piece i walked away from its end k.
    origin = graph.ends.ravel()
    halves = np.argsort(origin, kind="stable")
    through = graph.degree == 2 if stops is None else (graph.degree == 2) & ~stops
    pairs = halves[through[origin[halves]]].reshape(-1, 2)
    for field in fields:
        values = graph.tags[field][pairs // 2]
        pairs = pairs[values[:, 0] == values[:, 1]]
    pairs = _open_rings(graph, _open_rings(graph, pairs))

    onward = np.arange(len(origin))
    onward[pairs ^ 1] = pairs[:, ::-1]
    left = (onward != np.arange(len(origin))).astype(np.int64)
    while left[onward].any():  # Each round doubles the stride, up to the last half of the run.
        left, onward = left + left[onward], onward[onward]
    goal = (origin[onward ^ 1]).reshape(-1, 2)
    half = 2 * np.arange(len(goal)) + (goal[:, 1] > goal[:, 0])
    half = half[np.lexsort((-left[half], onward[half]))]
    return Runs(
        graph, half // 2, np.cumsum(group_starts(onward[half])) - 1, origin[half], origin[half ^ 1]
    )


def _open_rings(graph: StreetGraph, pairs: Ints) -> Ints:
    """Return the `pairs` of chained pieces less one in each chain that closes on itself.

    The ring is opened at an outermost vertex, so that the order of the input decides nothing.
    """
    count, origin = len(graph.ends), graph.ends.ravel()
    chain = components(count, pairs[:, 0] // 2, pairs[:, 1] // 2)
    free = np.ones(len(origin), dtype=bool)
    free[pairs] = False
    low, high = np.full(count, len(graph.xy)), np.full(count, -1)
    np.minimum.at(low, chain[np.flatnonzero(free) // 2], origin[free])
    np.maximum.at(high, chain[np.flatnonzero(free) // 2], origin[free])
    closed = np.flatnonzero((low >= high)[chain[pairs[:, 0] // 2]])
    ring, key = chain[pairs[closed, 0] // 2], sort_key(graph.xy[origin[pairs[closed, 0]]])
    score = np.where(high[ring] < 0, key, -np.abs(key - sort_key(graph.xy[high[ring]])))
    return np.delete(pairs, closed[group_argmin(ring, score)], axis=0)
