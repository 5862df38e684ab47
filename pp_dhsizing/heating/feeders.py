"""Least cost where a plant that feeds a set flow needs more lift than the ratings leave.

The optimisers cap the main plant's lift alone. So the sizes are first sought as if the others had
no cap, and are the optimum if they hold. If not, the lift of those plants gets a price, which is
raised until they do.
"""

from dataclasses import replace

import numpy as np

from pp_dhsizing.core.arrays import Bools, Ints, chosen
from pp_dhsizing.core.progress import stage
from pp_dhsizing.heating.case import FeederTerms
from pp_dhsizing.heating.families import rules_may_forbid
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.outcome import HeatTrial
from pp_dhsizing.optimise.tree.solve import solve_tree
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.methods.gradient import smallest_tapered
from pp_dhsizing.sizing.methods.optimal import no_dearer_than, size_optimally
from pp_dhsizing.sizing.model import Sized, Trial
from pp_dhsizing.sizing.problems import tree_problem

# The price of lift starts at this share of the annual cost per bar, and is multiplied by the step
# until a design holds. Then it is bisected, until two prices are this near.
_FIRST_PRICE, _PRICE_STEP, _NEAR_PRICES, _MOST_PRICES = 0.002, 4.0, 1.05, 10
_MOST_ROUNDS, _RESERVE_BAR = 8, 1e-3
# The search ends where sizes that hold cost at most this share more than those that do not.
_NEAR_ENOUGH = 1e-3
# A quick design is solved to this gap, and keeps this many times a missed lift in reserve.
_QUICK_GAP, _RESERVE_FACTOR = _NEAR_ENOUGH / 4, 1.5


def size_with_feeders(model: HeatModel, baseline: Trial) -> Sized:
    """Return the design of least cost. Nothing is proven where a feeding plant's lift binds."""
    with stage("Finding the least-cost sizes"):
        found = no_dearer_than(model, _least_cost(model, baseline), baseline)
        if not found.trial.feasible and rules_may_forbid(model.options):
            unruled = _least_cost(model.without_family_rules(), baseline)
            return unruled if unruled.trial.feasible else found
        return found


def _least_cost(model: HeatModel, baseline: Trial) -> Sized:
    if model.options.families is not None and not _is_plain(model):
        # A search goes from one design to the next, and would hardly leave the rule's family.
        fits = limits.allowed(
            model, limits.overload(model, baseline.cases, model.limits.max_pa_per_m)
        )
        ranks = model.options.ranks
        fits &= ranks >= chosen(ranks, baseline.choice)[:, None]
        fits[np.arange(len(fits)), baseline.choice] = True
        baseline = replace(baseline, choice=smallest_tapered(model, fits))
    if model.graph.plants.holds.all():
        return size_optimally(model, baseline.choice, baseline.calibration)
    return _with_feeders(model, baseline)


def _with_feeders(model: HeatModel, baseline: Trial) -> Sized:
    uncapped = model.with_feeder_terms(FeederTerms(lower_the_cap=False))
    first = Sized(_quick_design(uncapped, baseline) if _is_plain(model) else baseline)
    if not (
        _is_plain(model)
        and _is_over_pressure(first.trial)
        and _above_main(model, first.trial).any()
    ):
        first = size_optimally(uncapped, baseline.choice, first.trial.calibration)
    if not _is_over_pressure(first.trial):
        return first
    found = [first.trial, *_priced(model, baseline.choice, first.trial)]
    found += _with_paths_kept(model, found) if _is_plain(model) else []
    ratings = model.cases[0].levels.allowed[model.options.permitted]
    if np.ptp(ratings) > 0 or not any(each.feasible for each in found):
        # Stronger products may bear the lift for less than larger ones save it.
        found.append(size_optimally(model, baseline.choice, found[-1].calibration).trial)
    return Sized(min((each for each in found if each.feasible), key=_cost, default=first.trial))


def _priced(model: HeatModel, start: Ints, failed: Trial) -> list[Trial]:
    """Return the designs at rising prices of lift until one holds, and then at prices between."""
    plants, last = model.graph.plants, failed
    charged, found = np.zeros(len(plants), dtype=bool), list[Trial]()
    low, high, price = 0.0, np.inf, _FIRST_PRICE * failed.annual_cost
    while len(found) < _MOST_PRICES and _is_over_pressure(failed):
        above = _above_main(model, failed)
        # Where none is above its main plant, the fault lies in a further load case.
        charged |= above if above.any() else ~plants.holds.to_numpy()
        priced = model.with_feeder_terms(FeederTerms(False, price * charged))
        if _is_plain(model):
            last = _quick_design(priced, replace(failed, calibration=last.calibration))
        else:
            last = size_optimally(priced, start, last.calibration).trial
        found.append(last)
        if last.feasible:
            high = price
        else:
            low, failed = price, last
        near = (
            each.feasible and _cost(each) < _cost(failed) * (1 + _NEAR_ENOUGH) for each in found
        )
        if any(near) or high < _NEAR_PRICES * low:
            break
        price = low * _PRICE_STEP if high == np.inf else np.sqrt(low * high) or high / _PRICE_STEP
    return found


def _with_paths_kept(model: HeatModel, found: list[Trial]) -> list[Trial]:
    """Return the best designs that keep the paths between the plants of those nearest the limit.

    Those paths fix what a feeding plant adds to the main lift, so a lower cap on that is exact.
    """
    near = (
        max((each for each in found if not each.feasible), key=_cost, default=None),
        min((each for each in found if each.feasible), key=_cost, default=None),
    )
    more, kept = [], model.branching.shared
    for trial in filter(None, near):
        more.append(_quick_design(model, model.simulate(trial.choice, trial.calibration), kept))
        if not more[-1].feasible:
            more.append(_quick_design(model, more[-1], kept))
    return more


def _is_plain(model: HeatModel) -> bool:
    """Return whether the net is made of trees and has one load case."""
    return len(model.cases) == 1 and not model.failures and bool(model.branching.is_tree.all())


def _quick_design(model: HeatModel, start: Trial, kept: Bools | None = None) -> Trial:
    """Return a good design of a plain net, unproven. `kept` segments stay as in `start`."""
    choice, reserve = start.choice.copy(), np.full(len(model.cases[0].zones), _RESERVE_BAR)
    for done in range(_MOST_ROUNDS):
        case = model.predict(choice, start.calibration)[0]
        if done > 1:
            lacking = np.maximum(case.lifts(choice) - case.highest_lifts(choice), 0)
            if not lacking.any() and (limits.chosen_overload(model, case, choice) <= 1).all():
                break
            reserve += _RESERVE_FACTOR * lacking
        allowed = limits.allowed_in(model, case)
        if kept is not None:
            allowed[kept] = np.arange(allowed.shape[1]) == start.choice[kept, None]
        for zone, bar in enumerate(reserve):
            problem, rows = tree_problem(model, case, zone, allowed)
            if len(rows):
                highest = min(problem.max_lift, case.difference_caps(choice)[zone])
                careful = replace(problem, need=problem.need + bar, max_lift=highest)
                choice[rows] = solve_tree(careful, gap=_QUICK_GAP).choice
    return model.simulate(choice, start.calibration)


def _above_main(model: HeatModel, trial: Trial) -> Bools:
    """Return by plant whether it feeds a set flow with more lift than its main plant has."""
    assert isinstance(trial, HeatTrial)
    plants, read = model.graph.plants, trial.outcomes[0].read
    return np.asarray(~plants.holds & (read.plant_lift_bar > read.lift_bar[plants.zone]))


def _is_over_pressure(trial: Trial) -> bool:
    kinds = ("limit_pressure", "limit_low_pressure", "limit_substation_dp")
    return any(each.kind in kinds for each in trial.violations)


def _cost(trial: Trial) -> float:
    return trial.annual_cost
