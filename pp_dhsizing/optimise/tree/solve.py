"""Least-cost sizes on a tree, with a proven gap. See docs/methods/optimiser.md."""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.optimise.problems import Solution, TreeProblem
from pp_dhsizing.optimise.tree.choice import (
    closest_choice,
    evaluate,
    least_cost,
    least_lift,
    polish,
)
from pp_dhsizing.optimise.tree.lagrangian import Dual, presolve, relax
from pp_dhsizing.optimise.tree.search import bound_needed, cheaper, search
from pp_dhsizing.optimise.tree.table import ROUNDING, Table, tabulate

_NO_DESIGN = Solution(np.empty(0, dtype=np.intp), math.inf, math.inf, feasible=False)
_UNPROVEN_GAP = 0.1  # a first design this close to the bound is taken without a pass


class _Range(NamedTuple):
    """The designs whose lift lies in [low, high], and a lower bound on their cost."""

    bound: float
    low: float
    high: float


def solve_tree(
    problem: TreeProblem, *, gap: float = 1e-4, start: Ints | None = None, at_most: float = 0.0
) -> Solution:
    """Return the products of least cost, with a lower bound on the cost of any other choice.

    Parameters
    ----------
    problem
        The tree and its options.
    gap
        The answer's cost is at most this share of itself above its lower bound. 0 is exact.
    start
        A choice that is returned as it is if it is feasible and turns out to be within the gap.
    at_most
        A wider gap to settle for, where `gap` would take long.

    Returns
    -------
    Solution
        Unless it is `start`, no cheaper product in any one segment lowers its cost. If no choice
        is feasible: the one of least lift, with no bound.
    """
    _check(problem, gap, start)
    table = tabulate(problem)
    given = _NO_DESIGN
    if start is not None:
        given = cheaper(given, evaluate(table, table.from_problem(np.asarray(start, np.intp))))
    best, bound = _branch_on_lift(table, given, gap, at_most)
    if not best.feasible:
        choice = closest_choice(table)
        return replace(evaluate(table, choice), choice=table.to_problem(choice), feasible=False)
    best = (
        given if given.feasible and bound >= bound_needed(given.cost, gap) else polish(table, best)
    )
    if bound >= bound_needed(best.cost, ROUNDING):
        bound = best.cost
    return replace(best, choice=table.to_problem(best.choice), lower_bound=bound)


def given_solution(problem: TreeProblem, choice: Ints) -> Solution:
    """Return the cost and lift of a choice, and whether it keeps every limit and rule."""
    table = tabulate(problem)
    return replace(evaluate(table, table.from_problem(choice)), choice=choice)


def cheapest_choice(problem: TreeProblem) -> Ints | None:
    """Return the cheapest choice that keeps the taper and family rules; None if none does.

    Pressures are left out, and the segments may come in any order.
    """
    table = tabulate(problem)
    choice = least_cost(table)
    return None if choice is None else table.to_problem(choice)


def relaxed_choice(problem: TreeProblem) -> Ints | None:
    """Return a quick choice near the optimum, which may miss the limits on the lift a little.

    It keeps the taper and family rules; None if no choice does.
    """
    table = tabulate(problem)
    if (part := presolve(replace(table, lift_cap=None))) is None:
        return None
    choice = relax(part).choice
    if table.rules is not None:
        # A whole family may be rated for less than the lift, which is no near miss.
        lift = min(evaluate(part, choice).lift, table.max_lift)
        if len(_broken_caps(table, choice, lift)):
            rated = _prepare(table, float(table.need[0]), lift, rated_for=lift)
            choice = choice if rated is None else rated[1].choice
    return table.to_problem(choice)


def relaxed_solution(problem: TreeProblem) -> Solution:
    """Return the first lower bound as the cost, with a choice that may miss the lift a little.

    On a large tree that is close to the optimum, and takes no search.
    """
    table = tabulate(problem)
    if table.lift_cap is not None:
        return solve_tree(problem, gap=_UNPROVEN_GAP)
    part = presolve(table)
    if part is None or (part.forest.path_sum(part.least_drop) + part.need).max() > part.max_lift:
        return replace(_NO_DESIGN, choice=table.to_problem(closest_choice(table)))
    dual = relax(part)
    lift = min(evaluate(part, dual.choice).lift, table.max_lift)
    return Solution(table.to_problem(dual.choice), dual.bound, lift, True, dual.bound)


def need_prices(problem: TreeProblem) -> Floats:
    """Return (n,) good multipliers for the needs; zeros if no choice keeps the rules."""
    table, prices = tabulate(problem), np.zeros(len(problem.parent))
    if (part := presolve(replace(table, lift_cap=None))) is not None:
        prices[table.segment] = relax(part).multiplier[1:]
    return prices


def unproven_choice(problem: TreeProblem) -> Ints | None:
    """Return a cheap feasible choice, or None if there is none."""
    table = tabulate(problem)
    low, found = float(table.need[0]), _NO_DESIGN
    if table.lift_cap is not None:
        found, _ = _branch_on_lift(table, found, _UNPROVEN_GAP, 0.0)
    elif (prepared := _prepare(table, low, table.max_lift, rated_for=low)) is not None:
        found, _ = search(*prepared, gap=_UNPROVEN_GAP, cutoff=math.inf, prove=False)
    return table.to_problem(polish(table, found).choice) if found.feasible else None


def _check(problem: TreeProblem, gap: float, start: Ints | None) -> None:
    """Refuse what would make the bound wrong without any other sign."""
    n, products = problem.cost.shape
    if not 0 <= gap < 1:
        raise ValueError(f"The gap must be at least 0 and below 1, not {gap}.")
    if not 0 <= problem.price < math.inf:
        raise ValueError(f"The price of lift must be finite and not negative: {problem.price}.")
    if not math.isfinite(problem.min_lift) or math.isnan(problem.max_lift):
        raise ValueError("min_lift must be finite, and max_lift a number.")
    if ((problem.parent >= np.arange(n)) | (problem.parent < -1)).any():
        raise ValueError("Each segment's parent must have a lower number, or be -1.")
    allowed = problem.cost != np.inf
    broken = (allowed & ~(np.isfinite(problem.cost) & (problem.drop > -np.inf))).any(axis=1)
    broken |= ~(problem.need < np.inf)
    if problem.lift_cap is not None:
        broken |= np.isnan(problem.lift_cap).any(axis=1)
    if broken.any():
        raise ValueError(f"Segment {broken.argmax()} has a cost or a pressure that is no number.")
    if start is not None and (len(start) != n or not np.isin(start, np.arange(products)).all()):
        raise ValueError(f"The start must name one of {products} products for {n} segments.")


def _branch_on_lift(
    table: Table, best: Solution, gap: float, at_most: float
) -> tuple[Solution, float]:
    """Return the best design and a lower bound, by branch and bound on ranges of the lift.

    A range allows every product that is rated for its low end, which gives a bound. Where the
    design then breaks a rating, the range is split there. Without caps there is one range.
    """
    ranges = [_Range(-math.inf, float(table.need[0]), table.max_lift)]
    closed = math.inf
    while ranges:
        here = heapq.heappop(ranges)
        cutoff = bound_needed(best.cost, gap)
        bound, split = here.bound, None
        if bound < cutoff:
            found, bound, split = _explore(table, here, cutoff, gap, at_most)
            best = best if found is None else cheaper(best, found)
        if split is None:
            closed = min(closed, bound)
        else:
            heapq.heappush(ranges, _Range(bound, here.low, split))
            heapq.heappush(ranges, _Range(bound, math.nextafter(split, math.inf), here.high))
    return best, closed


def _explore(
    table: Table, here: _Range, cutoff: float, gap: float, at_most: float
) -> tuple[Solution | None, float, float | None]:
    """Return a design if one turns up, the range's bound, and where to split it."""
    prepared = _prepare(table, here.low, here.high, rated_for=here.low)
    if prepared is None:
        return None, math.inf, None
    part, dual, known = prepared
    bound = max(here.bound, dual.bound)
    if bound >= cutoff:
        return None, bound, None
    if table.lift_cap is None:
        found, proven = search(part, dual, known, gap=gap, cutoff=cutoff, at_most=at_most)
        return found, max(bound, proven), None

    # Passes are slow, so split on the relaxation alone while the ratings matter much.
    guess = evaluate(part, dual.choice)
    lift = min(guess.lift, here.high)
    caps = _broken_caps(table, guess.choice, lift)
    cost_of_caps = np.where(table.lift_cap >= lift, dual.reduced_cost, np.inf).min(axis=1).sum()
    if len(caps) and cost_of_caps > gap / 2 * abs(bound):
        return None, bound, float(caps[len(caps) // 2])

    found, proven = search(part, dual, known, gap=gap / 2, cutoff=cutoff, at_most=at_most / 2)
    bound = max(bound, proven)
    caps = _broken_caps(table, found.choice, found.lift)
    if not len(caps):
        return evaluate(table, found.choice), bound, None
    if bound >= cutoff:
        return None, bound, None
    split = float(caps[len(caps) // 2])
    if (prepared := _prepare(table, here.low, found.lift, rated_for=found.lift)) is None:
        return None, bound, split
    rated, _ = search(*prepared, gap=gap / 2, cutoff=cutoff, at_most=at_most / 2)
    return evaluate(table, rated.choice), bound, split


def _prepare(
    table: Table, low: float, high: float, *, rated_for: float
) -> tuple[Table, Dual, Solution] | None:
    """Return the table for a range of the lift, its relaxation and a feasible design, or None."""
    cost = table.cost
    if table.lift_cap is not None:
        cost = np.where(table.lift_cap >= rated_for, cost, np.inf)
    need = np.append(low, table.need[1:])
    part = presolve(replace(table, cost=cost, need=need, max_lift=high, lift_cap=None))
    if part is None:
        return None
    known = evaluate(part, least_lift(part))
    return (part, relax(part), known) if known.feasible else None


def _broken_caps(table: Table, choice: Ints, lift: float) -> Floats:
    """Return the ratings of the chosen products that are below the lift, in rising order."""
    caps = np.empty(0) if table.lift_cap is None else chosen(table.lift_cap, choice)
    return np.unique(caps[caps + 2 * table.lift_rounding < lift])
