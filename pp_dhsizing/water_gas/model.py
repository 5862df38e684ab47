"""A water or gas network that can predict and simulate any choice of sizes."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np
import pandapipes as pp

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.errors import InputError, PipeflowError
from pp_dhsizing.network import outages, pipeflow, record, resize
from pp_dhsizing.network.elements import column, table, values
from pp_dhsizing.network.net import Net
from pp_dhsizing.sizing import fittings
from pp_dhsizing.sizing.description import Description
from pp_dhsizing.sizing.hydraulics import Hydraulics, case_label
from pp_dhsizing.sizing.model import UNCALIBRATED, Calibration, NetworkModel, Trial
from pp_dhsizing.sizing.options import option_table
from pp_dhsizing.study import Study
from pp_dhsizing.study.conditions import Case
from pp_dhsizing.water_gas import catalogue, checks, defaults, hazen_williams, load_cases, results
from pp_dhsizing.water_gas.case import (
    LoadCase,
    State,
    WaterGasCalibration,
    WaterGasTrial,
    solve_each,
)
from pp_dhsizing.water_gas.circuit import Circuit, PipeProperties
from pp_dhsizing.water_gas.fires import Fires
from pp_dhsizing.water_gas.topology import one_pipe_graph

# Every fire is predicted. Of the hardest, pandapipes solves the first many again, and a trial keeps
# the second many.
_FIRES_IN_PANDAPIPES, _FIRES_KEPT = 8, 32
_NOTABLE_BAR = 1e-3


class WaterGasModel(NetworkModel):
    """`cases` are the load cases without the fires, the design load first."""

    def __init__(self, net: Net, study: Study, kind: str) -> None:
        self.kind, net = kind, pipeflow.working_copy(net)
        if table(net, "sink").empty:
            raise InputError("The net has no sink, so no flow to size for. Give it its demands.")
        graph = one_pipe_graph(net)
        if graph is None:
            raise InputError(
                "No sink is connected to an ext grid that sets a pressure. Check the pipes, "
                "valves and in_service flags between them."
            )
        super().__init__(net, graph, study)
        circuit, findings = Circuit(net, graph), self.findings
        self.study = study = defaults.completed(study, kind, circuit, findings)
        self.limits = study.limits
        record.store_study(net, study)
        pipeflow.complete_options(net, thermal=False)

        offered = catalogue.offered(study, str(net.name), findings)
        self.options = options = option_table(net, self.segments, offered, study)
        resize.register(net, options.products, np.zeros(options.as_is), sector=kind)
        ratings = options.by_product("max_pressure_bar", np.inf)
        # pandapipes counts a pipe's loss coefficient once in each of its sections.
        self._sections = column(net.pipe, "sections", 1)
        by_c = kind == "water" and study.water.head_loss == "hazen-williams"
        self._pipes = PipeProperties(
            rating_bar=np.minimum(ratings, study.limits.max_pressure_bar),
            loss_coefficient=fittings.owners_coefficients(net.pipe) * self._sections,
            c=self._coefficients() if by_c else None,
        )

        circuit.attach(self, self._pipes)
        self._unsupplied: list[Finding] = []
        further = [self._further_case(circuit, case) for case in study.cases]
        further += [self._case_of(other, name) for name, other in load_cases.nets(net)]
        self.cases = [self._load_case(circuit, None, 1.0), *filter(None, further)]
        self.fires, self._every_fire = Fires(circuit, study, findings), True
        if any(case.ceiling for case in self.cases):
            # The tree optimiser knows lowest pressures only.
            self.branching = replace(self.branching, is_tree=self.branching.is_tree & False)

    def _coefficients(self) -> Floats:
        """Return the C by pipe and product: a pipe keeps its own, unless it is replaced."""
        default, pipes = self.study.water.hazen_williams_c, self.net.pipe
        own, segment = column(pipes, hazen_williams.COLUMN, default), self.segments.of_pipe
        if (bad := (own < 20) | (own > 200)).any():
            raise InputError(
                f"pipe {some(pipes.index[bad])} has a {hazen_williams.COLUMN} outside 20 to 200. "
                "Correct it; a roughness in mm belongs in k_mm."
            )
        other = np.arange(self.options.as_is + 1) != self.options.present[segment, None]
        dug_up = (self.segments.table.status == "replaceable").to_numpy()[segment, None] & other
        return np.where(dug_up, default, own[:, None])

    def _load_case(self, circuit: Circuit, name: str | None, load_factor: float) -> LoadCase:
        graph, least_bar = circuit.graph, self.study.limits.min_pressure_bar or 0.0
        floor = circuit.floor_bar(graph.consumers.high.to_numpy(), least_bar)
        case = LoadCase(circuit, name, floor, load_factor)
        feeding = np.flatnonzero((case.demand < 0) & (graph.up_link >= 0))
        if (graph.forest.subtree_sum(case.demand)[graph.far] < 0).any() and len(feeding):
            case.ceiling = self._ceiling(circuit, feeding)
        return case

    def _ceiling(self, circuit: Circuit, feeding: Ints) -> tuple[Ints, Floats]:
        """Return the nodes that a source's pressure reaches, and by node the highest allowed."""
        graph, rest_bar = circuit.graph, circuit.rest_bar
        rating_bar = self._pipes.rating_bar[self.options.permitted.any(axis=0)]
        top_bar = np.full(len(rest_bar), rating_bar.max())
        top_bar[feeding] = rating_bar[rating_bar >= rest_bar[feeding].max()].min(initial=top_bar[0])
        higher = (rest_bar > rest_bar[feeding].min() + _NOTABLE_BAR) & (graph.up_link >= 0)
        return np.union1d(feeding, np.flatnonzero(higher)), top_bar

    def _further_case(self, whole: Circuit, case: Case) -> LoadCase | None:
        if not case.plants_out and not case.segments_out:
            return self._load_case(whole, case.name, case.load_factor)
        net, _ = outages.without(self.net, self.graph, self.segments, case)
        return self._case_of(net, case.name, case.load_factor)

    def _case_of(self, net: Net, name: str, load_factor: float = 1.0) -> LoadCase | None:
        """Return the load case of a changed copy of the net; None if no sink is supplied."""
        graph = one_pipe_graph(net)
        if graph is None:
            message = f'Case "{name}": no ext grid reaches any sink. Add one, or drop it.'
            self._unsupplied.append(Finding("limit_supply", message))
            return None
        served = self.graph.consumers
        if len(lost := served[~served.element.isin(graph.consumers.element)]):
            message = f'Case "{name}" cuts off sink {some(lost.element)}, whatever the sizes.'
            self.findings.append(
                Finding("cut_off_in_case", message, *self.drawing.xy[lost.high.iloc[0]])
            )
        circuit = Circuit(net, graph)
        circuit.attach(self, self._pipes)
        return self._load_case(circuit, name, load_factor)

    def binding_cases(self) -> list[LoadCase]:
        """Return the cases to size for, first the heaviest: a tree is solved exactly for that."""
        whole = self.cases[0].circuit
        cases = sorted(self.cases, key=lambda each: (each.circuit is not whole, -each.load_factor))
        return [*cases, *(self.fires.cases[row] for row in self.fires.binding)]

    def with_binding_fires(self) -> Self:
        """Return the same model, whose trials answer for the binding fires alone."""
        other = copy.copy(self)
        other._every_fire = False
        return other

    def predict(
        self, choice: Ints | None, calibration: Calibration = UNCALIBRATED
    ) -> list[Hydraulics]:
        cases = self.binding_cases()
        states = solve_each(cases, choice, calibration=calibration)
        return [case.for_sizing(choice, state) for case, state in zip(cases, states, strict=True)]

    def resized(self, choice: Ints) -> Net:
        return self._set(self.cases[0], self.cases[0].solve(choice), choice)

    def _set(self, case: LoadCase, state: State, choice: Ints) -> Net:
        """Return a copy of the case's net with these sizes and its loads."""
        net, graph = pipeflow.working_copy(case.circuit.net), case.circuit.graph
        product = self.lay(net, choice)
        links = np.flatnonzero(graph.pipe >= 0)
        pipes = graph.pipe[links]
        if self._pipes.c is not None:
            resize.set_pipes(
                net, pipes, **{hazen_williams.COLUMN: self._pipes.c[pipes, product[pipes]]}
            )
        stands_in = self._pipes.c is not None or case.circuit.one_way is not None
        if stands_in or resize.WRITTEN_LOSS_COEFFICIENT in net.pipe:
            total = self._pipes.loss_coefficient[pipes] + state.hydraulics.stand_in(choice)[links]
            fittings.write_coefficients(self, net, pipes, total / self._sections[pipes])
        if case.load_factor != 1:
            net.sink["scaling"] *= case.load_factor
        if case.fire is not None:
            pp.create_sink(net, net.junction.index[case.fire[0]], case.fire[1], name="fire")
        return net

    def simulate(
        self, choice: Ints, calibration: Calibration = UNCALIBRATED, *, rough: bool = False
    ) -> Trial:
        cases = [*self.cases, *self._fires_to_check(choice)]
        nets, states, broken, as_predicted = [], [], list(self._unsupplied), True
        offsets = dict(calibration.offsets) if isinstance(calibration, WaterGasCalibration) else {}
        for row, predicted in enumerate(solve_each(cases, choice, calibration=calibration)):
            case, state = cases[row], predicted
            if not row or (not rough and row < len(self.cases) + _FIRES_IN_PANDAPIPES):
                nets.append(self._set(case, state, choice))
                found = state
                if not rough and _solves(case, state, nets[-1]):
                    found, offsets[case] = _results(case, state, nets[-1], case.offset(calibration))
                off_bar = np.fmax.reduce(np.abs(found.p_bar - state.p_bar))
                as_predicted &= bool(off_bar < case.circuit.potential.margin_bar)
                state = found
            states.append(state)
            broken += checks.violations(case, state, choice)
        kept = states[: len(self.cases) + _FIRES_KEPT]
        cost = float(chosen(self.options.cost, choice).sum())
        hydraulics: list[Hydraulics] = [state.hydraulics for state in kept]
        known = WaterGasCalibration(offsets)
        return WaterGasTrial(
            choice, nets[0], hydraulics, 0.0, cost, broken, as_predicted, known, kept
        )

    def _fires_to_check(self, choice: Ints) -> list[LoadCase]:
        """Return the hardest fires and all that fail, the hardest first."""
        fires = self.fires
        if not self._every_fire:
            return fires.hardest_binding(choice)
        severity = fires.severity(choice)
        count = max(int((severity > 0).sum()), _FIRES_KEPT)
        return [fires.cases[row] for row in np.argsort(-severity, kind="stable")[:count]]

    def describe(self, trial: Trial) -> Description:
        assert isinstance(trial, WaterGasTrial)
        return results.describe(self.cases, self.fires, trial)


def _solves(case: LoadCase, predicted: State, net: Net) -> bool:
    """Run a pipeflow, and return whether `net` then holds usable results."""
    try:
        pipeflow.run(net, mode="hydraulics", what=case_label(case.name))
    except PipeflowError:
        if case.spare_bar(predicted).min() >= 0:
            raise
    # Pipes that cannot carry the flow at all have no solution, or one below a vacuum.
    if not net.converged or (predicted.p_bar <= -0.9).any():
        for key in [key for key in net if key.startswith("res_")]:
            net[key] = net[key].iloc[:0]
        net["converged"] = False
    return bool(net.converged)


def _results(
    case: LoadCase, predicted: State, net: Net, offset: Floats | float
) -> tuple[State, Floats]:
    """Return the state that pandapipes found, and the offset with which it would be predicted."""
    graph, potential = case.circuit.graph, case.circuit.potential
    p_bar = np.where(graph.side != 0, column(net.res_junction, "p_bar"), np.nan)
    offset = offset + np.nan_to_num(potential.of(p_bar) - potential.of(predicted.p_bar))
    flow = np.nan_to_num(values(net, graph.links, "mdot_from_kg_per_s", results=True))
    hydraulics = replace(predicted.hydraulics, flow=flow, needs=case.needs(offset))
    return State(case.at_pressures(hydraulics, np.nan_to_num(p_bar)), p_bar), np.asarray(offset)
