"""Concave curves below what a chain costs with a load passing through it.

Prices rise in steps, and no concave curve follows them all. But the loads can be parted into
ranges, and the least of any lines that each stay below the cost in one range is such a curve.
Tilting the lines makes it touch the cost at the loads that matter.
"""

from itertools import pairwise

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, sum_by
from pp_dhsizing.routing.chains import Chains
from pp_dhsizing.routing.curves import PriceCurves

_MOST_RANGES = 16
# A range may end where the price lies by this share above its mean at a little less and more load.
_LEAST_BULGE, _NEAR = 2e-4, 0.1
_STEPS_AT_ONCE = 4000
# By so much, the tilts before, at and after the load on the route usually end up changed.
_FAVOUR = (-0.07, 0.1, 0.04)
# So much of a line's mean squared gain is that of earlier rounds; a lesser gain moves it less.
_GAIN_MEMORY, _LEAST_GAIN = 0.8, 0.003
_TINY = 1e-12


class ThroughCosts:
    """Each chain's lines. A line starts at `tilt` times the cost at the start of its range.

    Attributes
    ----------
    idle
        (chains,) the cost with nothing passing through, while its own buildings are fed.
    """

    def __init__(
        self,
        chains: Chains,
        length_m: Floats,
        row: Ints,
        ahead_kw: Floats,
        curves: PriceCurves,
        most_kw: float,
        tilts: int,
    ) -> None:
        """Take by step its length, its row of the curves, and the chain's own load on it.

        The lines are worked out for so many `tilts`, and interpolated between them.
        """
        self._most_kw = most_kw
        self._ends_kw = ends_kw = _ranges(curves, sum_by(row, length_m, len(curves.base)), most_kw)
        per_m = curves.per_m(row[:, None], ahead_kw[:, None] + ends_kw)
        cost = chains.total(length_m[:, None] * per_m)
        self.idle, self._level = cost[:, 0], cost[:, :-1] + _TINY
        start = np.linspace(0, 1, tilts)[:, None, None] * cost[:, :-1]
        slopes = (cost[:, 1:] - start) / ends_kw[1:]
        slopes[..., 1:] = np.minimum(
            slopes[..., 1:], (cost[:, :-1] - start)[..., 1:] / ends_kw[1:-1]
        )
        batches = np.unique(np.r_[chains.of_step[::_STEPS_AT_ONCE], len(cost)])
        for steps in (slice(*chains.first[[a, b]]) for a, b in pairwise(batches)):
            chain, kw, there = _kinks(
                chains.of_step[steps], length_m[steps], row[steps], ahead_kw[steps], curves, most_kw
            )
            line = chain * (len(ends_kw) - 1) + ends_kw.searchsorted(kw) - 1
            first = np.flatnonzero(np.diff(line, prepend=-1))
            for slope, intercept in zip(slopes, start, strict=True) if len(line) else ():
                least = np.minimum.reduceat((there - intercept.take(line)) / kw, first)
                slope.put(line[first], np.minimum(slope.take(line[first]), least))
        self._slopes = slopes
        # At first, each line runs about as the chords to the steps before and after it.
        rise = np.diff(cost)
        chord = rise / np.diff(np.r_[ends_kw[1:], 2 * most_kw])
        chord[:, 1:] = np.sqrt(np.abs(chord[:, 1:] * rise[:, :-1]) / np.diff(ends_kw[1:]))
        self.tilt: Floats = np.clip(1 - chord * ends_kw[1:] / self._level, 0, 1)
        self._squared_gain: Floats | None = None

    def favour(self, chains: Ints, load_kw: Floats) -> None:
        """Tilt the lines of some chains such that the curve is high at each one's `load_kw`."""
        at = (self._ends_kw.searchsorted(load_kw[chains]) - 1).clip(0, self.tilt.shape[1] - 1)
        away = np.arange(self.tilt.shape[1]) - at[:, None]
        self.tilt[chains] += np.select([away == -1, away == 0, away == 1], _FAVOUR)

    def draw(self, wanted: Floats, step: Floats) -> None:
        """Draw the curves, after tilting lines that start below `wanted` up by at most `step`."""
        short = np.clip(wanted[:, None] / self._level - self.tilt, 0, step[:, None])
        self.tilt = np.clip(self.tilt + short, 0, 1)
        tilts = len(self._slopes)
        place, lines = self.tilt * (tilts - 1), np.arange(self.tilt.size).reshape(self.tilt.shape)
        low = np.minimum(place.astype(int), tilts - 2)
        steep, flat = (self._slopes.take((low + up) * lines.size + lines) for up in (0, 1))
        slope, start = steep + (flat - steep) * (place - low), self.tilt * (self._level - _TINY)
        self._touches_kw = self._level / np.maximum((steep - flat) * (tilts - 1), _TINY)

        # (ranges, chains), which is the quicker way round, with the steepest line first.
        order = np.ascontiguousarray((np.argsort(-slope, kind="stable") + lines[:, :1]).T)
        start, slope = start.take(order), slope.take(order)
        # A line is the least, if at all, until it meets the first that is flatter.
        bends_kw = np.full((len(slope) + 1, len(wanted)), self._most_kw)
        bends_kw[0] = 0.0
        for i in range(1, len(slope)):
            meets_kw = (start[i] - start[:i]) / np.maximum(slope[:i] - slope[i], _TINY**2)
            np.minimum(bends_kw[1 : i + 1], meets_kw, out=bends_kw[1 : i + 1])
        cost = np.empty_like(bends_kw)
        self.at_zero = cost[0] = start.min(axis=0)
        for i in range(len(slope)):
            is_least = bends_kw[i + 1] > bends_kw[i]
            cost[i + 1] = np.where(is_least, start[i] + slope[i] * bends_kw[i + 1], cost[i])
            bends_kw[i + 1] = np.maximum(bends_kw[i], bends_kw[i + 1])
        # All chains on one axis, so that one interpolation prices them all.
        self._axis_kw = (bends_kw + 2 * self._most_kw * np.arange(len(wanted))).T.ravel()
        self._cost, self._line = cost.T.ravel(), np.r_[order[:1], order].T.ravel()

    def at(self, chain: Ints, load_kw: Floats) -> Floats:
        """Return the curves of some chains at loads up to the most that can pass."""
        return np.asarray(np.interp(load_kw + 2 * self._most_kw * chain, self._axis_kw, self._cost))

    def lean(self, chain: Ints, load_kw: Floats, weight: Floats, step: float) -> None:
        """Tilt the lines by about `step` towards a higher weighted sum of the curves at the loads.

        Each line's gain counts against its recent ones, so a line that few loads meet moves too.
        """
        at_kw = np.minimum(load_kw, self._most_kw) + 2 * self._most_kw * chain
        line = self._line[self._axis_kw.searchsorted(at_kw)]
        gain = weight * np.maximum(1 - load_kw / self._touches_kw.take(line), -1)
        gain = sum_by(line, gain, self.tilt.size).reshape(self.tilt.shape)
        before = gain**2 if self._squared_gain is None else self._squared_gain
        self._squared_gain = _GAIN_MEMORY * before + (1 - _GAIN_MEMORY) * gain**2
        self.tilt = self.tilt + step * gain / np.sqrt(self._squared_gain + _LEAST_GAIN**2)


def _ranges(curves: PriceCurves, metres: Floats, most_kw: float) -> Floats:
    """Return loads from 0 to `most_kw` that part the prices where they bulge most: atop steps."""
    breaks, rows = curves.breaks[curves.breaks < most_kw], np.flatnonzero(metres)[:, None]
    low, here, high = (curves.per_m(rows, breaks * (1 + side * _NEAR)) for side in (-1, 0, 1))
    bulge = (metres[rows] * (1 - (low + high) / (2 * here + _TINY)).clip(0, 1)).sum(axis=0)
    ends_kw = [0.0, most_kw]
    while len(ends_kw) <= _MOST_RANGES and bulge.max(initial=0) > _LEAST_BULGE * metres.sum():
        ends_kw.append(breaks[bulge.argmax()])
        bulge[np.abs(breaks / ends_kw[-1] - 1) < 2 * _NEAR] = 0.0
    return np.sort(ends_kw)


def _kinks(
    chain: Ints, length_m: Floats, row: Ints, ahead_kw: Floats, curves: PriceCurves, most_kw: float
) -> tuple[Ints, Floats, Floats]:
    """Return the chain, the passing load and the cost wherever that bends upwards, in order."""
    piece, local = curves.breaks.searchsorted(ahead_kw, side="right"), chain - chain[0]
    slope = sum_by(local, length_m * curves.slope[row, piece])
    idle = sum_by(local, length_m * curves.per_m(row, ahead_kw))
    at_kw = curves.breaks - ahead_kw[:, None]
    step, piece = np.nonzero((at_kw > 0) & (at_kw < most_kw))
    kw = at_kw[step, piece]
    order = np.argsort(local[step] * 2 * most_kw + kw, kind="stable")
    step, kw = step[order], kw[order]
    bend, local = length_m[step] * np.diff(curves.slope)[row[step], piece[order]], local[step]
    first = local.searchsorted(np.arange(len(idle)))[local]

    def so_far(values: Floats) -> Floats:
        total = np.cumsum(values) - values
        return np.asarray(total - total[first])

    cost = idle[local] + (slope[local] + so_far(bend)) * kw - so_far(bend * kw)
    upwards = bend > 0
    return local[upwards] + chain[0], kw[upwards], cost[upwards]
