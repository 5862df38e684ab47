"""A limit on the pressure difference beyond the trunk, in the tree optimiser's terms.

The optimiser caps the lift. What the trunk loses, which all water passes before the first branch,
reaches no substation. So that loss becomes a cost of pumping, and the cap holds for the rest.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.problems import Solution, TreeProblem
from pp_dhsizing.optimise.tree.ceilings import solve_under_ceilings

Solve: TypeAlias = Callable[[TreeProblem], Solution]
# The friction from the trunk's end to the best-placed substation is taken as it is, if narrower
# pipes could add less than this share of the limit to it.
_NEGLIGIBLE = 0.05
# Up to these many segments, a mixed-integer programme is quick. It is used beyond this gap.
_MOST_PROGRAMMED, _PROVEN = 40, 1e-4
# Beyond them, branching ends once it has solved these many segments in all.
_MOST_BRANCHED, _ROUNDING_BAR = 6000, 1e-7


def without_trunk(problem: TreeProblem, trunk: Bools) -> TreeProblem:
    """Return the problem whose lift is the difference at the trunk's end, with no cap on it."""
    drop = np.where(trunk[:, None] & np.isfinite(problem.cost), problem.drop, 0.0)
    return replace(
        problem,
        cost=problem.cost + problem.price * drop,
        drop=problem.drop - drop,
        max_lift=np.inf,
        lift_cap=None,
    )


def solve_within(
    problem: TreeProblem, limit: float, ceiling: Floats, trunk: Bools, now: Ints, solve: Solve
) -> tuple[TreeProblem, Solution]:
    """Return the least-cost sizes within the `limit`, and the problem that the bound is for.

    `ceiling` is the most that the lift may exceed the drop by, at the plant and at each segment's
    end. `now` are the sizes so far.
    """
    tree = Forest(problem.parent)
    cap = float((ceiling[1:] + tree.path_sum(chosen(problem.drop, now))).min(initial=ceiling[0]))
    widest_cap = _widest_cap(problem, ceiling, trunk, now)
    is_fixed = widest_cap - cap <= _NEGLIGIBLE * limit
    solved, found = _under_cap(problem, trunk, now, cap if is_fixed else widest_cap, solve)
    reaches = found.lift - tree.path_sum(chosen(solved.drop, found.choice))
    if found.feasible and not is_fixed and (reaches > ceiling[1:]).any():
        # That counted on more friction before a substation than it has, and is only a bound.
        relaxed, solved, found = found, problem, _under_cap(problem, trunk, now, cap, solve)[1]
        found = replace(found, lower_bound=relaxed.lower_bound if found.feasible else -np.inf)
        if len(now) > _MOST_PROGRAMMED and found.feasible:
            found = _branch_on_shields(problem, ceiling, trunk, now, solve, (relaxed, found))
    is_open = found.lower_bound is not None and found.lower_bound < found.cost * (1 - _PROVEN)
    if is_open and len(now) <= _MOST_PROGRAMMED:
        capped = replace(problem, max_lift=min(problem.max_lift, ceiling[0]))
        if exact := solve_under_ceilings(capped, ceiling[1:], found.cost):
            return problem, exact
    return solved, found if found.feasible else replace(found, lower_bound=None)


def surplus_difference(problem: TreeProblem, ceiling: Floats, choice: Ints) -> Floats:
    """Return by segment how far the difference at its end is over the `ceiling`, at least lift."""
    lost = Forest(problem.parent).path_sum(chosen(problem.drop, choice))
    return np.asarray((lost + problem.need).max(initial=problem.min_lift) - lost - ceiling[1:])


def _steepest(problem: TreeProblem) -> Floats:
    return np.asarray(np.where(np.isfinite(problem.cost), problem.drop, -np.inf).max(axis=1))


def _widest_cap(problem: TreeProblem, ceiling: Floats, trunk: Bools, now: Ints) -> float:
    """Return the cap on the lift if all pipes beyond the trunk were as narrow as they may be."""
    drop = np.where(trunk, chosen(problem.drop, now), _steepest(problem))
    return float((ceiling[1:] + Forest(problem.parent).path_sum(drop)).min(initial=ceiling[0]))


def _branch_on_shields(
    problem: TreeProblem,
    ceiling: Floats,
    trunk: Bools,
    now: Ints,
    solve: Solve,
    first: tuple[Solution, Solution],
) -> Solution:
    """Return a better design and bound than the `first` optimum under the widest cap and design.

    Where the optimum gives a substation too much, one pipe on the way to it is either narrower, or
    it is not, which lowers the cap.
    """
    tree, order, (relaxed, best) = Forest(problem.parent), itertools.count(), first
    surplus = partial(surplus_difference, problem, ceiling)
    least = best.cost if surplus(best.choice).max() <= _ROUNDING_BAR else np.inf
    queue = [(relaxed.lower_bound or 0.0, next(order), problem, relaxed)]
    for _ in range(_MOST_BRANCHED // (2 * len(now))):
        if not queue or queue[0][0] >= least * (1 - _PROVEN):
            break
        bound, _, part, found = queue[0]
        path = tree.path_to(int((over := surplus(found.choice)).argmax()))
        drop = chosen(part.drop, found.choice)
        room = ((_steepest(part) - drop) * ~trunk)[path]
        if over.max() <= _ROUNDING_BAR or room.max() <= 0:
            break
        heapq.heappop(queue)
        narrower = part.drop[row := path[room.argmax()]] > drop[row]
        for barred in (narrower, ~narrower):
            cost = part.cost.copy()
            cost[row, barred] = np.inf
            child = replace(part, cost=cost)
            found = _under_cap(child, trunk, now, _widest_cap(child, ceiling, trunk, now), solve)[1]
            if found.feasible:
                lower = max(bound, found.lower_bound or 0.0)
                heapq.heappush(queue, (lower, next(order), child, found))
                if found.cost < least and surplus(found.choice).max() <= _ROUNDING_BAR:
                    best, least = found, found.cost
    return replace(best, lower_bound=min(queue[0][0], best.cost) if queue else best.cost)


def _under_cap(
    problem: TreeProblem, trunk: Bools, now: Ints, cap: float, solve: Solve
) -> tuple[TreeProblem, Solution]:
    """Return the same for a `cap` on the lift at the sizes `now`, which moves with the trunk."""
    if not trunk.any():
        problem = replace(problem, max_lift=min(problem.max_lift, cap))
        return problem, solve(problem)

    def trunk_loss(choice: Ints) -> float:
        return float(chosen(problem.drop, choice)[trunk].sum())

    room = cap - trunk_loss(now)
    beyond = replace(without_trunk(problem, trunk), max_lift=room)
    most = np.where(np.isfinite(problem.cost), problem.drop, 0.0)[trunk].max(axis=1).sum()
    if problem.lift_cap is None and most + room <= problem.max_lift:
        return beyond, solve(beyond)

    # A rating may bind as well. The optimum under either limit alone is that under both, if it
    # keeps the other.
    rated = solve(problem)
    if not rated.feasible or rated.lift - trunk_loss(rated.choice) <= room:
        return problem, rated
    limited = solve(beyond)
    caps = np.inf if problem.lift_cap is None else chosen(problem.lift_cap, limited.choice).min()
    lift = limited.lift + trunk_loss(limited.choice)
    if not limited.feasible or lift <= min(problem.max_lift, caps):
        return beyond, limited
    highest = min(problem.max_lift, trunk_loss(rated.choice) + room)
    found = solve(replace(_kept(problem, trunk, rated.choice), max_lift=highest))
    if not found.feasible:
        return problem, replace(rated, cost=np.inf)
    # The trunk may use what the rest leaves of the rating.
    found = solve(_kept(problem, ~trunk, found.choice))
    bound = max(rated.lower_bound or 0.0, limited.lower_bound or 0.0)
    return problem, replace(found, lower_bound=bound)


def _kept(problem: TreeProblem, fixed: Bools, choice: Ints) -> TreeProblem:
    """Return the problem in which the `fixed` segments can have only their product in `choice`."""
    other = np.arange(problem.cost.shape[1]) != choice[:, None]
    return replace(problem, cost=np.where(fixed[:, None] & other, np.inf, problem.cost))
