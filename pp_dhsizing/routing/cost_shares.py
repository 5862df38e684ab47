"""Tolls that share out the cost of each chain among the loads that pass through it.

Each group of buildings is given a toll per kW on each chain, such that no choice of buildings pays
more than the chain costs at their load. No network then costs less than what all pay on their
cheapest ways. This is the Lagrangian dual of a flow with one commodity for each group.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.routing.chains import running_sums
from pp_dhsizing.routing.through_costs import ThroughCosts

_LEAST_CHANCE = 1e-3
_TOLL_BITS = 24
_TINY = 1e-9


class Tolls:
    """Fits tolls to the costs of the chains. Each link has a `chain` and at most `load_kw`."""

    def __init__(self, chain: Ints, load_kw: Floats, costs: ThroughCosts) -> None:
        self._chain, self._load_kw, self._costs = chain, load_kw, costs
        self.first = chain.searchsorted(np.arange(len(costs.idle)))
        self._sizes = np.diff(self.first, append=len(chain))
        self._order: Ints = np.arange(len(chain))
        self._first_link = np.repeat(self.first, self._sizes)
        # Sorting numbers that hold chain, toll and place is much quicker than an indirect sort.
        self._place_bits = int(self._sizes.max()).bit_length()
        self._keys = (chain << _TOLL_BITS + self._place_bits) + self._order - self._first_link

    def each(self, by_chain: Floats) -> Floats:
        """Return for each link the value of its chain."""
        return np.repeat(by_chain, self._sizes)

    def _nearly_sorted(self, toll: Floats) -> Ints:
        """Return the links by chain and by falling toll, as far as its first digits tell."""
        digits = (toll.astype(np.float32).view(np.int32) >> 31 - _TOLL_BITS).astype(np.int64)
        keys = np.sort(self._keys - (digits << self._place_bits))
        return np.asarray((keys & (1 << self._place_bits) - 1) + self._first_link)

    def _in_order(self, toll: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the tolls in `_order`, their loads, and the cost of each chain's loads so far."""
        load_kw = self._load_kw[self._order]
        self._summed_kw = running_sums(load_kw, self.first)
        return toll[self._order], load_kw, self._costs.at(self._chain, self._summed_kw)

    def affordable(self, wanted: Floats, paid: Floats) -> Floats:
        """Return tolls near those wanted that share out each chain's cost, less what is `paid`.

        As the cost is concave, it is enough to check the dearest group, the dearest two, and so on.
        """
        self._order = self._nearly_sorted(wanted)
        toll, load_kw, cost = self._in_order(wanted)
        added = np.diff(cost, prepend=0.0)
        added[self.first] = cost[self.first] - paid
        # The factors that fit the tolls to the costs must rise along each chain. Lifting each chain
        # above the one before lets one regression serve them all.
        due = toll * load_kw
        factor = np.maximum(added, 0.0) / due
        scale = self.each(np.maximum.reduceat(factor, self.first) + _TINY)
        lift = 2.0 * self._chain
        fitted = isotonic_regression(factor / scale + lift, weights=due).x
        result = np.empty_like(toll)
        result[self._order] = toll * np.maximum(fitted - lift, 0.0) * scale
        return result

    def unpaid(self, toll: Floats) -> Floats:
        """Return the least that each chain's cost can exceed the tolls of the loads that pass."""
        self._order = np.lexsort((-toll, self._chain))
        toll, load_kw, cost = self._in_order(toll)
        left = np.minimum.reduceat(cost - running_sums(toll * load_kw, self.first), self.first)
        return np.asarray(np.minimum(left, self._costs.at_zero))

    def lean(self, use: Floats, step: float) -> None:
        """Tilt the costs by about `step` towards the loads that pass: `use` of each link's."""
        use = use[self._order]
        chance = use - np.r_[use[1:], 0.0]
        last = self.first + self._sizes - 1
        chance[last] = use[last]
        at = np.flatnonzero(np.abs(chance) > _LEAST_CHANCE)
        self._costs.lean(self._chain[at], self._summed_kw[at], chance[at], step)
