"""Passes that prune less and less until the gap is proven, for a table without caps on the lift."""

import math

import numpy as np

from pp_dhsizing.core.arrays import chosen
from pp_dhsizing.optimise.problems import Solution
from pp_dhsizing.optimise.tree.choice import evaluate, polish
from pp_dhsizing.optimise.tree.fronts import Pass, Pruning, build_fronts, trace_back
from pp_dhsizing.optimise.tree.lagrangian import Dual, rescale, solve_lagrangian
from pp_dhsizing.optimise.tree.oversizes import merge_oversizes
from pp_dhsizing.optimise.tree.table import ROUNDING, Table

# These decide the time taken, never the bound.
_MAX_PASSES = 12  # before the last one, which prunes nothing
_CHEAP_PASSES = 3  # after these, the gap `at_most` will do
_MAX_TRACES = 4
_GROWTH, _SURROGATE_GROWTH = 1.5, 4  # of the margin per pass; the second if that chose a surrogate
_REFINEMENT, _WIDENING, _MORE_STATES = 3, 9, 8  # per pass: of cost step, window at most, and states
_COARSEST_GAP = 1e-4  # passes that are set for a wider gap go astray, and then take longer
_FINEST_RESCALING_GAP = 1e-6


def bound_needed(cost: float, gap: float) -> float:
    """Return the lower bound that proves a design of this cost to be within the gap."""
    return cost - max(gap, ROUNDING) * abs(cost) if math.isfinite(cost) else cost


def search(
    table: Table,
    dual: Dual,
    known: Solution,
    *,
    gap: float,
    cutoff: float,
    prove: bool = True,
    at_most: float = 0.0,
) -> tuple[Solution, float]:
    """Return a design at least as cheap as the feasible one `known`, and a lower bound.

    Ends when the bound is within the gap of that design, or reaches `cutoff`. Without `prove`, it
    also ends with the first pass that yields a feasible design. Once passes grow slow, a gap of
    `at_most` will do.
    """
    best = known
    sides = rescale(table, dual, max(gap, _FINEST_RESCALING_GAP) * abs(dual.bound) / 8)
    for side in sides:
        guess = evaluate(table, side.choice)
        best = cheaper(best, polish(table, guess) if guess.feasible and len(sides) > 1 else guess)
    dual = max(sides, key=lambda side: side.bound)
    bound = dual.bound
    pruning, margin = _first_pruning(table, dual, min(gap, _COARSEST_GAP))
    # Surrogates serve the proof alone, and a design that uses one may not be feasible.
    margin = margin if prove else math.inf
    for done in range(_MAX_PASSES):
        gap = gap if done < _CHEAP_PASSES else max(gap, at_most)
        if bound >= min(cutoff, bound_needed(best.cost, gap)):
            return best, bound
        merged, surrogate = merge_oversizes(table, dual, margin)
        outcome = build_fronts(merged, solve_lagrangian(merged, dual.multiplier), pruning)
        bound = max(bound, min(outcome.kept_bound, outcome.pruned_bound))
        found = _best_choice(table, outcome)
        if found is not None:
            best = cheaper(best, polish(table, found) if found.feasible else found)
            if found.feasible and not prove:
                return best, bound
            if not found.feasible or outcome.kept_bound < bound_needed(found.cost, gap / 2):
                chose_surrogate = surrogate[np.arange(len(surrogate)), found.choice].any()
                margin *= _SURROGATE_GROWTH if chose_surrogate else _GROWTH
                pruning = pruning._replace(cost_step=pruning.cost_step / _REFINEMENT)
        if outcome.pruned_bound < outcome.kept_bound:
            missing = min(cutoff, bound_needed(best.cost, gap)) - outcome.pruned_bound
            window = pruning.window + np.clip(
                2 * missing, pruning.window / 2, _WIDENING * pruning.window
            )
            pruning = pruning._replace(window=float(window), states=_MORE_STATES * pruning.states)
    if bound >= min(cutoff, bound_needed(best.cost, gap)):
        return best, bound
    everything = pruning._replace(window=math.inf, states=2**40, cost_step=0.0)
    outcome = build_fronts(table, dual, everything)
    best = cheaper(best, _best_choice(table, outcome) or best)
    # Costs of either sign can cancel, and then rounding is large beside their sum.
    rounding = ROUNDING * np.abs(table.cost[np.isfinite(table.cost)]).sum()
    return best, best.cost if outcome.kept_bound >= best.cost - rounding else outcome.kept_bound


def _best_choice(table: Table, outcome: Pass) -> Solution | None:
    """Return the pass's best choice. If a surrogate hid too much drop, aim that much lower."""
    found, most_lift = None, math.inf
    for _ in range(_MAX_TRACES):
        traced = trace_back(table, outcome, most_lift)
        if traced is None:
            break
        found = evaluate(table, traced[0])
        if found.lift <= table.max_lift or found.feasible:
            break
        most_lift = traced[1] - (found.lift - table.max_lift)
    return found


def cheaper(best: Solution, other: Solution) -> Solution:
    """Return `other` if it is feasible and cheaper, else `best`."""
    return other if other.feasible and other.cost < best.cost else best


def _first_pruning(table: Table, dual: Dual, gap: float) -> tuple[Pruning, float]:
    """Return a pruning that proves the gap at once on street networks, and the oversize margin.

    The factors were found with the benchmark. They decide the time taken, never the bound.
    """
    drop = chosen(table.drop, dual.choice)
    # The priced drop of an average row sets the scale. Each consumer whose need binds adds to
    # the duality gap.
    scale = (
        max(float(dual.shadow_price @ (drop - table.least_drop)), 0.02 * abs(dual.bound))
        / len(drop)
        or 1.0
    )
    tight_beneath = table.forest.subtree_sum(np.sign(dual.multiplier))
    tight = max(int(tight_beneath[0]), 1)
    # Few junctions have states close enough to merge, though a larger share of them in a city.
    junctions = int(np.count_nonzero(table.children))
    pruning = Pruning(
        window=scale * (10 + tight**0.65),
        states=32 * (3 + tight),
        cost_step=6 * gap * abs(dual.bound) / (100 + junctions) / (1 + junctions / 30_000),
        near=0.2 * scale * np.sqrt(1 + tight_beneath),
    )
    return pruning, 0.8 * scale
