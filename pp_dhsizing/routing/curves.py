"""The price of a metre of trench as a function of its load."""

from copy import copy

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.routing.problem import MAIN, RoutePrices

TINY_KW = 1e-9  # Stands in for no load in a division.
# The slope at a load is taken from that load divided by this factor to the load times it.
# Sharp steps need the wider range, which spans two of them.
_SLOPE_RANGE, _WIDE_SLOPE_RANGE, _LEAST_RANGE_KW = 1.3, 1.8, 1e-3
# A metre with twice the load that it can take costs as much as so many of the smallest main.
_OVERLOAD_PENALTY_M = 1e5
_FINE_LOADS, _FINE_PER_LOAD = 2048, 64  # For `at_least`.


class PriceCurves:
    """Piecewise linear prices, with a row for each road class and kind of trench.

    With `piece = bisect_right(breaks, load)`, a metre costs
    `base[row, piece] + slope[row, piece] * load`.
    """

    def __init__(self, prices: RoutePrices) -> None:
        self._classes, self.simultaneity = len(prices.classes), prices.simultaneity
        kinds = () if prices.by_kind_per_m is None else prices.by_kind_per_m
        self._range = _WIDE_SLOPE_RANGE if len(kinds) else _SLOPE_RANGE
        table = np.vstack([prices.new_per_m, prices.existing_per_m, *kinds]).astype(float)
        load_kw = np.asarray(prices.load_kw, dtype=float)
        self.most_kw = np.full(len(table), np.inf)
        if prices.most_kw is not None:
            self.most_kw[2 * self._classes :] = np.repeat(prices.most_kw, self._classes)
        self._penalty = _OVERLOAD_PENALTY_M * float(prices.new_per_m[:, 0].max())
        table += self.penalty(np.arange(len(table))[:, None], load_kw)
        self._join(load_kw, table)

    def _join(self, load_kw: Floats, table: Floats) -> None:
        self.breaks: Floats = load_kw[1:]
        self.slope: Floats = np.c_[np.diff(table) / np.diff(load_kw), np.zeros(len(table))]
        self.base: Floats = table - self.slope * load_kw

    def row(self, road_class: Ints | int, existing: Bools | bool, kind: Ints | int = MAIN) -> Ints:
        """Return the row that prices each trench."""
        has_kinds = len(self.base) > 2 * self._classes
        table = np.where(has_kinds & (kind != MAIN), kind + 1, existing)
        return np.asarray(road_class + self._classes * table)

    def coincident_kw(self, load_kw: Floats, consumers: Ints) -> Floats:
        """Return the peak of so many consumers together, whose own peaks add up to `load_kw`."""
        if self.simultaneity is None:
            return load_kw
        return np.asarray(load_kw * self.simultaneity.take(consumers, mode="clip"))

    def per_m(self, row: Ints, load_kw: Floats) -> Floats:
        """Return the annual cost of a metre at a coincident load. The arguments broadcast."""
        at = self.breaks.searchsorted(load_kw, side="right") + row * self.base.shape[1]
        price: Floats = self.base.take(at) + self.slope.take(at) * load_kw
        return price

    def at_least(self, load_kw: Floats, consumers: Floats) -> "PriceCurves":
        """Return curves over the summed peaks that no choice of these loads undercuts.

        A sum has the lowest coincident peak where it is that of the smallest consumers.
        """
        if self.simultaneity is None or not (load_kw > 0).any():
            return self
        load_kw, consumers = load_kw[load_kw > 0], consumers[load_kw > 0]
        order = np.argsort(-consumers / load_kw, kind="stable")
        sums_kw, counts = (np.r_[0.0, each[order].cumsum()] for each in (load_kw, consumers))
        fine_kw = np.r_[0.0, np.geomspace(load_kw.min() / 2, sums_kw[-1], _FINE_LOADS)]
        most = (np.interp(fine_kw, sums_kw, counts) + TINY_KW).astype(int)
        # Each load takes the factor of the next, so that the lines between them stay below.
        least_kw = self.coincident_kw(fine_kw, np.r_[most[1:], most[-1]])
        least_kw = np.minimum.accumulate(least_kw[::-1])[::-1]
        # Fewer loads, each lowered by the most that the lines to its neighbours lie too high.
        grid_kw, coarse_kw = fine_kw[::_FINE_PER_LOAD], least_kw[::_FINE_PER_LOAD]
        share = (least_kw + TINY_KW) / (np.interp(fine_kw, grid_kw, coarse_kw) + TINY_KW)
        share = share[1:].reshape(-1, _FINE_PER_LOAD).min(axis=1)
        coarse_kw = coarse_kw * np.minimum(np.r_[share, 1.0], np.r_[1.0, share])
        coarse_kw = np.minimum.accumulate(coarse_kw[::-1])[::-1]
        rising_kw = coarse_kw + TINY_KW * np.arange(len(coarse_kw))
        at_kw = np.unique(np.r_[grid_kw, np.interp(self.breaks, rising_kw, grid_kw)])
        curves, rows = copy(self), np.arange(len(self.base))[:, None]
        curves._join(at_kw, self.per_m(rows, np.interp(at_kw, grid_kw, coarse_kw)))
        return curves

    def penalty(self, row: Ints, load_kw: Floats) -> Floats:
        """Return the part of that cost which stands for more load than a pipe can take."""
        return np.asarray(self._penalty * np.maximum(load_kw / self.most_kw[row] - 1, 0.0))

    def tangent(self, row: Ints, load_kw: Floats, consumers: Ints) -> tuple[Floats, Floats]:
        """Return the intercept and the slope per kW of the price near a sum of peaks.

        The slope is taken over a range, as the price rises in steps from size to size. It leaves
        out a penalty that is not yet due.
        """
        low_kw, high_kw = load_kw / self._range, load_kw * self._range + _LEAST_RANGE_KW
        fewer, more = (np.rint(consumers * self._range**power).astype(int) for power in (-1, 1))
        now_kw, then_kw = self.coincident_kw(load_kw, consumers), self.coincident_kw(high_kw, more)
        then_kw = np.where(self.penalty(row, now_kw), then_kw, then_kw.clip(0, self.most_kw[row]))
        rise = self.per_m(row, then_kw) - self.per_m(row, self.coincident_kw(low_kw, fewer))
        price = self.per_m(row, now_kw)
        slope = np.clip(rise / (high_kw - low_kw), 0.0, price / np.maximum(load_kw, TINY_KW))
        return price - slope * load_kw, slope
