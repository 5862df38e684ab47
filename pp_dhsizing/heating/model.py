"""A heating or cooling network that can predict and simulate any choice of sizes."""

import copy
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.core.findings import Finding
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.errors import PipeflowError
from pp_dhsizing.heating import checks, plants, results, throttles
from pp_dhsizing.heating.boosters import own_boosters
from pp_dhsizing.heating.bypass import with_bypass
from pp_dhsizing.heating.calibration import CaseCalibration, HeatCalibration
from pp_dhsizing.heating.case import LIFT_MARGIN_BAR, FeederTerms, HeatCase, OperatingPoint
from pp_dhsizing.heating.failures import Failures
from pp_dhsizing.heating.insulation import too_hot
from pp_dhsizing.heating.isolation import Isolation
from pp_dhsizing.heating.levels import Levels
from pp_dhsizing.heating.outcome import HeatTrial, Outcome, solve_case
from pp_dhsizing.heating.simultaneity import balancing_draw
from pp_dhsizing.heating.system import HeatSystem
from pp_dhsizing.network import pipeflow, record, resize
from pp_dhsizing.network.build import OUR_FLOW
from pp_dhsizing.network.net import Net
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.description import Description
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.model import UNCALIBRATED, Calibration, NetworkModel, Trial
from pp_dhsizing.study import Study
from pp_dhsizing.study.conditions import Limits

_MOST_PIPEFLOWS = 4
# The pumps are set anew until they would move by less than this.
_SETTLED_BAR = 1e-4
# In a rough trial, a lift that is off by less than the first is corrected without a pipeflow, if
# that leaves the second to spare.
_SHIFTABLE_BAR, _SHIFT_RESERVE_BAR = 0.05, 0.1


class HeatModel(HeatSystem, NetworkModel):
    """`cases` are the study's load cases, the design load first.

    `failures` is None unless the study asks for security of supply. A calibration holds those of
    them that count as further load cases.
    """

    def __init__(self, net: Net, study: Study) -> None:
        super().__init__(net, study)
        self.cases = [HeatCase(self, self.net, self.graph, None)]
        self._unsupplied: list[Finding] = []
        for case in self.study.cases:
            other, graph = plants.net_in_case(
                self.net, self.graph, self.segments, case, self.conditions.supply_c
            )
            if graph is None:
                message = (
                    f'Case "{case.name}": no plant reaches any consumer. Add a plant or a ring, '
                    "or drop the case."
                )
                self._unsupplied.append(Finding("limit_supply", message))
            else:
                self.cases.append(HeatCase(self, other, graph, case))
        self._uncalibrated = HeatCalibration(
            tuple(case.uncalibrated for case in self.cases), self.conditions.mdot, self.mode
        )
        self.isolation = Isolation(self)
        self.failures = Failures(self.isolation) if self.study.routing.secures_supply else None
        self._feeder_terms = FeederTerms()
        self._last_bypass: dict[bytes, Floats] = {}

    def with_feeder_terms(self, terms: FeederTerms) -> Self:
        """Return the same model, which shows the optimisers these terms for further plants."""
        other = copy.copy(self)
        other._feeder_terms = terms
        return other

    def without_family_rules(self) -> Self:
        """Return the same model, in which the pipe family may change anywhere, at its price."""
        assert self.options.families is not None
        other = copy.copy(self)
        other.options = replace(self.options, families=self.options.families.without_rules())
        return other

    def with_limits(self, limits: Limits, may_bear_bar: Floats | float = 0.0) -> Self:
        """Return the same model with other limits in force."""
        other = copy.copy(self)
        other._enforce(limits)
        other.may_bear_bar = may_bear_bar
        other.cases = [case.of(other) for case in self.cases]
        return other

    def at_prices(self, study: Study) -> Self:
        """Return the same model under a study that differs only in prices and rates."""
        other = self.with_limits(self.limits, self.may_bear_bar)
        other._reprice(study)
        return other

    def predict(
        self, choice: Ints | None, calibration: Calibration = UNCALIBRATED
    ) -> list[Hydraulics]:
        known = self._own(calibration)
        return [self._point(row, choice, known).hydraulics for row in range(len(known.cases))]

    def screened(self, choice: Ints, calibration: Calibration) -> Calibration:
        if not self.failures:
            return calibration
        known = self._own(calibration)
        mdot = self._consumer_mdot(choice, known)

        def predict(case: HeatCase) -> OperatingPoint:
            # None has the corrections of a pipeflow, so that all are compared alike.
            own = self._with_design_heat(case, case.uncalibrated, known)
            return case.predict(choice, mdot, own, self._feeder_terms)

        if not (new := self.failures.binding(self, choice, known.failures, predict)):
            return calibration
        cases = map(self.failures.case, new)
        first = [self._with_design_heat(case, case.uncalibrated, known) for case in cases]
        return replace(known, cases=(*known.cases, *first), failures=(*known.failures, *new))

    def levels(self, calibration: Calibration) -> list[Levels]:
        """Return the pressures that each load case may have."""
        own = self._own(calibration)
        known = zip(self._cases(own), own.cases, strict=True)
        return [case.levels.with_overshoot(each.overshoot) for case, each in known]

    def resized(self, choice: Ints) -> Net:
        return self._net_at(self.cases[0], choice, self._point(0, choice, self._uncalibrated))

    def adjusted(self, choice: Ints) -> Net:
        if not self.prediction_is_exact():
            with suppress(PipeflowError):
                return self.simulate(choice).net
        return self.resized(choice)

    def simulate(
        self, choice: Ints, calibration: Calibration = UNCALIBRATED, *, rough: bool = False
    ) -> Trial:
        known = self._own(self.screened(choice, calibration))
        if rough and self.prediction_is_exact():
            return self._predicted_trial(choice, known)
        outcomes, broken, as_predicted = [], list(self._unsupplied), True
        for row, case in enumerate(self._cases(known)):
            known = _with_case(known, row, self._with_design_heat(case, known.cases[row], known))
            for _ in range(_MOST_PIPEFLOWS):
                checkpoint()
                outcome, known = self._solve(row, choice, known)
                found = checks.violations(case, outcome, choice)
                off_bar = _misadjustment_bar(case, outcome, choice)
                as_predicted &= off_bar < _SETTLED_BAR
                if rough and off_bar < _SHIFTABLE_BAR and _lift_can_shift(outcome, found, choice):
                    found = []
                    break
                if off_bar < _SETTLED_BAR:
                    break
            outcomes.append(outcome)
            broken += found
        pumping = self._pumping_cost(outcomes[0], rough=rough)
        return HeatTrial(
            choice=choice,
            net=outcomes[0].net,
            cases=[each.hydraulics for each in outcomes],
            pumping_cost=pumping,
            annual_cost=float(self.options.chosen_cost(choice).sum()) + pumping,
            violations=broken,
            as_predicted=as_predicted,
            calibration=known,
            outcomes=outcomes,
        )

    def describe(self, trial: Trial) -> Description:
        assert isinstance(trial, HeatTrial)
        known = self._own(trial.calibration)
        found = results.describe(self, self._cases(known), trial)
        if self.failures:
            found.findings.extend(self.failures.findings(known.failures))
        return found

    def prediction_is_exact(self) -> bool:
        """Return whether pandapipes would only repeat the prediction, as in a plain built net."""
        graph, case = self.graph, self.cases[0]
        plain = (graph.pipe >= 0).all() and (graph.plants.table == "circ_pump_pressure").all()
        simple = not self.study.cases and self.branching.is_tree.all() and self.mode == "sequential"
        ours = self.conditions.adjustable.all() and np.isinf(case.capacity_w).all()
        return bool(plain and simple and ours and not self.failures)

    def _own(self, calibration: Calibration) -> HeatCalibration:
        return calibration if isinstance(calibration, HeatCalibration) else self._uncalibrated

    def _cases(self, known: HeatCalibration) -> list[HeatCase]:
        """Return the study's load cases, and then the failures that count as such."""
        if not self.failures:
            return self.cases
        return [*self.cases, *(self.failures.case(each).of(self) for each in known.failures)]

    def _point(self, row: int, choice: Ints | None, known: HeatCalibration) -> OperatingPoint:
        """Return the predicted operating point of the case number `row`."""
        mdot = self._consumer_mdot(choice, known)
        return self._cases(known)[row].predict(choice, mdot, known.cases[row], self._feeder_terms)

    def _consumer_mdot(self, choice: Ints | None, known: HeatCalibration) -> Floats:
        """Return the consumers' flows at design load, with the bypasses that these sizes need."""
        conditions, graph = self.conditions, self.graph
        if choice is None or not conditions.adjustable.any():
            return known.consumer_mdot
        flows = self.cases[0].flows(conditions.mdot, known.cases[0])
        key = choice.tobytes() + flows.plant_mdot.tobytes()
        if key not in self._last_bypass:
            by_link = np.zeros((2, len(graph.a)))
            by_link[:, graph.pipe >= 0] = self.insulation.of_pipes(choice)
            # The water cools most at today's load.
            today = flows.demand + balancing_draw(graph, self.cases[0].growth_mdot)
            mdot = with_bypass(graph, conditions, graph.flows(today), *by_link)
            self._last_bypass = {key: mdot}
        return np.where(conditions.adjustable, self._last_bypass[key], known.consumer_mdot)

    def _net_at(self, case: HeatCase, choice: Ints, point: OperatingPoint) -> Net:
        """Return a copy of the case's net with these sizes, set for this operating point."""
        net, graph = pipeflow.working_copy(case.net), case.graph
        self.lay(net, choice)
        self.insulation.write(net, choice)
        case.write(net, choice, point)
        if not case.is_design_load:
            resize.set_flows(net, graph.consumers, point.consumer_mdot)
            resize.assign(
                net, graph.consumers[graph.consumers.table == "heat_consumer"], "qext_w", 0.0
            )
        elif record.is_built(net):
            ours = self.conditions.adjustable
            feeding = ~graph.plants.holds.to_numpy() & case.dispatched
            resize.set_flows(net, graph.consumers[ours], point.consumer_mdot[ours])
            resize.assign(net, graph.consumers[ours], OUR_FLOW, point.consumer_mdot[ours])
            resize.assign(net, graph.plants[feeding], OUR_FLOW, point.plant_mdot[feeding])
        return net

    def _solve(
        self, row: int, choice: Ints, known: HeatCalibration
    ) -> tuple[Outcome, HeatCalibration]:
        """Return one pipeflow of the case number `row`, and the calibration after it."""
        case, point = self._cases(known)[row], self._point(row, choice, known)
        net = self._net_at(case, choice, point)
        if known.mode != self.mode:
            net.user_pf_options["mode"] = known.mode
        mode = known.mode if case.is_design_load else "hydraulics"
        try:
            outcome = solve_case(case, net, choice, point, known.cases[row], mode=mode)
        except PipeflowError:
            # Water from a source has no temperature in pandapipes.
            if mode == "hydraulics" or (self.graph.consumers.source < 0).all():
                raise
            return self._solve(row, choice, replace(known, mode="hydraulics"))
        if case.is_design_load:
            before = known.consumer_mdot
            drawn = throttles.balanced(self.graph, before, outcome.read.consumer_mdot)
            known = replace(
                known, consumer_mdot=np.where(self.conditions.adjustable, before, drawn)
            )
        return outcome, _with_case(known, row, outcome.calibration)

    def _with_design_heat(
        self, case: HeatCase, own: CaseCalibration, known: HeatCalibration
    ) -> CaseCalibration:
        """Return a case's `own` calibration with the design load's heat per kilogram.

        Further cases are solved without temperatures, and so cannot find theirs.
        """
        if case.is_design_load:
            return own
        main = self.graph.plants.drop_duplicates("zone").index
        heat = known.cases[0].heat_j_per_kg[main][case.zones][case.graph.plants.zone]
        return replace(own, heat_j_per_kg=heat)

    def _pumping_cost(self, outcome: Outcome, *, rough: bool) -> float:
        """Return the yearly cost of all plants' pumps; if `rough`, as if they were set exactly."""
        zone, drive = self.graph.plants.zone, outcome.hydraulics.drive
        is_free = (drive.min_lift != drive.max_lift) & rough
        surplus_bar = np.where(is_free, outcome.spare_lift_bar - LIFT_MARGIN_BAR, 0.0)
        lift_bar = outcome.read.plant_lift_bar - np.nan_to_num(surplus_bar, posinf=0.0)[zone]
        head_bar = np.maximum(lift_bar, 0) + self.pumping_priced_bar[zone]
        cost = self.pumping_price[zone] * outcome.read.plant_mdot * head_bar
        return float(cost.sum() + own_boosters(self, outcome).annual_cost.sum())

    def _predicted_trial(self, choice: Ints, known: HeatCalibration) -> Trial:
        """Return a rough trial without any pipeflow. Its net does not have the sizes."""
        point = self._point(0, choice, known)
        case = point.hydraulics
        highest_difference_bar = self.limits.max_consumer_dp_bar + checks.TOLERANCE_BAR
        holds = (
            (case.lifts(choice) <= case.highest_lifts(choice) + checks.TOLERANCE_BAR).all()
            and (limits.chosen_overload(self, case, choice) <= 1).all()
            and not checks.too_small_mains(self, choice).any()
            and (point.lift_bar - case.least_losses(choice) <= highest_difference_bar).all()
            and not chosen(too_hot(self.options, self.segments, self.conditions), choice).any()
        )
        pumping = float(case.drive.price @ (point.lift_bar + self.pumping_priced_bar))
        cost = float(self.options.chosen_cost(choice).sum()) + pumping
        broken = [] if holds else [Finding("limit", "These sizes break a limit.")]
        return Trial(choice, self.net, [case], pumping, cost, broken, True, known)


def _with_case(known: HeatCalibration, row: int, case: CaseCalibration) -> HeatCalibration:
    return replace(known, cases=(*known.cases[:row], case, *known.cases[row + 1 :]))


def _lift_can_shift(outcome: Outcome, violations: list[Finding], choice: Ints) -> bool:
    """Return whether a little more lift mends all violations: the pressures just shift with it."""
    case = outcome.hydraulics
    has_room = (case.lifts(choice) < case.highest_lifts(choice) - _SHIFT_RESERVE_BAR).all()
    return bool(has_room) and all(each.kind == "limit_consumer_dp" for each in violations)


def _misadjustment_bar(case: HeatCase, outcome: Outcome, choice: Ints) -> float:
    """Return how far the pumps' settings would move with the new calibration; inf if flows do."""
    point, throttled = outcome.point, case.pumps.throttled
    planned = np.r_[point.plant_mdot, point.consumer_mdot[throttled]]
    plant_mdot = case.flows(point.consumer_mdot, outcome.calibration).plant_mdot
    if not np.allclose(
        np.r_[plant_mdot, outcome.read.consumer_mdot[throttled]], planned, rtol=1e-4
    ):
        return np.inf
    drive = outcome.hydraulics.drive
    free = (drive.min_lift != drive.max_lift) & np.isfinite(outcome.spare_lift_bar)
    lift_off = np.where(free, outcome.spare_lift_bar - LIFT_MARGIN_BAR, 0.0)
    level_off = outcome.levels.outlet(choice, point.lift_bar) - point.outlet_bar
    # No consumer may be short at all, while a little too much does no harm.
    return float(np.max([-5 * lift_off, lift_off, np.abs(level_off)]))
