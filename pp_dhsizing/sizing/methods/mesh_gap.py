"""By how much the design of a net with rings may miss the least cost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.optimise.mesh.bound import lower_bound
from pp_dhsizing.optimise.tree.solve import need_prices
from pp_dhsizing.optimise.tree.trunk import without_trunk
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.methods.trunk import trunk_of
from pp_dhsizing.sizing.opened import opened, watersheds
from pp_dhsizing.sizing.system import PipeSystem


def mesh_excess(system: PipeSystem, cases: Sequence[Hydraulics], choice: Ints) -> float | None:
    """Return the most that other sizes could save in a year; None where no bound can be given."""
    excesses = [
        _zone_excess(system, cases, choice, zone) for zone in np.unique(system.segments.table.zone)
    ]
    return None if None in excesses else sum(each or 0.0 for each in excesses)


def _zone_excess(
    system: PipeSystem, cases: Sequence[Hydraulics], choice: Ints, zone: int
) -> float | None:
    if (system.options.permitted[system.segments.table.zone == zone].sum(axis=1) == 1).all():
        return 0.0  # There are no other sizes, though the bound would let the flows shift.
    meeting = watersheds(cases[0])
    case = opened(system, cases[0], meeting)
    allowed = limits.allowed(system, limits.overload(system, cases, system.limits.max_pa_per_m))
    tree, rows = problems.tree_problem(system, case, zone, allowed)
    # The bound knows one cap on the lift. It takes the one that binds, and leaves the other out.
    highest, cap = tree.max_lift, float(case.difference_caps(choice)[zone])
    trunk = trunk_of(case) & ~system.branching.shared & (cap < highest)
    if cap < highest:
        highest = cap - float(chosen(case.drops, choice)[trunk].sum())
        tree = replace(without_trunk(tree, trunk[rows]), max_lift=highest)
    by_segment = np.zeros(len(choice) + 1)
    prices = need_prices(tree)
    # The bound lets flows dodge a price, so what a cap adds to the tree's prices counts half.
    by_segment[rows] = prices * min((1 + tree.price / (prices.sum() or 1.0)) / 2, 1)

    problem, rows = problems.mesh_problem(system, cases, zone)
    first = problem.cases[0]
    problem = replace(
        problem,
        cost=np.where(np.isfinite(problem.cost), system.options.cost[rows], np.inf),
        cases=[replace(first, max_lift=highest), *problem.cases[1:]],
    )
    multiplier = _at_worst_needs(case, choice, by_segment)[case.graph.zone[case.needs.high] == zone]
    bound = lower_bound(problem, multiplier, meeting[rows], trunk[rows])
    if bound is None:
        return None
    potential = case.chosen_potentials(choice)[:-1]
    pumping = first.price * case.lifts(choice)[zone]
    pumping += (case.drive.potential_price * potential)[case.graph.zone == zone].sum()
    return max(float(system.options.chosen_cost(choice)[rows].sum() + pumping - bound), 0.0)


def _at_worst_needs(case: Hydraulics, choice: Ints, by_segment: Floats) -> Floats:
    """Return by requirement its segment's value if it is the hardest at that one's end, else 0."""
    last = case.branching.last_segment(*case.needs[:2])
    order = np.lexsort((-case.lifts_needed(choice), last))
    hardest = order[np.unique(last[order], return_index=True)[1]]
    values = np.zeros(len(last))
    values[hardest] = by_segment[last[hardest]]
    return values
