"""The least-cost sizes for a given plan of stations, with a lower bound.

A booster's lift is the difference that leaves it less that which arrives. Its price therefore
splits into one on its own section's lift, and one on the friction on the way to it. So each section
is a `TreeProblem` of its own. Taper and pipe family tie it only to the product that feeds its
station, so its bound for each such product becomes a cost of that product. The bound leaves out
what one section's lift asks of the next one's ratings, and that a control cannot add pressure.
"""

import hashlib
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen, positions
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.problems import Solution, TreeProblem
from pp_dhsizing.optimise.stations.problem import (
    BOOSTER,
    CONTROL,
    EXCHANGER,
    NONE,
    Zoned,
    running,
    sharing_bar,
)
from pp_dhsizing.optimise.tree.ratings import rated
from pp_dhsizing.optimise.tree.solve import given_solution, solve_tree
from pp_dhsizing.optimise.tree.trunk import solve_within, surplus_difference

_MOST_ROUNDS, _ROUNDING_BAR = 4, 1e-7


class Design(NamedTuple):
    """Stations and sizes. The cost is infinite where they break a limit."""

    plan: Ints
    choice: Ints
    cost: float
    lower_bound: float | None = None


class _Feeder(NamedTuple):
    """The family of the product before a station, and the largest size that may follow it."""

    family: int
    rank: float

    def looser(self) -> "_Feeder":
        return _ANY if self.rank == np.inf else self._replace(rank=np.inf)


_ANY = _Feeder(-1, np.inf)


class _Part(NamedTuple):
    """A section as it is solved: its segments, the stations that it feeds, and `at` which rows.

    Where its boosters carry more than its own pump, more lift saves pumping, which `problem` leaves
    out. `most_saved` is the most that it can save.
    """

    rows: Ints
    fed: Ints
    at: Ints
    problem: TreeProblem
    most_saved: float


def size_plan(zones: Zoned, plan: Ints, sizes: Ints, gap: float, *, quick: bool = False) -> Design:
    """Return the least-cost design with these stations.

    The friction to each section's best-placed substation is first taken to be as with `sizes`, and
    then as with each answer. If `quick`, the first that holds is taken.
    """
    best = Design(plan, sizes, np.inf)
    for _ in range(_MOST_ROUNDS):
        sections = Sections(zones, plan, sizes, gap)
        if not sections.solve():
            break
        run, before, sizes = running(zones, plan, sections.choice), sizes, sections.choice
        if run.excess.max() <= _ROUNDING_BAR and run.cost < best.cost:
            best = Design(plan, sizes, run.cost, sections.bound)
        if np.array_equal(sizes, before) or (quick and best.cost < np.inf):
            break
    return best


class Sections:
    """One pass over the sections of a plan.

    By section, `reserve` is kept free of its limits, and the `kept` ones keep their `sizes` where
    they can. `bound` then holds only for designs that keep them. `answers` may be shared by passes
    with plans that differ in a few stations, so that the other sections are solved once.
    """

    def __init__(
        self,
        zones: Zoned,
        plan: Ints,
        sizes: Ints,
        gap: float,
        reserve: Floats | None = None,
        kept: Bools | None = None,
        answers: dict[bytes, Solution] | None = None,
    ) -> None:
        self.answers = {} if answers is None else answers
        self.kept = np.zeros(len(plan) + 1, dtype=bool) if kept is None else kept
        self.zones, self.plan, self.sizes, self.gap = zones, plan, sizes, gap
        self.problem, self.tree = zones.problem, zones.problem.tree
        self.reserve = np.zeros(len(plan) + 1) if reserve is None else reserve
        self.section = np.r_[self.problem.last_marked(plan != NONE), -1]
        self.choice = sizes.copy()
        self.bound: float | None = None
        self._parts: dict[int, _Part] = {}
        self._known: dict[tuple[int, _Feeder], Solution] = {}
        # By station and product of its feeder, a bound on what all beyond it costs more for that.
        self._dearer: dict[int, Floats] = {}

    def solve(self) -> bool:
        """Set `choice` and `bound`, and return whether the sizes can keep the limits."""
        whole = self.problem
        least = self._least(-1, _ANY)
        if least < np.inf and (saved := sum(e.most_saved for e in self._parts.values())) < np.inf:
            least -= saved
            inside = (whole.exchanger_loss - whole.start_offset) * (self.plan == EXCHANGER)
            self.bound = least + whole.fixed_cost(self.plan) + float(whole.price @ inside)
        return self._lay(-1, _ANY, -np.inf, np.inf)

    def _least(self, head: int, feeder: _Feeder) -> float:
        """Return a lower bound on the cost of a section and all beyond it."""
        own = self._optimum(head, feeder).lower_bound
        beyond = sum(self._least(e, _ANY) for e in self._parts[head].fed.tolist())
        return np.inf if own is None else own + beyond

    def _optimum(self, head: int, feeder: _Feeder) -> Solution:
        """Return a section's best sizes behind this feeder."""
        if head not in self._parts:
            self._parts[head] = self._part(head)
        if (head, feeder) not in self._known:
            free = None if feeder == _ANY else self._optimum(head, feeder.looser())
            if free and (not free.feasible or not self._toll(head, feeder)[free.choice[0]]):
                self._known[head, feeder] = free
            else:
                self._known[head, feeder] = self._settled(head, self._behind(head, feeder))
        return self._known[head, feeder]

    def _settled(self, head: int, problem: TreeProblem) -> Solution:
        """Return the optimum of a form of the section, with what it makes those beyond it cost."""
        part, rank = self._parts[head], self.tree.rank
        stations = [(e, row) for e, row in zip(part.fed.tolist(), part.at, strict=True) if row >= 0]
        while True:
            cost = problem.cost.copy()
            for e, row in stations:
                cost[row] += self._dearer.setdefault(e, np.zeros(len(rank)))
            found, rises = self._solved(head, part, replace(problem, cost=cost)), False
            for e, row in stations if found.feasible else ():
                product, table = found.choice[row], self._dearer[e]
                before, free = table[product], self._optimum(e, _ANY).lower_bound
                feeder = self._feeder(e, product)
                for each in (feeder.looser(), feeder) if free is not None else ():
                    bound = self._optimum(e, each).lower_bound
                    alike = (rank <= each.rank) & ((self._family == each.family) | (each == _ANY))
                    table[alike] = np.maximum(
                        table[alike], np.inf if bound is None else bound - (free or 0.0)
                    )
                    if table[product] > before + self.gap * abs(found.cost) / 4:
                        rises = True
                        break
            if not rises:
                return found

    @property
    def _family(self) -> Ints:
        return 0 * self.tree.rank if self.tree.family is None else self.tree.family

    def _feeder(self, head: int, product: int) -> _Feeder:
        rank = self.tree.rank[product] if self.tree.tapered[head] else np.inf
        return _Feeder(int(self._family[product]), float(rank))

    def _toll(self, head: int, feeder: _Feeder) -> Floats:
        """Return by product what a section's first segment pays for its feeder."""
        tree, toll = self.tree, np.where(self.tree.rank > feeder.rank, np.inf, 0.0)
        if feeder != _ANY and tree.change_cost is not None:
            toll += np.where(self._family != feeder.family, tree.change_cost[head], 0.0)
        if tree.ordered is not None and tree.ordered[head]:
            toll[self._family < feeder.family] = np.inf
        return toll

    def _behind(self, head: int, feeder: _Feeder) -> TreeProblem:
        problem = self._parts[head].problem
        if feeder == _ANY:
            return problem
        cost = problem.cost.copy()
        cost[0] += self._toll(head, feeder)
        return replace(problem, cost=cost)

    def _lay(self, head: int, feeder: _Feeder, floor: float, arrives: float) -> bool:
        """Take the sizes of a section and of all beyond it; return whether they keep the limits.

        Its products must bear `floor`. A control passes on no more than `arrives`.
        """
        found, part = self._optimum(head, feeder), self._parts[head]
        problem, weak = (
            self._behind(head, feeder),
            self.zones.cap[part.rows] < floor - _ROUNDING_BAR,
        )
        cost, most = np.where(weak, np.inf, problem.cost), min(problem.max_lift, arrives)
        problem = replace(problem, cost=cost, max_lift=most)
        if found.feasible and (chosen(weak, found.choice).any() or _lift(problem, found) > arrives):
            found = self._settled(head, problem)
        for is_last in (False, True):
            self.choice[part.rows] = found.choice
            if not found.feasible:
                break
            lift, need = _lift(problem, found), np.r_[problem.need, problem.min_lift]
            lost = np.r_[Forest(problem.parent).path_sum(chosen(problem.drop, found.choice)), 0.0]
            highest, holds = max(floor, lift + sharing_bar(self.plan)[head]), True
            for e, row in zip(part.fed.tolist(), part.at.tolist(), strict=True):
                behind = _ANY if row < 0 else self._feeder(e, found.choice[row])
                passes = -np.inf if self.plan[e] == EXCHANGER else highest
                left = lift - lost[row] + _ROUNDING_BAR if self.plan[e] == CONTROL else np.inf
                if not self._lay(e, behind, passes, left):
                    holds = False
                    wanted = _lift(self._parts[e].problem, self._optimum(e, behind))
                    need[row] = max(need[row], wanted if left < np.inf else -np.inf)
            if holds or is_last or not (self.plan[part.fed] == CONTROL).any():
                return holds
            # A control has too little for its section, so this one must bring it more.
            problem = replace(problem, need=need[:-1], min_lift=float(need[-1]))
            found = self._settled(head, problem)
        return False

    def _part(self, head: int) -> _Part:
        """Return the section with nothing but the least that its stations need."""
        whole, tree, plan = self.problem, self.tree, self.plan
        rows = np.flatnonzero(self.section[:-1] == head)
        fed = np.flatnonzero((plan != NONE) & (self.section[tree.parent] == head))
        place = positions(rows, len(plan))
        parent, at = place[tree.parent[rows]], place[tree.parent[fed]]
        least = np.r_[whole.least_difference + whole.start_offset, tree.min_lift]
        need = np.r_[tree.need[rows], least[head]]
        np.maximum.at(need, at, least[fed])
        boosted = np.bincount(at + 1, whole.price[fed] * (plan[fed] == BOOSTER), len(rows) + 1)
        own = tree.price if head < 0 else whole.price[head] * (plan[head] != CONTROL)
        on_the_way = Forest(parent).subtree_sum(boosted[1:].astype(float))
        below = sharing_bar(plan)[head] + self.reserve[head]
        most = self.zones.ceiling[head] - below
        if head < 0 and tree.min_lift == tree.max_lift:
            need[:-1], most = need[:-1] + self.reserve[head], self.zones.ceiling[head]
        cost, cap, highest = rated(
            tree.cost[rows] + on_the_way[:, None] * tree.drop[rows],
            self.zones.cap[rows] - below,
            most,
        )
        problem = replace(
            tree,
            parent=parent,
            cost=cost,
            drop=tree.drop[rows],
            need=need[:-1],
            tapered=tree.tapered[rows] & (parent >= 0),
            price=max(own - boosted.sum(), 0.0),
            min_lift=float(need[-1]),
            max_lift=highest,
            lift_cap=cap,
            change_cost=None if tree.change_cost is None else tree.change_cost[rows],
            ordered=None if tree.ordered is None else tree.ordered[rows] & (parent >= 0),
        )
        if (gain := boosted.sum() - own) <= 1e-9 * boosted.sum():
            return _Part(rows, fed, at, problem, 0.0)
        steepest = np.where(np.isfinite(cost), problem.drop, 0.0).max(axis=1)
        borne = whole.max_difference + whole.offset[rows] + Forest(parent).path_sum(steepest)
        return _Part(rows, fed, at, problem, float(gain * borne.min(initial=highest)))

    def _solved(self, head: int, part: _Part, problem: TreeProblem) -> Solution:
        """Return the optimum of a form of the section, within the limit at its substations."""
        checkpoint()
        whole, rows, fed = self.problem, part.rows, part.fed
        if not len(rows):
            holds = problem.min_lift <= problem.max_lift
            cost = problem.price * problem.min_lift
            return Solution(rows, cost, problem.min_lift, holds, cost)
        forest, sizes = Forest(problem.parent), self.sizes[rows]
        if np.isinf(problem.cost).all(axis=1).any():
            return Solution(sizes, np.inf, np.inf, feasible=False)
        if self.kept[head] and (same := given_solution(problem, sizes)).feasible:
            return replace(same, lower_bound=same.cost)
        at, apart = part.at, self.plan[fed] == EXCHANGER
        offset = np.r_[whole.offset[rows], whole.offset[-1] if head < 0 else np.inf]
        np.minimum.at(offset, at[apart], whole.start_offset[fed[apart]])
        ceiling = np.roll(whole.max_difference - self.reserve[head] + offset, 1)
        solve = partial(solve_tree, gap=self.gap, at_most=1.4 * self.gap)
        if np.isinf(ceiling).all() or (head < 0 and self.tree.min_lift == self.tree.max_lift):
            return solve(problem)
        # A control on the trunk has all that reaches the trunk's end, so it does not shorten that.
        ends = np.isfinite(offset).astype(float)
        ends[at[self.plan[fed] != CONTROL]] = 1
        ends[at[np.r_[forest.subtree_sum(ends[:-1]), 1.0][at] == 0]] = 1
        trunk = forest.subtree_sum(ends[:-1]) == ends.sum()
        lifts = np.array([problem.price, problem.min_lift, problem.max_lift, self.gap])
        given: tuple[Floats | Ints | Bools, ...] = (
            rows,
            sizes,
            problem.cost,
            problem.drop,
            problem.need,
            lifts,
            ceiling,
            trunk,
        )
        given += () if problem.lift_cap is None else (problem.lift_cap,)
        key = hashlib.blake2b(b"".join(each.tobytes() for each in given)).digest()
        if key in self.answers:
            return self.answers[key]
        for _ in range(_MOST_ROUNDS):
            found = solve_within(problem, whole.max_difference, ceiling, trunk, sizes, solve)[1]
            if not found.feasible or np.array_equal(found.choice, sizes):
                break
            # That took the friction to the best-placed substation to be as with the last sizes.
            sizes = found.choice
            if surplus_difference(problem, ceiling, sizes).max() <= _ROUNDING_BAR:
                break
        self.answers[key] = found
        return found


def _lift(problem: TreeProblem, found: Solution) -> float:
    """Return the difference that a section needs at its start."""
    needed = Forest(problem.parent).path_sum(chosen(problem.drop, found.choice)) + problem.need
    return float(needed.max(initial=problem.min_lift))
