"""Work on many shapes in parts, two at a time."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray

from pp_dhsizing.core import threads
from pp_dhsizing.core.arrays import Bools, Ints

_Result = TypeVar("_Result")
# Earlier versions work out a shape's box on first use, which two threads must not do at once.
_MAY_SHARE_SHAPES = shapely.geos_version >= (3, 12)
# Fewer items are not worth starting a thread, and more than a part do not fit the caches.
_FEW, _PART = 1_500, 8_000


def in_parts(work: Callable[[slice], _Result], count: int, *, light: bool = False) -> list[_Result]:
    """Return the results of `work` on parts of `count` items; on larger ones if it is `light`."""
    most = min(max(count - 1, _FEW), _PART * (4 if light else 1))
    return threads.in_parts(work, count, most=most, threads=_MAY_SHARE_SHAPES)


def pairwise(measure: Callable[..., Any], one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    """Return what a function of Shapely gives for each pair of shapes that are not prepared."""
    return np.concatenate(in_parts(lambda part: measure(one[part], other[part]), len(one)))


def query(tree: shapely.STRtree, shapes: NDArray[Any], *rule: Any) -> tuple[Ints, Ints]:
    """Return the pairs of `tree.query`, for shapes that are not prepared."""

    def pairs(part: slice) -> Ints:
        found: Ints = tree.query(shapes[part], *rule)
        found[0] += part.start
        return found

    which, member = np.concatenate(in_parts(pairs, len(shapes)), axis=1)
    return which, member


def tested(
    test: Callable[..., Any], prepared: NDArray[Any], number: Ints, shapes: NDArray[Any]
) -> Bools:
    """Return a predicate of Shapely for each pair of `prepared[number]` and a shape."""
    if len(number) <= 2 * _FEW or not _MAY_SHARE_SHAPES:
        return np.asarray(test(prepared[number], shapes))
    # A prepared shape builds its index as it is used, so each belongs to one thread.
    odd, result = number % 2 == 1, np.empty(len(number), dtype=bool)
    one, other = (prepared[number[odd]], shapes[odd]), (prepared[number[~odd]], shapes[~odd])
    result[odd], result[~odd] = threads.side_by_side(lambda: test(*one), lambda: test(*other))
    return result
