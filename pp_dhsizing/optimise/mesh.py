"""Least-cost sizes where flows depend on them, or where several load cases must hold.

The search is a heuristic, described in docs/meshes.md. Its effort is counted, never timed, so
the same problem always gives the same result.
"""

import math

import numpy as np

from pp_dhsizing.arrays import Ints
from pp_dhsizing.optimise.mesh_descend import descend
from pp_dhsizing.optimise.mesh_evolve import evolve
from pp_dhsizing.optimise.mesh_judge import Design, Judge
from pp_dhsizing.optimise.mesh_ladder import Ladder
from pp_dhsizing.optimise.mesh_relax import Relaxation
from pp_dhsizing.optimise.problems import MeshProblem, Solution

_MAX_ENUMERATED = 4096
_MAX_EVOLVED = 60  # segments with a choice
_MAX_ROWS = 300


def solve_mesh(problem: MeshProblem, *, start: Ints | None = None, seed: int = 0) -> Solution:
    """Choose a product for each segment so that every load case holds, at least cost.

    Parameters
    ----------
    start
        A choice to improve on. If it is feasible, the result is never dearer.
    seed
        Of the random starts.

    Returns
    -------
    Solution
        Without a lower bound. If no feasible choice was found, the one whose broken limits,
        each as a share, add up to least.
    """
    barred = np.flatnonzero(~np.isfinite(problem.cost).any(axis=1))
    if barred.size or not problem.cases:
        raise ValueError(f"needs a load case, and a product for every segment (none: {barred})")
    judge = Judge(problem)
    ladder = Ladder(judge)
    known = []
    if start is not None:
        start = np.asarray(start, dtype=np.intp)
        usable = np.isfinite(problem.cost[judge.segments, start])
        known.append(judge.best(np.where(usable, start, ladder.at(ladder.rungs(start)))[None]))
    if np.log(ladder.length).sum() <= math.log(_MAX_ENUMERATED + 0.5):
        known.append(judge.best(_all_choices(ladder)))
    else:
        known += _search(judge, ladder, known, np.random.default_rng(seed))
    best = min(known, key=lambda design: design.key)
    first = judge.loads[0]
    lift = first.solve(best.choice[None]).needed.max(initial=first.case.min_lift)
    return Solution(best.choice, best.cost, float(lift), feasible=best.violation == 0)


def _all_choices(ladder: Ladder) -> Ints:
    stride = np.cumprod(ladder.length) // ladder.length
    return ladder.at(np.arange(ladder.length.prod())[:, None] // stride % ladder.length)


def _ceilings(judge: Judge, ladder: Ladder) -> list[float]:
    """Lifts at which the set of usable products changes: the highest, and a few below it."""
    cap, cases = judge.problem.lift_cap, judge.problem.cases
    if cap is None:
        return [math.inf]
    top = min(judge.top_lift, max(case.max_lift for case in cases))
    least = max(load.needed(load.static).max(initial=load.case.min_lift) for load in judge.loads)
    lower = np.unique(cap[ladder.allowed & (cap < top) & (cap >= least)])
    if len(lower) > 4:
        lower = np.quantile(lower, [0, 0.25, 0.5, 0.75], method="lower")
    return [top, *lower[::-1].tolist()]


def _search(
    judge: Judge, ladder: Ladder, known: list[Design], rng: np.random.Generator
) -> list[Design]:
    free = int((ladder.length > 1).sum())
    work = 5e6
    widest = ladder.at(ladder.length - 1)
    found = [descend(judge, ladder, design, max_rows=_MAX_ROWS, work=work) for design in known]

    def from_pattern(relaxation: Relaxation, pattern: Ints) -> Design:
        position = relaxation.first_position(pattern)
        position = relaxation.improve(position, steps=20, max_rows=_MAX_ROWS)
        design = judge.best(relaxation.roundings(position), near=True)
        return descend(judge, ladder, design, max_rows=_MAX_ROWS, work=4 * work)

    relaxations = [Relaxation(judge, ladder, ceiling) for ceiling in _ceilings(judge, ladder)]
    designs = [from_pattern(relaxation, widest) for relaxation in relaxations]
    relaxation = relaxations[min(range(len(designs)), key=lambda at: designs[at].key)]
    found += designs
    stop = judge.work + work
    while ladder.meshed.any() and judge.work < stop:
        pattern = np.where(ladder.meshed, ladder.at(rng.integers(ladder.length)), widest)
        found.append(from_pattern(relaxation, pattern))
    found.sort(key=lambda design: design.key)
    if found[0].violation:
        widest_design = judge.best(ladder.tapered(widest[None]))
        found.append(descend(judge, ladder, widest_design, max_rows=_MAX_ROWS, work=4 * work))
    if free <= _MAX_EVOLVED:
        evolved = evolve(judge, ladder, found, rng, islands=4, size=40, work=2 * work)
        found += [descend(judge, ladder, one, max_rows=_MAX_ROWS, work=work) for one in evolved]
    return found
