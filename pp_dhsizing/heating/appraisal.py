"""Where a design's saving comes from, what its limits cost, and which prices it hangs on.

Each figure is the difference between two optima at the design's own flows, without a pipeflow.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pp_dhsizing.catalogue.pricing import price_is_estimate
from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.forks import meanwhile
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.optimise.tree.ratings import rated
from pp_dhsizing.optimise.tree.solve import relaxed_solution, solve_tree
from pp_dhsizing.optimise.tree.trunk import Solve
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.methods.gradient import in_first_family
from pp_dhsizing.sizing.methods.trunk import solve_within_difference
from pp_dhsizing.sizing.model import Trial
from pp_dhsizing.sizing.system import CITY_SEGMENTS
from pp_dhsizing.sizing.unit_cost import unit_costs
from pp_dhsizing.study.conditions import UNLIMITED

_GAP = 2e-5
# A difference of less than this share of the annual cost is within the accuracy of the two optima.
_NOISE = 1e-4
_WITHOUT = UNLIMITED | {
    "max_velocity_m_per_s": np.inf,
    "max_pa_per_m": None,
    "max_pressure_bar": np.inf,
}
# A city whose lift is below this share of a cap on it would not use a higher cap.
_NEAR_THE_CAP = 0.9


class Optimum(NamedTuple):
    """The least annual cost but for a constant, infinite if there is none, and its sizes."""

    cost: float
    choice: Ints


def appraise(
    model: HeatModel, trial: Trial, baseline: Trial | None, gap: float | None
) -> dict[str, Any]:
    """Return the summary's `saving`, `limit_costs` and `break_even_prices`.

    What takes the optimiser is None unless the design is its proven optimum for one load case.
    """
    saving: dict[str, float | None] | None = None
    if baseline is not None and baseline.feasible and trial.feasible:
        total = baseline.annual_cost - trial.annual_cost
        saving = {"annual_cost": total, "pipe_system": None, "sizes": None}
    on_trees = gap is not None and model.branching.is_tree.all()
    unknown = {"saving": saving, "limit_costs": None, "break_even_prices": None}
    if not on_trees or len(trial.cases) > 1 or not model.graph.plants.holds.all():
        return unknown
    case = trial.cases[0]
    allowed = limits.allowed_in(model, case)
    if len(allowed) > CITY_SEGMENTS and _ratings_differ(case, allowed):
        return unknown  # The first bounds are then off by as much as the figures.
    with meanwhile(lambda: dict(_without_limits(model, trial, case, allowed))) as freed:
        best, noise = optimum_at(model, case, allowed), _NOISE * trial.annual_cost
        plain = in_first_family(model, allowed)
        single = best if np.array_equal(plain, allowed) else optimum_at(model, case, plain)
        break_even = list(_break_even(model, trial, case, allowed, best, (plain, single)))
        costs = {key: best.cost - cost for key, cost in freed().items()}
    if saving is not None and np.isfinite(single.cost - best.cost):
        by_system = min(max(single.cost - best.cost, 0.0), max(total, 0.0))
        saving |= {"pipe_system": by_system, "sizes": total - by_system}
    return {
        "saving": saving,
        "limit_costs": {key: cost for key, cost in costs.items() if noise < cost < np.inf},
        "break_even_prices": break_even,
    }


def _ratings_differ(case: Hydraulics, allowed: Bools) -> bool:
    """Return whether some products bear less lift than the network otherwise could have."""
    return rated(np.where(allowed, 0.0, np.inf), case.drive.lift_cap, np.inf)[1] is not None


def optimum_at(
    model: HeatModel,
    case: Hydraulics,
    allowed: Bools,
    discount: Floats | None = None,
    *,
    start: Ints | None = None,
) -> Optimum:
    """Return the optimum among the `allowed` options, each of which costs `discount` less.

    With a `start`, the sizes matter too: they are searched for, and stay if they are as good.
    """
    cost, choice = 0.0, np.zeros(len(allowed), dtype=int)
    for zone in np.unique(model.segments.table.zone):
        checkpoint()
        problem, rows = problems.tree_problem(model, case, zone, allowed)
        if discount is not None:
            problem = replace(problem, cost=problem.cost - discount[rows])
        solve: Solve = partial(solve_tree, gap=_GAP, at_most=_NOISE)
        if start is not None:
            solve = partial(solve_tree, gap=_NOISE, start=start[rows])
        elif len(rows) > CITY_SEGMENTS:
            solve = relaxed_solution  # There, the first bound is very near the optimum.
        solution = solve_within_difference(problem, case, rows, solve)[1]
        cost += np.inf if solution.lower_bound is None else solution.lower_bound
        choice[rows] = solution.choice
    return Optimum(cost, choice)


def _without_limits(
    model: HeatModel, trial: Trial, case: Hydraulics, allowed: Bools
) -> Iterator[tuple[str, float]]:
    """Yield each limit that may bind, with the least cost if it alone is dropped."""
    choice, near = trial.choice, _NEAR_THE_CAP * (len(allowed) > CITY_SEGMENTS)
    lift, highest = case.lifts(choice), case.highest_lifts(choice)
    for name, value in _WITHOUT.items():
        if getattr(model.limits, name) == value:
            continue
        looser = model.with_limits(
            model.limits.model_copy(update={name: value}), model.may_bear_bar
        )
        drive = case.drive
        if name in ("max_pressure_bar", "pressure_reserve_share"):
            # As a difference, since stations shift each segment's cap.
            before, after = (each.levels(trial.calibration)[0].allowed for each in (model, looser))
            freed_bar = after - np.minimum(before, np.finfo(float).max)
            is_held = np.isfinite(model.cases[0].pumps.held_outlet)[case.segment_zone, None]
            by_level = looser.levels(trial.calibration)[0].lift_caps()
            drive = drive._replace(lift_cap=np.where(is_held, by_level, drive.lift_cap + freed_bar))
        if name == "max_consumer_dp_bar":
            drive = drive._replace(max_difference=np.inf)
        freed, options = case.with_drive(drive), limits.allowed_in(looser, case)
        may_lift = (freed.highest_lifts(choice) > highest) & (lift > near * highest)
        weak = allowed & (case.drive.lift_cap < highest[case.segment_zone, None])
        may_use = weak & (drive.lift_cap > case.drive.lift_cap)
        if may_lift.any() or may_use.any() or not np.array_equal(options, allowed):
            yield f"limits.{name}", optimum_at(looser, freed, options).cost


def _break_even(
    model: HeatModel,
    trial: Trial,
    case: Hydraulics,
    allowed: Bools,
    best: Optimum,
    known: tuple[Bools, Optimum],
) -> Iterator[dict[str, Any]]:
    """Yield, for each catalogue with estimated prices, the price at which the choice flips.

    That is where a design with its pipes costs as much as the best one without: this design, or,
    if it has none of them, one that has them wherever it can. `known` saves solving twice.
    """
    options, products = model.options, model.options.products
    offered = products[products.offered]
    if offered.catalogue.nunique() < 2:
        return
    factor = unit_costs(products, model.study, model.study.roads.default_class).pipe_factor
    length_m = model.segments.table.length_m.to_numpy()
    # Published prices may end before a catalogue's largest sizes, which few designs come near.
    in_range = offered[offered.dn <= chosen(options.ranks, trial.choice).max()]
    for name in in_range.catalogue[price_is_estimate(in_range)].unique():
        own = np.r_[products.catalogue == name, False] & (options.pipe_investment > 0)
        capital = own * options.pipe_investment * np.r_[factor, 0.0]
        choice, used = trial.choice, bool(chosen(own, trial.choice).any())
        if used:
            others = allowed & ~own
            others |= allowed & ~others.any(axis=1, keepdims=True)
            same = np.array_equal(others, known[0])
            margin = (known[1] if same else optimum_at(model, case, others)).cost - best.cost
        else:
            free = optimum_at(model, case, allowed, capital)
            choice = free.choice
            margin = best.cost - free.cost - chosen(capital, choice).sum()
        rows = chosen(own & (allowed & ~own).any(axis=1, keepdims=True), choice)
        if (per_year := chosen(capital, choice)[rows].sum()) > 0 and np.isfinite(margin):
            price_per_m = chosen(options.pipe_investment, choice)[rows].sum() / length_m[rows].sum()
            yield {
                "catalogue": name,
                "used": used,
                "length_m": float(length_m[rows].sum()),
                "price_per_m": float(price_per_m),
                "break_even_per_m": float(price_per_m * (1 + margin / per_year)),
            }
