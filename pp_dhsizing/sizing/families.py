"""Where the pipe family may change in a heat network, and what a change costs there."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.forest import Forest


class Links(NamedTuple):
    """The fields of the same names in the optimisers' problems, for all segments."""

    change_cost: Floats
    ordered: Bools


@dataclass(frozen=True)
class Families:
    """The families of a table of options, and how each segment joins the one that feeds it.

    Attributes
    ----------
    number
        (options,) each option's family, numbered from the plant towards the consumers.
    feeder, closes
        (segments,) the segment that each one starts from, and the one at whose end it closes a
        ring; -1 for none.
    at_branch
        (segments,) it starts at a branch, at a house connection or where old and new pipe meet.
    kept
        (segments, options) the pipe that lies in the ground.
    investment, capital_factor
        (options,) the price of a change to each, and the share of that due each year.
    is_ruled
        If false, a change may happen anywhere and either way, though still at its price.
    """

    number: Ints
    feeder: Ints
    closes: Ints
    at_branch: Bools
    kept: Bools
    investment: Floats
    capital_factor: Floats
    is_ruled: bool = True

    def without_rules(self) -> "Families":
        """Return the same families and prices, with changes allowed anywhere."""
        return replace(self, is_ruled=False)

    def investments(self, choice: Ints) -> Floats:
        """Return by segment the investment in changes of family at its ends."""
        family, rows = self.number[choice], np.arange(len(choice))
        changes = sum(
            (other >= 0) & (family != family[other]) & self._is_built(other)[rows, choice]
            for other in (self.feeder, self.closes)
        )
        return np.asarray(changes * self.investment[choice])

    def capital(self, choice: Ints) -> Floats:
        """Return by segment the yearly cost of those changes."""
        return self.investments(choice) * self.capital_factor[choice]

    def _is_built(self, other: Ints) -> Bools:
        """Return for every option whether its joint with the `other` segment is new work."""
        return np.asarray(~self.kept | ~self.kept[other].any(axis=1, keepdims=True))

    def against_rules(self, choice: Ints) -> Bools:
        """Return by segment whether it goes back to an earlier family, or changes off a branch."""
        step = self.number[choice] - self.number[choice[self.feeder]]
        built = chosen(self._is_built(self.feeder), choice)
        return np.asarray((self.feeder >= 0) & built & ((step < 0) | (step > 0) & ~self.at_branch))

    def links(self, allowed: Bools, parent: Ints) -> Links:
        """Return prices and rules for a tree of segments, in which these options are allowed.

        They hold where the `parent` is the feeder. A rule gives way where no allowed options can
        keep it, and never has a pipe dug up that could stay.
        """
        joined = (parent == self.feeder) & (parent >= 0)
        ruled = joined & self.is_ruled & self._can_keep_rules(allowed, joined)
        priced = joined[:, None] & self._is_built(self.feeder)
        cost = priced * self.investment * self.capital_factor
        cost[ruled & ~self.at_branch] = np.inf
        return Links(cost, ruled)

    def _can_keep_rules(self, allowed: Bools, joined: Bools) -> Bools:
        """Return by segment whether its feeder has a family left that it may follow."""
        if self.kept.any():
            stays = (allowed & self.kept).any(axis=1, keepdims=True)
            allowed = allowed & (self.kept | ~stays)
        can = np.ones(len(joined), dtype=bool)
        first = self.number == self.number[allowed.any(axis=0)].min()
        if (allowed & first).any(axis=1).all():
            return can
        left = [set(self.number[row].tolist()) for row in allowed]
        outermost_first = np.argsort(-Forest(self.feeder).depth(), kind="stable")
        for e in outermost_first[joined[outermost_first]].tolist():
            follows = set(range(max(left[e]) + 1)) if self.at_branch[e] else left[e]
            if both := left[self.feeder[e]] & follows:
                left[self.feeder[e]] = both
            else:
                can[e] = False
        return can
