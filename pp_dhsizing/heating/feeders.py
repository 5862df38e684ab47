"""Least cost where a plant that feeds a set flow needs more lift than the ratings leave.

The optimisers cap the main plant's lift alone. So the sizes are first sought as if the others had
no cap, and are the optimum if they hold. If not, the lift of those plants gets a price, which is
raised until they do.
"""

from dataclasses import replace

import numpy as np

from pp_dhsizing.findings import Finding
from pp_dhsizing.heating.medium import HeatNetwork
from pp_dhsizing.sizing.medium import Trial
from pp_dhsizing.sizing.optimal import size_optimally

_MOST_PRICES, _PRICE_STEP = 10, 4.0
# The search ends where sizes that hold cost at most this share more than those that do not.
_NEAR_ENOUGH = 1e-3


def size_with_feeders(medium: HeatNetwork, baseline: Trial) -> tuple[Trial, float | None]:
    """As `size_optimally`. Nothing is proven where a feeding plant's lift binds."""
    feeding = ~medium.graph.plants.holds.to_numpy()
    if not feeding.any():
        return size_optimally(medium, baseline)
    # The optimiser's own answer is wanted, even if it fails.
    start = replace(baseline, violations=[Finding("start", "")])
    medium.counts_feeders = False
    trial, gap = size_optimally(medium, start)
    if trial.feasible and not (baseline.feasible and baseline.annual_cost < trial.annual_cost):
        return trial, gap
    found = [trial, *_priced(medium, start, trial)]
    ratings = medium.cases[0].levels.rating[medium.options.permitted.any(axis=0)]
    if np.ptp(ratings) > 0 or not any(each.feasible for each in found):
        # Stronger products may bear the lift for less than larger ones save it.
        medium.counts_feeders = True
        found.append(size_optimally(medium, start)[0])
    best = min((each for each in found if each.feasible), key=_cost, default=trial)
    if baseline.feasible and (not best.feasible or _cost(baseline) < _cost(best)):
        best = medium.simulate(baseline.choice)
    return best, gap if trial.feasible else None


def _priced(medium: HeatNetwork, start: Trial, failed: Trial) -> list[Trial]:
    """The designs at rising prices until one holds, and then at prices between."""
    case, plants = medium.cases[0], medium.graph.plants
    charged, found = np.zeros(len(plants), dtype=bool), list[Trial]()
    low, high, price = 0.0, np.inf, 0.002 * failed.annual_cost
    while len(found) < _MOST_PRICES and _is_over_pressure(failed):
        outcome = failed.details[0]
        above = ~plants.holds & (outcome.plant_lift_bar > outcome.lift_bar[plants.zone])
        # Where none is above its main plant, the fault lies in a further load case.
        charged |= (above if above.any() else ~plants.holds).to_numpy()
        case.surcharge = price * charged
        found.append(size_optimally(medium, start)[0])
        if found[-1].feasible:
            high = price
        else:
            low, failed = price, found[-1]
        if any(
            each.feasible and _cost(each) < _cost(failed) * (1 + _NEAR_ENOUGH) for each in found
        ):
            break
        step = _PRICE_STEP
        price = low * step if high == np.inf else np.sqrt(low * high) or high / step
    case.surcharge = np.zeros(len(plants))
    return found


def _is_over_pressure(trial: Trial) -> bool:
    return any(each.kind in ("limit_pressure", "limit_low_pressure") for each in trial.violations)


def _cost(trial: Trial) -> float:
    return trial.annual_cost
