"""Short names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Position: TypeAlias = int | np.integer[Any]
Numbers: TypeAlias = Floats | float


def sum_by(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """Return the values added up by group, for at least `count` groups."""
    return np.asarray(np.bincount(groups, values, count), dtype=float)


def chosen(table: NDArray[Any], choice: Ints) -> NDArray[Any]:
    """Return each row's entry in the column that `choice` gives for it.

    >>> chosen(np.array([[1, 2], [3, 4]]), np.array([1, 0])).tolist()
    [2, 3]
    """
    return np.asarray(table[np.arange(len(choice)), choice])


def positions(some: Ints, count: int) -> Ints:
    """Return each item's position among `some`; -1 for the others, and for item -1."""
    position = np.full(count + 1, -1)
    position[some] = np.arange(len(some))
    return position


def rows(array: NDArray[Any], which: Ints | Bools) -> NDArray[Any]:
    """Return `array[which]`; for pairs of coordinates and for records, ten times as fast.

    >>> rows(np.array([[0, 1], [2, 3]]), np.array([False, True])).tolist()
    [[2, 3]]
    """
    return array.compress(which, axis=0) if which.dtype == bool else array.take(which, axis=0)
