"""The size of parallel pipes that lie between the same junctions."""

import numpy as np

from pp_dhsizing.core.arrays import Bools
from pp_dhsizing.network import parallel
from pp_dhsizing.sizing.system import PipeSystem


def with_equal_pairs(system: PipeSystem) -> Bools:
    """Return the permitted options, with none but the largest for such pipes.

    Left free, one of them would get nearly all the flow, and the others would be there in name.
    """
    options, permitted = system.options, system.options.permitted.copy()
    rows = np.flatnonzero(
        parallel.side_by_side(system.net, system.segments) & system.branching.shared
    )
    bore_mm = permitted[rows] * options.by_product("inner_diameter_mm", 0.0)
    largest = bore_mm == bore_mm.max(axis=1, keepdims=True)
    permitted[rows] &= largest
    return permitted
