"""The price of a metre of trench as a function of its load."""

import numpy as np

from pp_dhsizing.arrays import Floats, Ints
from pp_dhsizing.routing.problem import RoutePrices, RoutingProblem


class Curves:
    """Piecewise linear prices: a row for each road class, then one for each with existing pipes.

    With `piece = bisect_right(breaks, load)`, a metre costs
    `base[row, piece] + slope[row, piece] * load`.
    """

    def __init__(self, prices: RoutePrices) -> None:
        table = np.vstack([prices.new_per_m, prices.existing_per_m]).astype(float)
        load_kw = np.asarray(prices.load_kw, dtype=float)
        self.breaks: Floats = load_kw[1:]
        self.slope: Floats = np.c_[np.diff(table) / np.diff(load_kw), np.zeros(len(table))]
        self.base: Floats = table - self.slope * load_kw

    def per_m(self, row: Ints, load_kw: Floats) -> Floats:
        """Annual cost of a metre. The arguments broadcast."""
        at = self.breaks.searchsorted(load_kw, side="right") + row * self.base.shape[1]
        price: Floats = self.base.take(at) + self.slope.take(at) * load_kw
        return price

    def tangent(self, row: Ints, load_kw: Floats) -> tuple[Floats, Floats]:
        """The fixed part and the part per kW of the line that touches the price at a load."""
        piece = self.breaks.searchsorted(load_kw, side="right")
        return self.base[row, piece], self.slope[row, piece]


def price_rows(problem: RoutingProblem) -> Ints:
    """The row of `Curves` for each edge."""
    rows: Ints = problem.road_class + len(problem.prices.new_per_m) * problem.existing.astype(int)
    return rows.astype(np.int64)
