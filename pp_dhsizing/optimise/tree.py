"""Least-cost sizes on a tree, by Pareto fronts from the leaves up."""

from dataclasses import replace

import numpy as np

from pp_dhsizing.arrays import Floats, Ints
from pp_dhsizing.optimise.problems import Solution, TreeProblem

Front = tuple[Floats, Floats]


def solve_tree(problem: TreeProblem, *, gap: float = 1e-4, start: Ints | None = None) -> Solution:
    """The cheapest choice, with a lower bound that is at most `gap` times its cost below it."""
    p = problem
    caps = np.full(p.cost.shape, np.inf) if p.lift_cap is None else p.lift_cap
    found = []
    for top in np.unique(np.append(np.minimum(caps, p.max_lift), p.max_lift)):
        cost = np.where(caps >= top, p.cost, np.inf)
        found.append(_solve(replace(p, cost=cost, max_lift=top), gap))
    good = [s for s in found if s is not None and s.feasible]
    if not good:
        choice = np.where(np.isfinite(p.cost), p.drop, np.inf).argmin(axis=1)
        return replace(_judge(p, choice), feasible=False)
    bound = min(s.lower_bound or 0.0 for s in good)
    if start is not None:
        old = _judge(p, start)
        if old.feasible and old.cost - bound <= gap * abs(old.cost):
            return replace(old, lower_bound=bound)
    return replace(min(good, key=lambda s: s.cost), lower_bound=bound)


def _judge(p: TreeProblem, choice: Ints) -> Solution:
    rows = np.arange(len(choice))
    path = p.drop[rows, choice].astype(float)
    for e in rows[p.parent >= 0]:
        path[e] += path[p.parent[e]]
    lift = float((path + p.need).max(initial=p.min_lift))
    cost = float(p.cost[rows, choice].sum() + p.price * lift)
    rank = p.rank[choice]
    fine = not (p.tapered & (p.parent >= 0) & (rank > rank[p.parent])).any()
    top = p.max_lift
    if p.lift_cap is not None:
        top = p.lift_cap[rows, choice].min(initial=top)
    return Solution(choice, cost, lift, bool(fine and np.isfinite(cost) and lift <= top + 1e-12))


def _pareto(h: Floats, c: Floats, step: float) -> Front:
    order = np.lexsort((c, h))
    h, c = h[order], c[order]
    best = np.minimum.accumulate(np.append(np.inf, np.floor(c / step) if step else c))
    keep = best[1:] < best[:-1]
    return h[keep], c[keep]


def _at(front: Front, h: Floats) -> Floats:
    return np.append(np.inf, front[1])[np.searchsorted(front[0], h, side="right")]


def _add(a: Front, b: Front) -> Front:
    h = np.union1d(a[0], b[0])
    return _pareto(h, _at(a, h) + _at(b, h), 0.0)


def _solve(p: TreeProblem, gap: float) -> Solution | None:
    n = len(p.parent)
    if not np.isfinite(p.cost).any(axis=1).all():
        return None
    rank = np.unique(p.rank, return_inverse=True)[1]
    ranks = range(rank.max() + 1)
    step = gap * max(p.cost.min(axis=1).sum(), 0.0) / max(n, 1)
    below = [[(np.array([h]), np.zeros(1)) for _ in ranks] for h in [*p.need, p.min_lift]]
    for e in reversed(range(n)):
        h, c = np.empty(0), np.empty(0)
        fronts = []
        for r in ranks:
            for k in np.flatnonzero((rank == r) & np.isfinite(p.cost[e])):
                h, c = _pareto(
                    np.append(h, below[e][r][0] + p.drop[e, k]),
                    np.append(c, below[e][r][1] + p.cost[e, k]),
                    0.0,
                )
            fronts.append(_pareto(h, c, step))
        up = p.parent[e]
        for r in ranks if up >= 0 else ranks[-1:]:
            below[up][r] = _add(below[up][r], fronts[r if p.tapered[e] else -1])
    h, c = below[-1][-1]
    total = np.where(h <= p.max_lift, c + p.price * h, np.inf)
    if not np.isfinite(total).any():
        return None
    budget = np.full(n + 1, h[total.argmin()])
    choice = np.zeros(n, dtype=np.intp)
    for e in range(n):
        up, best = p.parent[e], np.inf
        for k in np.argsort(rank, kind="stable"):
            if up >= 0 and p.tapered[e] and rank[k] > rank[choice[up]]:
                break
            h, c = below[e][rank[k]]
            i = np.searchsorted(h + p.drop[e, k], budget[up], side="right") - 1
            if i >= 0 and c[i] + p.cost[e, k] < best:
                best, choice[e], budget[e] = c[i] + p.cost[e, k], k, h[i]
    return replace(_judge(p, choice), lower_bound=float(total.min() - n * step))
