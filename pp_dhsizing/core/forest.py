"""Sums and extremes along the branches of rooted trees, without recursion or a loop over nodes."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints


class Forest:
    """Trees given by each item's parent (-1 for a root), in any order.

    Every operation doubles its reach in each pass, so a depth of 10,000 takes 14 passes.
    """

    def __init__(self, parent: Ints) -> None:
        self.parent = parent
        # Each pass has one item more, which stands above the roots and changes nothing.
        self._jumps = list(_doubled(parent))

    @cached_property
    def _pairs(self) -> list[tuple[Ints, Ints]]:
        """Return for each pass the items that have an ancestor, and those ancestors."""
        items = [np.flatnonzero(each < len(self.parent)) for each in self._jumps]
        return [(at, each[at]) for at, each in zip(items, self._jumps, strict=True)]

    def subtree_sum(self, values: Floats) -> Floats:
        """Return for each item the sum over itself and everything below it."""
        total = np.array(values, dtype=float)
        for items, ancestors in self._pairs:
            if total.ndim == 1:
                total += np.bincount(ancestors, total[items], minlength=len(total))
            else:
                np.add.at(total, ancestors, total[items])
        return total

    def subtree_max(self, values: Floats) -> Floats:
        """Return for each item the largest value among itself and everything below it."""
        largest = np.array(values, dtype=float)
        for items, ancestors in self._pairs:
            np.maximum.at(largest, ancestors, largest[items])
        return largest

    def path_sum(self, values: Floats) -> Floats:
        """Return for each item the sum from its root down to and including itself."""
        total = _padded(values, 0.0)
        for ancestor in self._jumps:
            total += total.take(ancestor, axis=0)
        return total[:-1]

    def passed_down(self, start: Floats | float, factor: Floats, offset: Floats) -> Floats:
        """Return what leaves each item, if x enters and factor * x + offset leaves.

        `start` enters the roots. This is how a temperature passes from pipe to pipe.
        """
        entering, roots = factor * np.asarray(start), np.flatnonzero(self.parent < 0)
        factor, offset = _padded(factor, 1.0), _padded(offset, 0.0)
        offset[roots] += entering[roots]
        for ancestor in self._jumps:
            offset += factor * offset.take(ancestor, axis=0)
            factor *= factor.take(ancestor, axis=0)
        return offset[:-1]

    def passed_up(self, factor: Floats, values: Floats) -> Floats:
        """Return for each item its own value plus `factor` times the result of each child."""
        factor, total = np.array(factor, dtype=float), np.array(values, dtype=float)
        for items, ancestors in self._pairs:
            total += np.bincount(ancestors, factor[items] * total[items], minlength=len(total))
            factor[items] *= factor[ancestors]
        return total

    def depth(self) -> Ints:
        """Return the number of items above each one."""
        return self._depth.copy()

    @cached_property
    def _depth(self) -> Ints:
        return np.asarray(self.path_sum(np.ones(len(self.parent))).astype(int) - 1)

    def path_to(self, item: int) -> Ints:
        """Return the items from the root down to `item`."""
        path = []
        while item >= 0:
            path.append(item)
            item = int(self.parent[item])
        return np.array(path[::-1], dtype=int)


def _padded(values: Floats, last: float) -> Floats:
    """Return a copy of the values with one row more."""
    values = np.asarray(values)
    padded = np.empty((len(values) + 1, *values.shape[1:]))
    padded[:-1], padded[-1] = values, last
    return padded


def _doubled(parent: Ints) -> Iterator[Ints]:
    """Yield each item's ancestor 1, 2, 4, ... steps up, while any has one; the last for none."""
    count = len(parent)
    ancestor = np.append(np.where(np.asarray(parent) < 0, count, parent), count).astype(np.intp)
    for _ in range(count.bit_length() + 1):
        if ancestor.min() == count:
            return
        yield ancestor
        ancestor = ancestor[ancestor]
    raise ValueError("The parents form a ring.")


def find_leader(leader: list[int], member: int) -> int:
    """Return the representative of a member's set in a union-find list."""
    while leader[member] != member:
        leader[member] = leader[leader[member]]
        member = leader[member]
    return member
