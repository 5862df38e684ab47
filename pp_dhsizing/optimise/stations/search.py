"""The search for the plan of least cost: proposals, sized exactly, and then improved."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.optimise.families import change_costs
from pp_dhsizing.optimise.stations.problem import (
    BOOSTER,
    EXCHANGER,
    NONE,
    StationProblem,
    zoned,
)
from pp_dhsizing.optimise.stations.proposals import Proposal, exchangers_for, propose
from pp_dhsizing.optimise.stations.sections import Design, size_plan
from pp_dhsizing.optimise.tree.solve import cheapest_choice

# The lifts that pressure zones are laid out for, in bar over the least that a consumer needs.
_ZONE_LIFTS_BAR = (0.2, 1.0, 2.0, 3.0, 4.0, 5.5, 8.0)
# Where no proposal holds, they are made again with this much to spare.
_MARGINS_BAR = (0.0, 0.3)
# With at most these many sites, plans are tried in the order of a lower bound, for which the limits
# are widened by the slack. That ends after these many bounds or plans, if not before.
_FEW_SITES, _FEW_SEGMENTS, _SLACK_BAR, _MOST_BOUNDS, _MOST_PLANS = 8, 60, 0.1, 600, 60
# With more, stations are dropped or moved by a segment until these many segments have been sized.
_MOST_SIZED = 1500
_MOST_PROPOSALS, _GAP, _ROUGH_GAP = 3, 1e-6, 1e-3


def without_limits(problem: StationProblem) -> tuple[float, Ints | None]:
    """Return a lower bound on the cost of pipes and pumping whatever the stations, and its sizes.

    It is that of a network without pressure limits, in which no pump lifts more than it must.
    """
    tree = problem.tree
    beyond = np.bincount(tree.parent + 1, problem.price, len(problem.price) + 1)
    # With simultaneity, a pipe carries less than those that it feeds do together.
    share = np.minimum(np.r_[tree.price, problem.price] / np.maximum(beyond, 1e-300), 1.0)
    price = problem.price * problem.forest.passed_down(
        1.0, share[tree.parent + 1], 0 * problem.price
    )
    drawn = price - np.bincount(tree.parent + 1, price, len(price) + 1)[1:]
    ideal = replace(tree, cost=tree.cost + price[:, None] * tree.drop)
    if (choice := cheapest_choice(ideal)) is None:
        return -np.inf, None
    pipes = (chosen(ideal.cost, choice) + change_costs(ideal, choice)).sum()
    return float(pipes + drawn @ np.where(np.isfinite(tree.need), tree.need, 0.0)), choice


def best_design(problem: StationProblem, sizes: Ints, cutoff: float = np.inf) -> Design | None:
    """Return the cheapest design with stations that is found below `cutoff`; None if there is none.

    `sizes` are any that carry the flows.
    """
    search = _Search(problem, cutoff)
    given = np.where(np.isinf(problem.fixed[:, NONE]), problem.fixed.argmin(axis=1), NONE)
    cheapest = 0.0 if given.any() else problem.fixed[:, BOOSTER:].min()
    if not search.floor + problem.fixed_cost(given) + cheapest < cutoff:
        return None
    best = Design(given, sizes, np.inf if given.any() else cutoff)
    for margin in _MARGINS_BAR:
        proposals = sorted(search.proposals(given, margin), key=lambda each: each.cost)
        for each in proposals[:_MOST_PROPOSALS]:
            if not each.plan.any() and cutoff < np.inf:
                break
            best = search.better(best, each.plan, each.choice)
            if best.cost < np.inf and search.left < 0:
                break
        if best.cost < np.inf:
            break
    if best.cost == np.inf and given.any():
        best = search.better(best, given, sizes)
    best = search.enumerated(best) if search.is_small else search.improved(best)
    return best if best.plan.any() and best.cost < cutoff else None


def best_proposal(problem: StationProblem) -> Proposal | None:
    """Return the cheapest proposal that keeps the limits, without sizing it; None if none does."""
    none = np.zeros(len(problem.price), dtype=int)
    proposals = _Search(problem, np.inf).proposals(none, _MARGINS_BAR[0])
    best = min(proposals, key=lambda each: each.cost, default=None)
    return None if best is None or best.beyond_limits else best


class _Search:
    def __init__(self, problem: StationProblem, cutoff: float) -> None:
        self.problem, self.cutoff = problem, cutoff
        self.sites = np.flatnonzero(np.isfinite(problem.fixed[:, BOOSTER:]).any(axis=1))
        self.is_small = len(self.sites) <= _FEW_SITES and len(problem.price) <= _FEW_SEGMENTS
        self.left = _MOST_SIZED
        self.seen: set[bytes] = set()

    @cached_property
    def floor(self) -> float:
        return without_limits(self.problem)[0]

    def proposals(self, given: Ints, margin: float) -> Iterator[Proposal]:
        problem, tree = self.problem, self.problem.tree
        for exchangers in self._zonings(given == EXCHANGER):
            fixed = problem.fixed_cost(np.where(exchangers, EXCHANGER, given))
            too_dear = self.cutoff < np.inf and self.floor + fixed >= self.cutoff
            if too_dear or (zones := zoned(problem, exchangers)) is None:
                continue
            if zones.ceiling[np.r_[exchangers, True]].min() < 0:
                continue
            yield propose(zones, exchangers, np.inf, margin)
            # Pumps that stay below the rating of weaker products allow those.
            usable = np.isfinite(tree.cost) & (zones.cap > problem.least_difference)
            weak = zones.cap[usable & (zones.cap < zones.ceiling[:-1, None])]
            for most in (
                np.unique(np.quantile(weak, [0.1, 0.6]).round(2) - 0.01) if len(weak) else ()
            ):
                yield propose(zones, exchangers, float(most), margin)

    def _zonings(self, given: Bools) -> list[Bools]:
        """Return the given exchangers, and the cheapest further ones for each lift."""
        problem, found = self.problem, {given.tobytes(): given}
        static = max(problem.least_static.max(), problem.inlet_static[-1])
        room = problem.bears[np.isfinite(problem.tree.cost)].min() - static
        for lift in problem.least_difference + np.array(_ZONE_LIFTS_BAR):
            if lift > room and (exchangers := exchangers_for(problem, lift)) is not None:
                found[exchangers.tobytes()] = exchangers
        return list(found.values())

    def better(self, best: Design, plan: Ints, sizes: Ints) -> Design:
        """Return the design with this plan if that is cheaper, and otherwise `best`."""
        hopeless = self.floor + self.problem.fixed_cost(plan) >= min(best.cost, self.cutoff)
        key = plan.tobytes() + sizes.tobytes() * self.is_small
        if hopeless or key in self.seen or not plan.any():
            return best
        self.seen.add(key)
        if (zones := zoned(self.problem, plan == EXCHANGER)) is None:
            return best
        self.left -= max(len(plan), _FEW_SEGMENTS)
        found = size_plan(
            zones, plan, sizes, _GAP if self.is_small else _ROUGH_GAP, quick=not self.is_small
        )
        return found if found.cost < best.cost else best

    def enumerated(self, best: Design) -> Design:
        """Return the best of all plans whose lower bound is below it (Lawler's method)."""
        problem, order = self.problem, itertools.count()
        queue: list[tuple[float, int, Proposal, Bools, Floats]] = []

        def add(exchangers: Bools, fixed: Floats) -> None:
            if not self.floor + fixed.min(axis=1).sum() < min(best.cost, self.cutoff):
                return
            zones = zoned(replace(problem, fixed=fixed), exchangers)
            if zones is None or zones.ceiling[np.r_[exchangers, True]].min() <= 0:
                return
            if (number := next(order)) < _MOST_BOUNDS:
                found = propose(zones, exchangers, np.inf, -_SLACK_BAR)
                heapq.heappush(queue, (found.cost, number, found, exchangers, fixed))

        for apart in sorted(itertools.product((False, True), repeat=len(self.sites)), key=sum):
            exchangers = np.isin(np.arange(len(best.plan)), self.sites[list(apart)])
            fits = (np.arange(4) == EXCHANGER) == exchangers[:, None]
            add(exchangers, np.where(fits, problem.fixed, np.inf))
        for _ in range(_MOST_PLANS):
            if not queue or queue[0][0] >= min(best.cost, self.cutoff):
                break
            _, _, found, exchangers, fixed = heapq.heappop(queue)
            if found.beyond_limits:
                continue
            best = self.better(best, found.plan, found.choice)
            # The other plans are parted by the first site at which they differ from this one.
            for e in self.sites:
                other, fixed, is_own = fixed.copy(), fixed.copy(), np.arange(4) == found.plan[e]
                other[e, is_own], fixed[e, ~is_own] = np.inf, np.inf
                add(exchangers, other)
        return best

    def improved(self, best: Design) -> Design:
        """Return the design after dropping or moving stations, as far as that pays and is tried."""
        start = None
        while best is not start and best.cost < np.inf:
            start = best
            for plan in self._neighbours(start.plan):
                if self.left < len(plan):
                    return best
                best = self.better(best, plan, best.choice)
        return best

    def _neighbours(self, plan: Ints) -> Iterator[Ints]:
        parent, free = self.problem.tree.parent, self.sites[plan[self.sites] == NONE]
        for e in np.flatnonzero(plan):
            without = np.where(np.arange(len(plan)) == e, NONE, plan)
            yield without
            for to in free[(parent[free] == e) | (free == parent[e])]:
                yield np.where(np.arange(len(plan)) == to, plan[e], without)
