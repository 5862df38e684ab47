"""Least annual cost: optimiser and pipeflow in turn, until the sizes repeat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_dhsizing.arrays import Bools, Ints
from pp_dhsizing.forest import Forest
from pp_dhsizing.optimise.mesh import solve_mesh
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.tree import solve_tree
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.medium import Medium, Trial
from pp_dhsizing.sizing.options import chosen

_MOST_ROUNDS = 16
# Up to this many segments, the last digits of the optimum cost no time.
_SMALL_TREE = 300


class _Step(NamedTuple):
    """Sizes, and by how much a year they may miss the least cost; None where nothing is proven."""

    choice: Ints
    excess: float | None


def size_optimally(medium: Medium, baseline: Trial) -> tuple[Trial, float | None]:
    """The best design that pandapipes confirms, and the gap of its fixed-flow problem.

    Tee losses, bypass flows and the flows in rings depend on the sizes, so each answer changes
    the question a little. An answer stands when it is still feasible, and within the gap, in the
    problem that it brings about itself.
    """
    search = _Search(medium)
    choice, trial = baseline.choice, None
    found: list[tuple[Trial, float | None]] = []
    for done in range(_MOST_ROUNDS):
        step = search.step(choice, done)
        stands = np.array_equal(step.choice, choice)
        choice = step.choice
        if not stands and done < _MOST_ROUNDS - 1:
            continue
        again = trial is not None and np.array_equal(trial.choice, choice)
        if trial is None or not again:
            trial = medium.simulate(choice)
        gap = None if step.excess is None else max(step.excess, 0.0) / max(trial.annual_cost, 1e-9)
        found.append((trial, gap))
        if again or (trial.as_predicted and trial.feasible):
            break
    best, gap = next((each for each in reversed(found) if each[0].feasible), found[-1])
    if baseline.feasible and (
        not best.feasible or baseline.annual_cost < best.annual_cost * (1 - 1e-6)
    ):
        return medium.simulate(baseline.choice), gap if best.feasible else None
    return best, gap


class _Search:
    """The optimisers, with the reserve that they must keep where their answers fell short."""

    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.reserve = np.zeros(medium.graph.zone.max() + 1)
        self.meshed: set[int] = set()
        self.hopeless: set[int] = set()
        self.answers: set[tuple[int, bytes]] = set()

    def step(self, choice: Ints, done: int) -> _Step:
        medium = self.medium
        cases = medium.predict(choice)
        load = limits.overload(medium, cases[:1], medium.study.limits.max_pa_per_m)
        allowed = limits.allowed(medium, load)
        new, excess = choice.copy(), []
        for zone in np.unique(medium.segments.table.zone):
            rows = cases[0].segment_zone == zone
            shortfall, overloaded = self._faults(cases, choice, zone)
            if done > 1 and 0 < shortfall < np.inf:
                self.reserve[zone] += 1.5 * shortfall
            holds = shortfall == 0 and not overloaded
            step = None
            if medium.branching.is_tree[zone] and zone not in self.meshed:
                step = self._tree(cases[0], choice, zone, allowed, settled=done > 0)
                # The optimum of one case is that of all, if it meets the others.
                if len(cases) > 1 and np.array_equal(step.choice, choice) and not holds:
                    step = None
            if step is None:
                settled = zone in self.hopeless or (zone in self.meshed and holds)
                step = _Step(choice, None) if settled else self._mesh(cases, choice, zone, done)
            new[rows] = step.choice[rows]
            excess.append(step.excess)
        return _Step(new, None if None in excess else sum(filter(None, excess)))

    def _faults(self, cases: Sequence[Hydraulics], choice: Ints, zone: int) -> tuple[float, bool]:
        """How much lift the zone lacks, and whether a pipe or a plant in it carries too much."""
        medium, shortfall, overloaded = self.medium, 0.0, False
        for case in cases:
            parts = np.unique(case.graph.zone[(medium.graph.zone == zone) & (case.graph.side != 0)])
            shortfall = (case.lifts(choice) - case.highest_lifts(choice))[parts].max(
                initial=shortfall
            )
            graph = case.graph
            fed = graph.supply(case.flow, case.demand)
            roots = graph.roots[np.isin(graph.zone[graph.roots], parts)]
            overloaded |= bool((fed[roots] > case.drive.max_supply[roots]).any())
        load = chosen(limits.overload(medium, cases, medium.study.limits.max_pa_per_m), choice)
        return float(shortfall), overloaded or bool((load[cases[0].segment_zone == zone] > 1).any())

    def _tree(
        self, case: Hydraulics, choice: Ints, zone: int, allowed: Bools, *, settled: bool
    ) -> _Step:
        problem, rows = problems.tree_problem(self.medium, case, zone, allowed)
        target = self.medium.study.sizing.gap
        # Half of the gap is left for what the answer changes in its own problem.
        gap = min(target / 2, 1e-7) if len(rows) <= _SMALL_TREE else target / 2
        solution = solve_tree(problem, gap=gap, start=choice[rows] if settled else None)
        bound, present = solution.lower_bound, _objective(problem, choice[rows])
        if solution.feasible and bound is not None:
            near = present - bound <= 0.98 * target * abs(present) < np.inf
            if (
                settled
                and near
                and (len(rows) > _SMALL_TREE or self._has_cycled(zone, solution.choice))
            ):
                return _Step(choice, present - bound)
            if self.reserve[zone] and not np.array_equal(solution.choice, choice[rows]):
                careful, _ = problems.tree_problem(
                    self.medium, case, zone, allowed, reserve=self.reserve[zone]
                )
                other = solve_tree(careful, gap=gap)
                if other.feasible and present <= _objective(problem, other.choice):
                    return _Step(choice, present - bound)
                solution = other if other.feasible else solution
        new = choice.copy()
        new[rows] = solution.choice
        return _Step(new, None if bound is None else _objective(problem, solution.choice) - bound)

    def _has_cycled(self, zone: int, answer: Ints) -> bool:
        key = (zone, answer.tobytes())
        seen = key in self.answers
        self.answers.add(key)
        return seen

    def _mesh(self, cases: Sequence[Hydraulics], choice: Ints, zone: int, done: int) -> _Step:
        spare = 1e-3 * done if zone in self.meshed else 0.0
        self.meshed.add(zone)
        problem, rows = problems.mesh_problem(
            self.medium, cases, zone, reserve=self.reserve[zone], spare=spare
        )
        solution = solve_mesh(problem, start=choice[rows])
        if not solution.feasible:
            self.hopeless.add(zone)
        new = choice.copy()
        new[rows] = solution.choice
        return _Step(new, None)


def _objective(problem: TreeProblem, choice: Ints) -> float:
    """The cost of a choice; infinite if it breaks a limit."""
    needed = Forest(problem.parent).path_sum(chosen(problem.drop, choice)) + problem.need
    lift = needed.max(initial=problem.min_lift)
    cap = np.inf if problem.lift_cap is None else chosen(problem.lift_cap, choice).min()
    rank = problem.rank[choice]
    if (
        lift > min(problem.max_lift, cap) + 1e-9
        or (problem.tapered & (rank > rank[problem.parent])).any()
    ):
        return np.inf
    return float(chosen(problem.cost, choice).sum() + problem.price * lift)
