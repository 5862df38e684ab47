"""A heat network's sizes under other prices and loads, by the prediction and the optimisers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.heating import giving_way
from pp_dhsizing.heating.appraisal import optimum_at
from pp_dhsizing.heating.checks import TOLERANCE_BAR
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.stations.model import StationModel
from pp_dhsizing.heating.stations.results import costs as station_costs
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.methods.gradient import size_by_gradient
from pp_dhsizing.sizing.methods.optimal import predicted_optimum
from pp_dhsizing.sizing.methods.trees import beyond_help
from pp_dhsizing.sizing.model import Trial
from pp_dhsizing.study import Study

# No limit is looked for beyond this many times the design load.
_MOST_LOAD, _LOAD_TOLERANCE = 10.0, 1e-4
# Sizes whose costs differ by less than this share are taken for the same design.
_AS_GOOD = 1e-3


class Fate(NamedTuple):
    """In one case: the yearly cost of the sizes as chosen, and the best sizes with theirs.

    A cost is NaN where those sizes break a limit.
    """

    annual_cost: float
    best_annual_cost: float
    best: Ints


class LoadLimit(NamedTuple):
    """A limit, the factor on the design load at which it breaks, and the segment's row or -1."""

    limit: str
    load_factor: float
    row: int


class Guesses:
    """Sizes that were chosen, to be tried under other assumptions. This takes one trial of them."""

    def __init__(self, model: HeatModel, choice: Ints) -> None:
        trial: Trial = model.simulate(choice, rough=True)
        if not trial.feasible:
            model, _ = next(giving_way.attempts(model, partial(size_by_gradient, rough=True)))
            trial = model.simulate(choice, trial.calibration, rough=True)
        self.model, self.choice, self.trial = model, choice, trial
        self._fixed_flows = (
            len(trial.cases) == 1
            and model.branching.is_tree.all()
            and model.graph.plants.holds.all()
        )
        # At the design's own tees and bypasses, the optimiser may swap a few pipes for next to no
        # gain. Each case is compared with that answer, so that such noise is not put down to it.
        self._equal = choice
        if self._fixed_flows:
            case = trial.cases[0]
            again = optimum_at(model, case, limits.allowed_in(model, case), start=choice).choice
            if _cost(model, case, again) > (1 - _AS_GOOD) * _cost(model, case, choice):
                self._equal = again

    def at_prices(self, study: Study) -> Fate:
        """Return their fate under a study that differs only in prices and rates."""
        return self._fate(self.model.at_prices(study), 1.0)

    def at_load(self, factor: float) -> Fate:
        """Return their fate if every load is this many times what was assumed."""
        return self._fate(self.model, factor)

    def _fate(self, model: HeatModel, factor: float) -> Fate:
        def predict(sizes: Ints | None) -> list[Hydraulics]:
            return [_scaled(each, factor) for each in model.predict(sizes, self.trial.calibration)]

        cases, choice = predict(self.choice), self.choice
        case = cases[0]
        own = _cost(model, case, choice) if _holds(model, cases, choice) else np.nan
        if self._fixed_flows:
            # The tees stay as they are too, so that one run of the optimiser does.
            bound, best = optimum_at(model, case, limits.allowed_in(model, case), start=self._equal)
            holds = np.isfinite(bound) and not beyond_help(model, cases).any()
            least = _cost(model, case, best) + _cost(model, case, choice)
            least -= _cost(model, case, self._equal)
            best = np.where(best == self._equal, choice, best)
        else:
            best = predicted_optimum(model, predict, choice)
            at_best = predict(best)
            holds, least = _holds(model, at_best, best), _cost(model, at_best[0], best)
        if isinstance(model, StationModel):
            # The stations stay set as they are, whatever the sizes.
            setting = model.point(choice, self.trial.calibration).setting
            stations = float(station_costs(model, setting).annual_cost.sum())
            own, least = own + stations, least + stations
        if not holds or own <= least * (1 + 1e-12):
            return Fate(own, own, choice)
        return Fate(own, least, best)

    def load_limits(self) -> list[LoadLimit]:
        """Return the limits that more load would break, the first one first."""
        first: dict[str, LoadLimit] = {}
        found = [each for case in self.trial.cases for each in self._limits_in(case)]
        for each in sorted([*found, *self._capacity()], key=lambda each: each.load_factor):
            first.setdefault(each.limit, each)
        return list(first.values())

    def _limits_in(self, case: Hydraulics) -> Iterator[LoadLimit]:
        model, choice, wanted = self.model, self.choice, self.model.limits
        sized = case.as_chosen(choice)
        speed = case.branching.largest(case.speed_m_per_s(*sized))
        by_size = chosen(limits.velocity_limits(model), choice)
        loads = {
            "limits.velocity_by_dn": np.where(
                by_size < wanted.max_velocity_m_per_s, speed / by_size, 0
            ),
            "limits.max_velocity_m_per_s": speed / wanted.max_velocity_m_per_s,
        }
        for key, load in loads.items():
            if load.max() > 1 / _MOST_LOAD:
                yield LoadLimit(key, float(1 / load.max()), int(load.argmax()))

        steepest = limits.gradient_limits(model, wanted.max_pa_per_m)
        by_rating = case.with_drive(case.drive._replace(max_difference=np.inf)).highest_lifts(
            choice
        )
        weakest = int(chosen(case.drive.lift_cap, choice).argmin())
        is_given = (case.drive.max_lift <= by_rating).any()

        def gradient(at: Hydraulics) -> Floats:
            return at.branching.largest(at.friction_pa_per_m(*at.as_chosen(choice))) / steepest - 1

        def difference(at: Hydraulics) -> Floats:
            return np.maximum(at.lifts(choice) - at.difference_caps(choice), -1.0)

        def pressure(at: Hydraulics) -> Floats:
            return np.maximum(at.lifts(choice) - by_rating - TOLERANCE_BAR, -1.0)

        at_pressure = (
            ("the lift that is given", -1) if is_given else (self._rating_key(weakest), weakest)
        )
        tests: dict[tuple[str, int], Callable[[Hydraulics], Floats]] = {
            ("limits.max_pa_per_m", int(gradient(case).argmax())): gradient,
            ("limits.max_consumer_dp_bar", -1): difference,
            at_pressure: pressure,
        }
        for (key, row), excess in tests.items():
            if (factor := _breaks_at(case, excess)) is not None:
                yield LoadLimit(key, factor, row)

    def _rating_key(self, row: int) -> str:
        """Return what limits the pressure in a segment."""
        allowed = self.model.cases[0].levels.allowed[row, self.choice[row]]
        is_limit = allowed == self.model.limits.max_pressure_bar
        return "limits.max_pressure_bar" if is_limit else "the pipe's pressure rating"

    def _capacity(self) -> Iterator[LoadLimit]:
        model = self.model
        capacity_w = model.cases[0].capacity_w.sum() / (1 + model.study.demand.growth)
        loss_w = model.conditions.sign * chosen(model.insulation.loss_w, self.choice).sum()
        design_w = model.peak_w * (1 + model.study.demand.growth)
        if capacity_w < _MOST_LOAD * design_w:
            yield LoadLimit("the plants' capacity_kw", float((capacity_w - loss_w) / design_w), -1)


def _scaled(case: Hydraulics, factor: float) -> Hydraulics:
    """Return the case with all flows times `factor`."""
    if factor == 1:
        return case
    drive = case.drive
    drive = drive._replace(
        price=drive.price * factor, potential_price=drive.potential_price * factor
    )
    return replace(case, flow=case.flow * factor, demand=case.demand * factor, drive=drive)


def _breaks_at(case: Hydraulics, excess: Callable[[Hydraulics], Floats]) -> float | None:
    """Return the factor on the load at which an excess passes zero; None if it stays below."""

    def worst(factor: float) -> float:
        return float(excess(_scaled(case, factor)).max())

    if worst(_MOST_LOAD) <= 0:
        return None
    if worst(_LOAD_TOLERANCE) >= 0:
        return 0.0
    return float(brentq(worst, _LOAD_TOLERANCE, _MOST_LOAD, xtol=_LOAD_TOLERANCE))


def _holds(model: HeatModel, cases: Sequence[Hydraulics], choice: Ints) -> bool:
    """Return whether the sizes keep the limits in every case, as predicted."""
    return all(
        (case.lifts(choice) <= case.highest_lifts(choice) + 5 * TOLERANCE_BAR).all()
        and limits.chosen_overload(model, case, choice).max() <= limits.CLEARLY_OVER
        for case in cases
    )


def _cost(model: HeatModel, case: Hydraulics, choice: Ints) -> float:
    """Return the predicted cost of a year."""
    potential = case.chosen_potentials(choice)[:-1]
    pumping = case.drive.price @ (case.lifts(choice) + model.pumping_priced_bar)
    return float(
        model.options.chosen_cost(choice).sum() + pumping + case.drive.potential_price @ potential
    )
