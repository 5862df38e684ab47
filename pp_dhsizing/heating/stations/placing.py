"""Sizing with stations: when they are sought, and whether they beat the design without them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pp_dhsizing.core.arrays import Ints
from pp_dhsizing.core.forks import meanwhile
from pp_dhsizing.core.progress import stage
from pp_dhsizing.heating import giving_way
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.stations import city, sites
from pp_dhsizing.heating.stations.sizes import Attempt, size_with
from pp_dhsizing.optimise.stations.problem import as_built, running
from pp_dhsizing.optimise.stations.search import best_design
from pp_dhsizing.sizing.model import NetworkModel, Sized, Trial
from pp_dhsizing.sizing.system import CITY_SEGMENTS

PRESSURE_FAULTS = (
    "limit_pressure",
    "limit_low_pressure",
    "limit_consumer_dp",
    "limit_substation_dp",
)


def designs(
    model: NetworkModel,
    attempts: Iterator[tuple[NetworkModel, Trial]],
    method: Callable[[Any, Trial], Sized],
) -> Iterator[Attempt]:
    """Yield a design for each of `attempts`, with stations where they help.

    A limit gives way in an attempt only after stations have failed to keep it.
    """
    given = sites.given_plan(model) if isinstance(model, HeatModel) else None
    if given is None or not (given.any() or _is_open(model)):
        for attempt, baseline in attempts:
            yield Attempt(attempt, baseline, method(attempt, baseline))
        return
    assert isinstance(model, HeatModel)
    is_city, early = len(given) > CITY_SEGMENTS and not given.any(), None
    if is_city and (proposal := city.proposed(model))[0].any():
        early, is_best = _as_proposed(model, *proposal, attempts)
        if early and is_best:
            yield early
            return
        is_city = early is not None
    for number, (attempt, baseline) in enumerate(attempts):
        assert isinstance(attempt, HeatModel)
        if not giving_way.may_help(attempt, baseline) and not given.any():
            yield Attempt(attempt, baseline, method(attempt, baseline))
            continue
        if not number and attempt is not model:
            found = early or _with_stations(model, given, baseline, None)
            if found is not None and found.sized.trial.feasible:
                yield found
        if given.any():
            yield _with_stations(attempt, given, baseline, None) or size_with(
                attempt, given, baseline.choice
            )
            continue
        plain = Attempt(attempt, baseline, method(attempt, baseline))
        trial, found = plain.sized.trial, early
        if not (early or (is_city and trial.feasible and attempt is model)):
            found = _with_stations(attempt, given, baseline, trial if trial.feasible else None)
        to_beat = trial.annual_cost if trial.feasible else np.inf
        if found and found.sized.trial.feasible and found.sized.trial.annual_cost < to_beat:
            yield _against_better_rule(found, baseline)
        else:
            yield plain


def _as_proposed(
    model: HeatModel, plan: Ints, choice: Ints, attempts: Iterator[tuple[NetworkModel, Trial]]
) -> tuple[Attempt | None, bool]:
    """Return a city's design with these stations if it holds, and whether it beats all without.

    Only if it does may one of `attempts` be used up, for the rule's design without stations.
    """
    with meanwhile(partial(city.least_without, model, choice)) as bound:
        found = size_with(model, plan, choice, may_drop=True)
        trial, rule = found.sized.trial, found.baseline
        if not trial.feasible:
            return None, False
        with stage("Comparing with a network without stations"):
            least = bound()
    if trial.annual_cost >= least.design:
        return found, False
    if least.rule < (rule.annual_cost if rule.feasible else np.inf):
        attempt, baseline = next(attempts)
        found = _against_better_rule(found, baseline) if attempt is model else found
    return found, True


def _against_better_rule(found: Attempt, plain_rule: Trial) -> Attempt:
    """Return the attempt with the better of the rule's designs, with and without stations."""
    rules = (found.baseline, plain_rule)
    return found._replace(baseline=min(rules, key=lambda e: (not e.feasible, e.annual_cost)))


def why_no_help(model: NetworkModel, trial: Trial) -> str:
    """Return the sentences that tell why no station mends what a trial breaks, if one could."""
    if not isinstance(model, HeatModel) or trial.violations[0].kind not in PRESSURE_FAULTS:
        return ""
    if model.study.sizing.method != "optimal":
        return ""
    if reason := sites.obstacle(model):
        return f" No station is placed in a network that {reason}."
    if model.study.pump.stations == "none":
        return ' A station may help: set pump.stations = "auto".'
    if not sites.is_priced(model):
        return " A station may help: give pump.booster_price and the other stations' prices."
    levels, table = model.cases[0].levels, model.segments.table
    strongest = np.where(model.options.permitted, levels.allowed, -np.inf).max(axis=1)
    least = levels.floor[levels.zone] + model.limits.min_consumer_dp_bar
    over = levels.at_lowest - levels.at_highest + least - strongest
    if over[e := int(over.argmax())] > 0 and table.high_m[e] > table.low_m[e]:
        return (
            f" No station helps: segment {table.segment[e]} alone spans "
            f"{table.high_m[e] - table.low_m[e]:,.0f} m of height, and stations stand only where a "
            "segment starts. Split it where one could stand."
        )
    pump = model.study.pump
    if pump.station_sites or pump.no_station_sites:
        return " No station at the sites that are allowed mends this; allow more."
    return " No station was found that mends this."


def _is_open(model: NetworkModel) -> bool:
    """Return whether stations are to be sought."""
    if not isinstance(model, HeatModel) or model.study.sizing.method != "optimal":
        return False
    if model.study.pump.stations == "none" or sites.obstacle(model):
        return False
    return bool(sites.open_sites(model).any())


def _with_stations(
    model: HeatModel, given: Ints, rule: Trial, plain: Trial | None
) -> Attempt | None:
    """Return the best design with stations; None if none is found that could beat `plain`."""
    start = plain or rule
    plan, choice = given.copy(), start.choice.copy()
    with stage("Placing stations"):
        case = model.predict(choice, start.calibration)[0]
        for problem, rows in sites.station_problems(model, case, given, sites.open_sites(model)):
            cutoff = np.inf
            if plain is not None:
                cutoff = running(as_built(problem, 0 * rows), 0 * rows, choice[rows]).cost
            if (found := best_design(problem, choice[rows], cutoff)) is not None:
                plan[rows], choice[rows] = found.plan, found.choice
    return size_with(model, plan, choice) if plan.any() else None
