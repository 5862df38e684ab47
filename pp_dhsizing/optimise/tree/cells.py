"""What the taper and family rules pass between a segment and its feeder.

Neighbours see only a product's family and rank, which together are its cell. Within a family, the
taper rule makes a running minimum over the ranks.
"""

from itertools import pairwise

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.optimise.runs import run_starts, runs


class Cells:
    """The cells of columns that go by family and then by rank, with no rank missing in a family.

    The methods take a level's values as (rows, columns), and by row whether each rule holds.

    Attributes
    ----------
    of_column
        (columns,) the number of each one's cell.
    """

    def __init__(self, family: Ints, rank: Ints) -> None:
        self._first, self.of_column = runs(family * (rank.max() + 1) + rank)
        self._is_shared = len(self._first) < len(rank)
        family, self._rank = family[self._first], rank[self._first]
        ends = [*run_starts(family).tolist(), len(family)]
        self._families = [slice(*pair) for pair in pairwise(ends)]
        # By family, its rank that is nearest to that of every cell.
        self._nearest = [np.minimum(self._rank, s.stop - s.start - 1) for s in self._families]

    def for_parent(
        self, values: Floats, tapered: Bools, changes: tuple[Floats, Bools] | None
    ) -> Floats:
        """Return for each column of the parent the least value that may follow it.

        `changes` are the costs of a change of family, and the rows in which families are ordered.
        """
        loose, least = (~tapered).nonzero()[0], self._in_cells(values).copy()
        for cells in self._families:
            _run(least[:, cells], loose)
        if changes is not None:
            changed, free = self._in_cells(values + changes[0]), (~changes[1]).nonzero()[0]
            for cells, nearest in zip(self._families, self._nearest, strict=True):
                if not (cells.start or len(free)):
                    continue
                offer = _run(changed[:, cells], loose)
                earlier, later = least[:, : cells.start], slice(cells.stop, None)
                np.minimum(earlier, offer.take(nearest[: cells.start], axis=1), out=earlier)
                if len(free):
                    offer = offer[free][:, nearest[later]]
                    least[free, later] = np.minimum(least[free, later], offer)
        return self._in_columns(least)

    def for_child(
        self, values: Floats, tapered: Bools, changes: tuple[Floats, Bools] | None
    ) -> Floats:
        """Return for each column of a row the least of its parent's values that it may follow."""
        loose, least = (~tapered).nonzero()[0], self._in_cells(values).copy()
        for cells in self._families:
            _run(least[:, cells][:, ::-1], loose)
        if changes is None:
            return self._in_columns(least)
        other, free = np.full(least.shape, np.inf), (~changes[1]).nonzero()[0]
        for cells, nearest in zip(self._families, self._nearest, strict=True):
            if cells.stop == len(nearest) and not len(free):
                continue
            offer = least[:, cells].take(nearest, axis=1)
            if len(too_large := (self._rank > nearest).nonzero()[0]):
                offer[tapered.nonzero()[0][:, None], too_large] = np.inf
            later, earlier = other[:, cells.stop :], slice(cells.start)
            np.minimum(later, offer[:, cells.stop :], out=later)
            if len(free):
                other[free, earlier] = np.minimum(other[free, earlier], offer[free, earlier])
        return np.minimum(self._in_columns(least), self._in_columns(other) + changes[0])

    def _in_cells(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self._first, axis=1) if self._is_shared else values

    def _in_columns(self, values: Floats) -> Floats:
        return values.take(self.of_column, axis=1) if self._is_shared else values


def _run(values: Floats, loose: Ints) -> Floats:
    """Return the values, changed to the least so far, or in `loose` rows to the least of all."""
    np.minimum.accumulate(values, axis=1, out=values)
    if len(loose):
        values[loose] = values[loose, -1:]
    return values
