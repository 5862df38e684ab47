"""The search for the cheapest forest on a reduced graph."""

import numpy as np

from pp_dhsizing.arrays import Bools
from pp_dhsizing.routing.reduce import Core
from pp_dhsizing.routing.start import grow


def search(core: Core, *, for_profit: bool) -> tuple[Bools, Bools]:
    """The edges of the best forest found, and the buildings that it serves."""
    wanted = np.bincount(core.site, minlength=core.nodes) > 0
    forest = grow(core, wanted, core.locked, core.cost(np.zeros(1)), directness=0.0)
    return forest, np.ones(len(core.site), dtype=bool)
