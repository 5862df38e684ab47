"""The tree optimiser, applied until its answer holds in the problem that it brings about.

Tee losses and bypass flows depend on the sizes, so each answer changes the problem a little, and at
the pressure limit it may then just fail. It is repaired by enlarging a few pipes. The repaired
sizes are still a design of the problem that was solved, so that problem's bound gives their gap.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen, positions
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.families import change_costs
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.tree.solve import relaxed_choice, solve_tree, unproven_choice
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.methods.gradient import smallest_tapered
from pp_dhsizing.sizing.methods.trunk import solve_within_difference, trunk_of
from pp_dhsizing.sizing.model import Predict
from pp_dhsizing.sizing.system import PipeSystem

_MOST_ROUNDS, _MOST_REPAIRS = 10, 8
# From this round on, a consumer that fell short is planned with that much in reserve.
_FIRST_CAREFUL_ROUND = 2
# Up to these many segments, it is seldom slow to find the last digits, and to let the sizes repeat.
_TINY, _SMALL, _TINY_GAP = 300, 1500, 1e-7
# The optimiser proves this share of the gap, and leaves the rest for the repair.
_SOLVED_SHARE = 0.7
_ROUNDING_BAR = 1e-9
# A proof keeps just inside the gap asked for, and never needs to beat rounding.
_PROVEN_SHARE, _LEAST_GAP = 0.99, 1e-12


class Answer(NamedTuple):
    """Sizes, and by how much a year they may miss the least cost; None where nothing is proven.

    If `impossible`, no sizes keep the pressure limits, and these come closest.
    """

    choice: Ints
    excess: float | None
    impossible: bool = False


class _Solved(NamedTuple):
    problem: TreeProblem
    rows: Ints
    bound: float | None


def size_trees(
    system: PipeSystem, predict_all: Predict, choice: Ints, zones: list[int], *, lead: int = 0
) -> Answer:
    """Return new sizes for the `zones`, optimal in the load case number `lead`."""

    def predict(sizes: Ints) -> Hydraulics:
        return as_lead(predict_all(sizes), lead, sizes)

    target = system.study.sizing.gap
    case = predict(choice)
    if len(choice) > _SMALL:
        # One solution must do, so it is sought beside sizes that are already much like it.
        choice = choice.copy()
        for problem, rows in _problems(system, case, zones):
            cap = case.difference_caps(choice)[case.segment_zone[rows[0]]]
            near = relaxed_choice(replace(problem, max_lift=min(problem.max_lift, cap)))
            choice[rows] = choice[rows] if near is None else near
        case = predict(choice)
    reserve = np.zeros(len(case.needs.need))
    found: list[tuple[bool, float, Answer]] = []
    for done in range(_MOST_ROUNDS):
        checkpoint()
        before = choice
        careful = (
            replace(case, needs=case.needs._replace(need=case.needs.need + reserve))
            if reserve.any()
            else case
        )
        choice, solved = _solve(system, careful, choice, zones, first=done == 0)
        repeats = np.array_equal(choice, before)
        case = case if repeats else predict(choice)
        if any(each.bound is None for each in solved):
            if done:
                break
            continue
        if done >= _FIRST_CAREFUL_ROUND:
            reserve += np.maximum(_shortfalls(case, choice), 0)
        choice, case, holds = _repaired(system, predict, case, choice, solved)
        excess = sum(
            max(_objective(p, choice[rows]) - (bound or 0.0), 0.0) for p, rows, bound in solved
        )
        cost = predicted_cost(system, case, choice)
        proven = excess <= max(_PROVEN_SHARE * target, _LEAST_GAP) * abs(cost)
        seen = any(np.array_equal(choice, each[2].choice) for each in found)
        # On a large tree, a round that gains nothing will not be followed by one that proves more.
        stalls = len(choice) > _SMALL and any(each[1] < cost * (1 + target) for each in found)
        if holds:
            found.append((not proven, cost, Answer(choice, excess if excess < np.inf else None)))
        settled = repeats or seen or len(choice) > _SMALL or done > _FIRST_CAREFUL_ROUND
        if holds and ((proven and settled) or (stalls and done > _FIRST_CAREFUL_ROUND)):
            break
    if not found:
        impossible = not reserve.any() and any(each.bound is None for each in solved)
        return Answer(choice, None, impossible)
    # A design that is cheaper than a proven one is at least as close to the optimum.
    best = min(found, key=lambda each: each[1])[2]
    excesses = [each[2].excess for each in found if each[2].excess is not None]
    return Answer(best.choice, min(excesses, default=None))


def as_lead(cases: Sequence[Hydraulics], lead: int, choice: Ints) -> Hydraulics:
    """Return the case number `lead`, with the price of lift that stands for the first one's."""
    if not lead:
        return cases[0]
    # Only the first case is paid for, and its lift rises about in step with this one's.
    share = cases[0].lifts(choice) / np.maximum(cases[lead].lifts(choice), 1e-9)
    return replace(
        cases[lead], drive=cases[lead].drive._replace(price=cases[0].drive.price * share)
    )


def predicted_cost(system: PipeSystem, case: Hydraulics, choice: Ints) -> float:
    """Return the yearly cost of the pipes and of the case's pumping, as predicted."""
    return float(system.options.chosen_cost(choice).sum() + case.drive.price @ case.lifts(choice))


def beyond_help(system: PipeSystem, cases: Sequence[Hydraulics]) -> Bools:
    """Return by segment whether no product that is permitted there can carry the flow."""
    load = limits.overload(system, cases, system.study.limits.max_pa_per_m)
    return np.asarray(np.where(system.options.permitted, load, np.inf).min(axis=1) > 1)


def _problems(
    system: PipeSystem, case: Hydraulics, zones: list[int]
) -> list[tuple[TreeProblem, Ints]]:
    allowed = limits.allowed_in(system, case)
    return [problems.tree_problem(system, case, zone, allowed) for zone in zones]


def _solve(
    system: PipeSystem, case: Hydraulics, choice: Ints, zones: list[int], *, first: bool
) -> tuple[Ints, list[_Solved]]:
    """Return the optimiser's sizes, and each zone's problem with its lower bound."""
    gap = _SOLVED_SHARE * system.study.sizing.gap
    new, solved = choice.copy(), []
    for problem, rows in _problems(system, case, zones):
        start = None if first else choice[rows]
        solve = partial(
            solve_tree,
            gap=min(gap, _TINY_GAP) if len(rows) <= _TINY else gap,
            start=start,
            at_most=gap,
        )
        problem, solution = solve_within_difference(problem, case, rows, solve)
        new[rows] = solution.choice
        solved.append(_Solved(problem, rows, solution.lower_bound))
    return new, solved


def _shortfalls(case: Hydraulics, choice: Ints) -> Floats:
    """Return by requirement how much more lift it takes than these products allow."""
    return np.asarray(
        case.lifts_needed(choice) - case.highest_lifts(choice)[case.graph.zone[case.needs.high]]
    )


def _repaired(
    system: PipeSystem,
    predict: Callable[[Ints], Hydraulics],
    case: Hydraulics,
    choice: Ints,
    solved: list[_Solved],
) -> tuple[Ints, Hydraulics, bool]:
    """Return the sizes enlarged until they hold, their load case, and whether they do."""
    inside = np.isin(np.arange(len(choice)), np.concatenate([each.rows for each in solved]))
    for done in range(_MOST_REPAIRS):
        new = choice.copy()
        overloaded = inside & (limits.chosen_overload(system, case, choice) > 1)
        if overloaded.any() and (overloaded & ~beyond_help(system, [case])).any():
            fits = limits.allowed_in(system, case)
            same = np.arange(fits.shape[1]) == choice[:, None]
            larger = fits & (same | (system.options.rank > system.options.rank[choice, None]))
            new[inside] = smallest_tapered(
                system, np.where(larger.any(axis=1, keepdims=True), larger, same)
            )[inside]
        else:
            lacking = np.full(len(choice) + 1, -np.inf)
            np.maximum.at(
                lacking, case.branching.last_segment(*case.needs[:2]), _shortfalls(case, choice)
            )
            if not (lacking[:-1][inside] > _ROUNDING_BAR).any():
                return choice, case, True
            highest = case.highest_lifts(choice)
            by_difference = case.lifts(choice) > case.difference_caps(choice)
            for problem, rows, _ in solved:
                zone, wanted = case.segment_zone[rows[0]], lacking[rows] * (1 + done / 2)
                if by_difference[zone]:
                    # A larger trunk would lower the lift, but not what reaches the substations.
                    problem = replace(problem, drop=problem.drop * ~trunk_of(case)[rows, None])
                new[rows] = _enlarged(problem, choice[rows], wanted, highest[zone])
        if np.array_equal(new, choice):
            break
        choice, case = new, predict(new)
    return choice, case, False


def _enlarged(problem: TreeProblem, choice: Ints, lacking: Floats, lift: float) -> Ints:
    """Return a cheap change that takes `lacking` off the drop to the end of each segment."""
    rows = np.flatnonzero(Forest(problem.parent).subtree_max(lacking) > 0)
    if not len(rows):
        return choice
    now, rank = choice[rows], problem.rank
    cost, drop = (
        table[rows] - chosen(table[rows], now)[:, None]
        for table in (np.nan_to_num(problem.cost, posinf=1e300), problem.drop)
    )
    usable = np.isfinite(problem.cost[rows]) & (drop < 0) & (rank >= rank[now, None])
    if problem.lift_cap is not None:
        usable &= problem.lift_cap[rows] >= lift
    if problem.family is not None:
        usable &= problem.family == problem.family[now, None]
    cost = np.where(usable, np.maximum(cost, 0), np.inf)
    cost[np.arange(len(rows)), now] = 0.0
    part = TreeProblem(
        parent=positions(rows, len(choice))[problem.parent[rows]],
        cost=cost,
        drop=drop,
        need=np.where(lacking[rows] > 0, lacking[rows], -np.inf),
        rank=rank,
        tapered=problem.tapered[rows],
        price=0.0,
        max_lift=0.0,
    )
    # With hundreds of consumers just short, proving this cheapest could take minutes.
    enlarged, new = unproven_choice(part), choice.copy()
    if enlarged is not None:
        new[rows] = enlarged
    return new


def _objective(problem: TreeProblem, choice: Ints) -> float:
    """Return the cost of a choice; infinite if it breaks a limit."""
    needed = Forest(problem.parent).path_sum(chosen(problem.drop, choice)) + problem.need
    lift = needed.max(initial=problem.min_lift)
    cap = np.inf if problem.lift_cap is None else chosen(problem.lift_cap, choice).min()
    rank = problem.rank[choice]
    if (
        lift > min(problem.max_lift, cap) + _ROUNDING_BAR
        or (problem.tapered & (rank > rank[problem.parent])).any()
    ):
        return np.inf
    cost = chosen(problem.cost, choice) + change_costs(problem, choice)
    return float(cost.sum() + problem.price * lift)
