"""A heat network with stations, which can predict and simulate any choice of sizes.

Its graph is that of the net without them, so segments, loads and fittings stay what they are. The
stations' components are put in for each pipeflow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.core.findings import Finding
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.heating import checks
from pp_dhsizing.heating.calibration import HeatCalibration
from pp_dhsizing.heating.case import LIFT_MARGIN_BAR, HeatCase, OperatingPoint
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.outcome import HeatTrial, Outcome
from pp_dhsizing.heating.stations import components, results, sites
from pp_dhsizing.heating.stations.setting import Setting, levels_behind, setting_for
from pp_dhsizing.network import pipeflow, stations
from pp_dhsizing.network.net import Net
from pp_dhsizing.optimise.stations.problem import EXCHANGER, MOST_LOST_SHARE
from pp_dhsizing.sizing.description import Description
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.model import UNCALIBRATED, Calibration, Trial
from pp_dhsizing.study import Study

_MOST_PIPEFLOWS, _SETTLED_BAR = 20, 1e-4


@dataclass(frozen=True)
class StationPoint(OperatingPoint):
    """An operating point with the setting of the stations."""

    setting: Setting
    exchanged: Floats | None


@dataclass(frozen=True)
class StationCalibration(HeatCalibration):
    """With `exchanged`: (2, stations) each exchanger's supply temperature and heat."""

    exchanged: Floats | None = None


def model_of(net: Net, study: Study, with_stations: bool = True) -> HeatModel:
    """Return the model of a heat net, with or without the stations that sizing put into it."""
    if not (kinds := stations.in_net(net)):
        return HeatModel(net, study)
    bare = pipeflow.working_copy(net)
    stations.take_out(bare)
    model = HeatModel(bare, study)
    if not with_stations:
        return model
    if sites.obstacle(model):
        # The net was edited, so the stations' components count as its owner's.
        return HeatModel(net, study)
    plan = sites.plan_of(model, kinds)
    return StationModel(model, plan) if plan.any() else model


class StationModel(HeatModel):
    """The `bare` model with the stations of `plan`, which holds their kind by segment."""

    def __init__(self, bare: HeatModel, plan: Ints) -> None:
        vars(self).update(vars(bare))
        self._bare, self.plan, conditions = bare, plan, bare.conditions
        passed = np.r_[self.branching.tree.path_sum(1.0 * (plan == EXCHANGER)), 0.0]
        passed = passed[sites.last_segments(bare)]
        self.exchanged_k = passed * self.study.pump.exchanger_approach_k
        self._lost_share = passed * sites.lost_share(bare)[self.graph.consumers.zone]
        # The return stays as warm, so a cooler supply takes more water.
        left = 1 - np.minimum(self._lost_share, MOST_LOST_SHARE) * conditions.adjustable
        self.conditions = replace(conditions, mdot=conditions.mdot / left)
        self.cases = [HeatCase(self, self.net, self.graph, None)]
        self.cases[0].last_tables = bare.cases[0].last_tables
        known = (self.cases[0].uncalibrated,)
        self._uncalibrated = StationCalibration(known, self.conditions.mdot, self.mode)
        self._last_bypass = {}
        self._runner: tuple[Hydraulics, Callable[[Ints], list[sites.SizedRun]]] | None = None

    def at_prices(self, study: Study) -> Self:
        # The year is priced at the flows without exchangers, as it was for sizing.
        bare = self._bare.with_limits(self.limits, self.may_bear_bar)
        return type(self)(bare.at_prices(study), self.plan)

    def point(self, choice: Ints, calibration: Calibration) -> StationPoint:
        """Return the predicted operating point."""
        point = self._point(0, choice, self._own(calibration))
        assert isinstance(point, StationPoint)
        return point

    def keeps_pressures(self, cases: Sequence[Hydraulics], choice: Ints) -> bool:
        case = cases[0].bare or cases[0]
        # The gradient rule tries many sizes at the same flows.
        if self._runner is None or self._runner[0] is not case:
            self._runner = case, sites.runner(self, case, self.plan)
        return all(each.run.excess.max() <= 1e-7 for each in self._runner[1](choice))

    def adjusted(self, choice: Ints) -> Net:
        return self.simulate(choice).net

    def simulate(
        self, choice: Ints, calibration: Calibration = UNCALIBRATED, *, rough: bool = False
    ) -> Trial:
        known, case = self._own(calibration), self.cases[0]
        if rough and self.prediction_is_exact():
            trial, setting = self._predicted_trial(choice, known), self.point(choice, known).setting
            more = float(results.costs(self, setting).annual_cost.sum())
            broken = [] if setting.holds else [Finding("limit", "These sizes break a limit.")]
            return replace(
                trial,
                pumping_cost=trial.pumping_cost + more,
                annual_cost=trial.annual_cost + more,
                violations=trial.violations or broken,
            )
        for done in range(_MOST_PIPEFLOWS):
            checkpoint()
            outcome, known = self._solve(0, choice, known)
            assert isinstance(known, StationCalibration)
            before, after = self._setting(outcome), self.point(choice, known).setting
            exchanged, is_settled = components.exchanged(self, before, outcome)
            known = replace(known, exchanged=exchanged)
            moved = np.r_[after.lift - before.lift, after.stations.high - before.stations.high]
            short = (outcome.spare_lift_bar < LIFT_MARGIN_BAR - _SETTLED_BAR / 5) & moved.any()
            if is_settled and np.abs(moved).max() < _SETTLED_BAR and not (short.any() and done < 3):
                break
        outcome = self._as_measured(outcome)
        pumping = self._pumping_cost(outcome, rough=False)
        pumping += float(results.costs(self, before).annual_cost.sum())
        broken = checks.violations(case, outcome, choice)
        broken += results.violations(self, before, outcome, self._lost_share)
        cost = float(self.options.chosen_cost(choice).sum()) + pumping
        cases = [outcome.hydraulics]
        return HeatTrial(
            choice, outcome.net, cases, pumping, cost, broken, not done, known, [outcome]
        )

    def describe(self, trial: Trial) -> Description:
        assert isinstance(trial, HeatTrial)
        return results.describe(self, self._setting(trial.outcomes[0]), trial)

    @staticmethod
    def _setting(outcome: Outcome) -> Setting:
        assert isinstance(outcome.point, StationPoint)
        return outcome.point.setting

    def _own(self, calibration: Calibration) -> HeatCalibration:
        return calibration if isinstance(calibration, StationCalibration) else self._uncalibrated

    def _point(self, row: int, choice: Ints | None, known: HeatCalibration) -> OperatingPoint:
        # The main pump's pressures do not reach behind every station, so no overshoot counts.
        own = replace(known.cases[0], overshoot=self.cases[0].levels.overshoot)
        point = super()._point(row, choice, replace(known, cases=(own,)))
        if choice is None:
            return point
        setting = setting_for(self, point.hydraulics, self.plan, choice)
        leaving = setting.stations[["high", "low"]].to_numpy().T
        caps = levels_behind(self.cases[0].levels, setting, *leaving).lift_caps()
        changed: dict[str, Any] = {
            "hydraulics": _with_stations(point.hydraulics, setting, caps),
            "lift_bar": setting.lift,
            "outlet_bar": setting.static + setting.lift,
        }
        assert isinstance(known, StationCalibration)
        return StationPoint(
            **(vars(point) | changed),
            setting=setting,
            exchanged=known.exchanged,
        )

    def _net_at(self, case: HeatCase, choice: Ints, point: OperatingPoint) -> Net:
        assert isinstance(point, StationPoint)
        net = super()._net_at(case, choice, point)
        stations.put_in(net, list(components.components(self, point.setting, point.exchanged)))
        return net

    def _as_measured(self, outcome: Outcome) -> Outcome:
        """Return the outcome with the pressures and temperatures that leave the stations."""
        setting, levels = self._setting(outcome), self.cases[0].levels
        leaving = components.measured(self, setting, outcome)
        gain = levels.gain[self.graph.near[self.branching.heads[:, leaving.index]]]
        levels = levels_behind(
            levels, setting, *(leaving[["p_bar", "p_return_bar"]].to_numpy().T - gain)
        )
        # What an exchanger takes off the supply is not lost in the pipe behind it.
        loss_w, heads = outcome.read.loss_w.copy(), self.branching.heads[0, leaving.index]
        loss_w[heads] -= leaving.cooled_w.to_numpy()
        return replace(
            outcome,
            read=replace(outcome.read, loss_w=loss_w),
            levels=levels,
            hydraulics=_with_stations(outcome.hydraulics, setting, levels.lift_caps()),
        )


def _with_stations(case: Hydraulics, setting: Setting, lift_cap: Floats) -> Hydraulics:
    """Return the load case in which the stations add what they are set to, whatever the sizes."""
    extra = case.drive.substation_extra - setting.extra
    other = case.with_drive(case.drive._replace(lift_cap=lift_cap, substation_extra=extra))
    object.__setattr__(other, "needs", case.needs._replace(need=case.needs.need - setting.extra))
    object.__setattr__(other, "bare", case.bare or case)
    return other
