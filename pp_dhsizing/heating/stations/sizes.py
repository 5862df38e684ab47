"""The sizes for a given plan of stations, as pandapipes confirms them."""

import copy
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Ints, chosen
from pp_dhsizing.core.forks import meanwhile
from pp_dhsizing.core.progress import stage
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.stations import sites
from pp_dhsizing.heating.stations.model import StationModel
from pp_dhsizing.optimise.problems import Solution
from pp_dhsizing.optimise.stations.problem import CONTROL, NONE, Running, Zoned, as_built, running
from pp_dhsizing.optimise.stations.sections import Sections
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.methods.gradient import size_by_gradient
from pp_dhsizing.sizing.methods.optimal import no_dearer_than
from pp_dhsizing.sizing.model import UNCALIBRATED, Calibration, NetworkModel, Sized, Trial
from pp_dhsizing.sizing.system import CITY_SEGMENTS

_MOST_ROUNDS, _MOST_PIPEFLOWS = 12, 3
# On a tree of at most these many segments, the sizes get some rounds to repeat without a reserve.
_SMALL, _FREE_ROUNDS = 300, 3
# In a city, these many rounds solve only the sections that fall short.
_MENDING_ROUNDS = 3
# The optimiser proves this share of the gap. A shortfall is kept in reserve this many times.
_SOLVED_SHARE, _RESERVE_FACTOR = 0.5, 1.5
# Mended sizes may use up all but a little of the other share.
_MENDED_FACTOR, _ROUNDING_BAR = 0.98 / _SOLVED_SHARE, 1e-7
# A control that throttles less has about all that arrives.
_IDLE_BAR = 0.3


class Attempt(NamedTuple):
    """A model, the gradient rule's design for it, and the method's."""

    model: NetworkModel
    baseline: Trial
    sized: Sized


class _Found(NamedTuple):
    """Sizes, and by how much a year they may miss the optimum; None if they do not hold."""

    choice: Ints
    excess: float | None


def size_with(bare: HeatModel, plan: Ints, choice: Ints, *, may_drop: bool = False) -> Attempt:
    """Return the least-cost design with these stations, or the one that comes closest.

    If it `may_drop`, it does without idle controls where they stand in the way of the proof.
    """
    model = StationModel(bare, plan)
    with stage("Finding the least-cost sizes with stations"):
        if model.prediction_is_exact():
            answers: dict[bytes, Solution] = {}
            first = _settled(model, choice, UNCALIBRATED, answers)
            if may_drop:
                model, first = _without_idle_controls(bare, model, choice, first, answers)
            with meanwhile(partial(_rule, copy.copy(model))) as rule:
                sized = _confirmed(model, first, UNCALIBRATED)
                baseline = rule()(net=model.net, cases=[])
        else:
            known = (baseline := _rule(model)(net=model.net, cases=[])).calibration
            sized = _confirmed(model, _settled(model, choice, known), known)
        return Attempt(model, baseline, no_dearer_than(model, sized, baseline))


def _rule(model: StationModel) -> Callable[..., Trial]:
    """Return the gradient rule's trial but for its net and cases, which are large in a city."""
    trial = size_by_gradient(model, rough=True)
    kept = {each.name for each in fields(Trial)} - {"net", "cases"}
    return partial(Trial, **{name: getattr(trial, name) for name in kept})


def _confirmed(model: StationModel, found: _Found, calibration: Calibration) -> Sized:
    """Return the trial of the sizes, which are sought again if pandapipes finds a fault."""
    for done in range(1, _MOST_PIPEFLOWS + 1):
        trial = model.simulate(found.choice, calibration)
        calibration = trial.calibration
        if trial.feasible or found.excess is None or done == _MOST_PIPEFLOWS:
            break
        found = _settled(model, found.choice, calibration)
    return Sized(trial, None if found.excess is None else found.excess / trial.annual_cost)


def _without_idle_controls(
    bare: HeatModel, model: StationModel, start: Ints, found: _Found, answers: dict[bytes, Solution]
) -> tuple[StationModel, _Found]:
    """Return the model and sizes, without controls that hardly throttle if that costs less.

    The bound takes a control to get all the pressure that its section could use.
    """
    choice, excess = found
    if excess is None or excess <= model.study.sizing.gap * model.options.chosen_cost(choice).sum():
        return model, found
    stations, plan = model.point(choice, UNCALIBRATED).setting.stations, model.plan.copy()
    plan[stations.index[(stations.kind == CONTROL) & (stations.supply_bar > -_IDLE_BAR)]] = NONE
    if np.array_equal(plan, model.plan) or not plan.any():
        return model, found
    other = StationModel(bare, plan)
    without = _settled(other, start, UNCALIBRATED, answers)
    trial = other.simulate(without.choice, rough=True)
    cost = model.simulate(choice, rough=True).annual_cost
    is_better = without.excess is not None and trial.feasible and trial.annual_cost < cost
    return (other, without) if is_better else (model, found)


def _settled(
    model: StationModel,
    choice: Ints,
    calibration: Calibration,
    answers: dict[bytes, Solution] | None = None,
) -> _Found:
    """Return sizes that hold beside their own tees. `answers` are those of `Sections`."""
    gap, reserve = _SOLVED_SHARE * model.study.sizing.gap, np.zeros(len(choice) + 1)
    free_rounds = _FREE_ROUNDS * (len(choice) <= _SMALL)
    best: tuple[float, Ints, float | None] = np.inf, choice, None
    excess: float | None = None
    proofs: dict[int, _Proof | None] = {}
    for done in range(_MOST_ROUNDS + 1):
        case = model.point(choice, calibration).hydraulics.bare
        assert case is not None
        runs = sites.runner(model, case, model.plan)(choice)
        holds = all(each.run.excess.max() <= _ROUNDING_BAR for each in runs)
        holds = holds and bool(chosen(limits.allowed_in(model, case), choice).all())
        for _, run, rows in runs if done > free_rounds else ():
            reserve[np.r_[rows, -1]] += _RESERVE_FACTOR * np.maximum(run.excess, 0)
        if done and holds:
            cost = model.options.chosen_cost(choice).sum() + sum(each.run.cost for each in runs)
            best = min(best, (cost, choice, excess), key=lambda each: each[0])
        if done == _MOST_ROUNDS or (done > free_rounds and best[0] < np.inf):
            break
        new, excess = choice.copy(), 0.0
        mends = len(choice) > CITY_SEGMENTS and done <= _MENDING_ROUNDS
        for number, (problem, rows) in enumerate(sites.station_problems(model, case, model.plan)):
            plan, earlier = model.plan[rows], proofs.get(number) if mends else None
            given = as_built(problem, plan), plan, choice[rows], gap, reserve[np.r_[rows, -1]]
            sections = partial(Sections, *given, answers=answers)
            new[rows], proof = _solved(sections, runs[number].run, earlier)
            proofs[number] = proof
            excess = None if excess is None or proof is None else excess + proof.excess
        if np.array_equal(new, choice) and (holds or done > free_rounds):
            return _Found(choice, excess)
        choice = new
    return _Found(*best[1:]) if best[0] < np.inf else _Found(choice, None)


class _Proof(NamedTuple):
    """A problem that was solved, its lower bound, and how far some sizes are above that."""

    zones: Zoned
    bound: float
    excess: float


def _solved(
    sections: Callable[..., Sections], run: Running, earlier: _Proof | None
) -> tuple[Ints, _Proof | None]:
    """Return one plant's sizes, with their proof if they can keep the limits.

    Mended sizes are still a design of the `earlier` problem, so its bound gives their gap.
    """

    def proven(zones: Zoned, bound: float, found: Sections) -> _Proof:
        return _Proof(zones, bound, max(running(zones, found.plan, found.choice).cost - bound, 0.0))

    if earlier and (mended := sections(kept=run.excess <= _ROUNDING_BAR)).solve():
        proof = proven(earlier.zones, earlier.bound, mended)
        # Where the gap was open anyway, solving all again would not close it.
        most = _MENDED_FACTOR * mended.gap * proof.bound
        if proof.excess <= (most if earlier.excess <= most else earlier.excess + most):
            return mended.choice, proof
    if (found := sections()).solve() and found.bound is not None:
        return found.choice, proven(found.zones, found.bound, found)
    return found.choice, None
