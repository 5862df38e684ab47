"""The limit on the pressure difference at the substations of a load case."""

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen, positions
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.problems import Solution, TreeProblem
from pp_dhsizing.optimise.tree.trunk import Solve, solve_within
from pp_dhsizing.sizing.hydraulics import Hydraulics


def trunk_of(case: Hydraulics) -> Bools:
    """Return by segment whether it lies on the way to every consumer and plant of its zone."""
    branching, zones = case.branching, len(case.drive.price)
    last = branching.last_segment(case.needs.high, case.needs.low)
    at_end = np.bincount(last + 1, minlength=len(branching.feeder) + 1)[1:]
    beyond = branching.tree.subtree_sum(at_end.astype(float))
    in_zone = np.bincount(case.graph.zone[case.needs.high], minlength=zones)
    return np.asarray(beyond == np.r_[in_zone, -1][case.segment_zone])


def solve_within_difference(
    problem: TreeProblem, case: Hydraulics, rows: Ints, solve: Solve
) -> tuple[TreeProblem, Solution]:
    """Return a zone's least-cost sizes within the limit, and the problem that the bound is for.

    `rows` are the segments of `problem`.
    """
    cap = float(case.difference_caps(case.sizes)[case.segment_zone[rows[0]]])
    if cap == np.inf or case.sizes is None:
        return problem, solve(problem)
    ceiling, limit = _ceilings(problem, case, case.sizes, rows), case.drive.max_difference
    return solve_within(problem, limit, ceiling, trunk_of(case)[rows], case.sizes[rows], solve)


def _ceilings(problem: TreeProblem, case: Hydraulics, sizes: Ints, rows: Ints) -> Floats:
    """Return the most that the lift may exceed the drop by, at the plant and each segment's end."""
    row = positions(rows, len(sizes))[case.branching.last_segment(case.needs.high, case.needs.low)]
    drop_to = np.r_[Forest(problem.parent).path_sum(chosen(problem.drop, sizes[rows])), 0.0]
    allowed = case.drive.max_difference + case.losses(sizes) - drop_to[row]
    inside = case.graph.zone[case.needs.high] == case.segment_zone[rows[0]]
    ceiling = np.full(len(rows) + 1, np.inf)
    np.minimum.at(ceiling, row[inside] + 1, allowed[inside])
    return ceiling
