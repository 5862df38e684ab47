"""All that is known of a net before any size is chosen, whatever it carries."""

from typing import Any

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Ints
from pp_dhsizing.network import record, resize
from pp_dhsizing.network.branching import branching
from pp_dhsizing.network.geometry import drawing
from pp_dhsizing.network.graph import Graph
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.trace import trace
from pp_dhsizing.sizing.options import Options
from pp_dhsizing.study import Study
from pp_dhsizing.study.conditions import Limits

# A net of more segments is a city. Its sizing takes short cuts that a small net can do without.
CITY_SEGMENTS = 5000


class PipeSystem:
    """A net as segments with their options. Nothing here changes once it is set up.

    Attributes
    ----------
    kind
        "heat", "water" or "gas".
    study
        With the settings filled in that were left to the net.
    limits
        Those in force: the study's, unless one has given way.
    net
        A copy of the user's net.
    graph, branching
        Those of the design load, with everything in service.
    is_provable
        False where the optimisers' problem leaves out something that depends on the sizes, so
        that their lower bound proves nothing.
    """

    kind: str
    options: Options
    limits: Limits
    is_provable = True

    def __init__(self, net: Net, graph: Graph, study: Study) -> None:
        self.net, self.graph, self.study = net, graph, study
        self.findings, self.crs = record.findings_of(net), record.crs_of(net, study)
        self.segments = trace(net, graph, study, self.findings)
        self.branching = branching(graph, self.segments)
        self.drawing = drawing(net, graph, self.branching, self.crs)

    def numbers(self, rows: Ints) -> Any:
        """Return the segments' numbers as users see them; null for row -1."""
        return pd.array(np.r_[self.segments.table.segment, np.nan][rows], dtype="Int64")

    def lay(self, net: Net, choice: Ints) -> Ints:
        """Give a copy of the net the chosen products; return the option of each of its pipes."""
        product: Ints = np.r_[choice, self.options.as_is][self.segments.of_pipe]
        pipes = np.flatnonzero(product != self.options.as_is)
        resize.set_products(net, pipes, self.options.products, product[pipes])
        return product
