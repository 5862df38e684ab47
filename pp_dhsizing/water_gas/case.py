"""One load case of a water or gas net, solved without pandapipes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.network import pipeflow
from pp_dhsizing.sizing.hydraulics import Hydraulics, Needs
from pp_dhsizing.sizing.model import UNCALIBRATED, Calibration, Trial
from pp_dhsizing.sizing.options import Options
from pp_dhsizing.water_gas.circuit import Circuit
from pp_dhsizing.water_gas.feeds import fed
from pp_dhsizing.water_gas.laws import NEXT_TO_NOTHING, FireHydraulics, OnePipeHydraulics

# Flows and a gas's pressures are iterated until they move by less than these shares.
_MOST_PASSES, _SAME_FLOW, _SAME_PRESSURE = 30, 1e-9, 1e-6
_NO_FLOW_KG_PER_S, _NO_BAR = 1e-12, 1e-7
# Cases times links that are solved in one call.
_FLOWS_AT_ONCE = 50_000


class State(NamedTuple):
    """The flows, and by node the gauge pressure: NaN where nothing reaches."""

    hydraulics: OnePipeHydraulics
    p_bar: Floats

    def speed(self, choice: Ints) -> Floats:
        """Return the velocity in m/s at the faster end of each link."""
        case = self.hydraulics
        speed = Hydraulics.speed_m_per_s(case, *case.as_chosen(choice))
        return np.where(case.graph.pipe >= 0, speed, 0.0)


@dataclass(frozen=True)
class WaterGasCalibration(Calibration):
    """By load case and node, pandapipes' potential less the predicted one."""

    offsets: Mapping["LoadCase", Floats]


@dataclass(frozen=True)
class WaterGasTrial(Trial):
    """A trial with the state of each of its load cases."""

    states: list[State]


@dataclass(eq=False)
class LoadCase:
    """The consumers' flows times `load_factor`, and perhaps a fire.

    Attributes
    ----------
    name
        None for the design load.
    floor_bar
        (nodes,) the lowest pressure; NaN where there is none.
    fire
        Its node and its flow in kg/s.
    ceiling
        The nodes at which sources may raise the pressure too far, and by node the highest one.
    """

    circuit: Circuit
    name: str | None
    floor_bar: Floats
    load_factor: float = 1.0
    fire: tuple[int, float] | None = None
    ceiling: tuple[Ints, Floats] | None = None
    _thinnest: Floats | float = field(default=np.inf, init=False)

    @cached_property
    def demand(self) -> Floats:
        graph = self.circuit.graph
        drawn = graph.consumers.mdot.to_numpy() * self.load_factor
        demand = graph.demand(drawn, graph.plants.mdot.to_numpy()) + graph.draw
        if self.fire is not None:
            demand[self.fire[0]] += self.fire[1]
        return demand

    def offset(self, calibration: Calibration) -> Floats | float:
        """Return this case's correction of the potentials."""
        offsets = calibration.offsets if isinstance(calibration, WaterGasCalibration) else {}
        return offsets.get(self, 0.0)

    def needs(self, offset: Floats | float) -> Needs:
        """Return the lowest pressures, and any highest ones, as requirements on the potentials."""
        potential, graph = self.circuit.potential, self.circuit.graph
        nodes = np.flatnonzero(~np.isnan(self.floor_bar))
        # A root has its pressure exactly, and needs no margin.
        margin = np.where(graph.up_link >= 0, potential.margin_bar, -potential.margin_bar)
        least = potential.of(self.floor_bar + margin) - offset
        if self.ceiling is None:
            return Needs(nodes, np.full(len(nodes), -1), least[nodes])
        raised, top_bar = self.ceiling
        root = graph.plants.groupby("zone").high.first().to_numpy()[graph.zone[raised]]
        most = potential.of(top_bar - margin) - offset
        return Needs(
            np.r_[nodes, root],
            np.r_[np.full(len(nodes), -1), raised],
            np.r_[least[nodes], self.circuit.held[root] - most[raised]],
        )

    def solve(
        self,
        choice: Ints | None,
        options: Options | None = None,
        calibration: Calibration = UNCALIBRATED,
        flow: Floats | None = None,
    ) -> State:
        """Return flows and pressures with these sizes. `options` stands in for the net's.

        `flow` holds the links' flows, if they are known already.
        """
        circuit, graph = self.circuit, self.circuit.graph
        regulators, own, offset = circuit.regulators, self.demand, self.offset(calibration)
        case = self.unsolved(own, options or circuit.system.options, offset)
        p_bar = circuit.rest_bar
        # A gas's properties follow its pressure, and a regulator draws what its zone takes.
        for _ in range(_MOST_PASSES):
            case = replace(case, flow=circuit.balanced(case, choice) if flow is None else flow)
            before, demand = p_bar, own
            if choice is not None:
                found = case.chosen_potentials(choice)[:-1] + offset
                p_bar = np.where(graph.side != 0, circuit.potential.pressure_bar(found), np.nan)
            if len(regulators):
                demand = own + graph.at_nodes(regulators.inlet, fed(case)[regulators.index])
            settled = demand is case.demand or np.allclose(
                demand, case.demand, rtol=_SAME_FLOW, atol=_NO_FLOW_KG_PER_S
            )
            if circuit.net.fluid.is_gas:
                settled &= np.allclose(
                    p_bar, before, rtol=_SAME_PRESSURE, atol=_NO_BAR, equal_nan=True
                )
                case = self.at_pressures(case, np.fmax(p_bar, 0))
            if settled:
                break
            case = replace(case, demand=demand)
        return State(case, p_bar)

    def at_pressures(self, case: OnePipeHydraulics, p_bar: Floats) -> OnePipeHydraulics:
        """Return the case with the fluid's properties at these pressures."""
        return replace(case, **self.circuit.potential.properties(p_bar)._asdict())

    def for_sizing(self, choice: Ints | None, state: State) -> OnePipeHydraulics:
        """Return the case for the optimisers, with a gas no thinner than a feasible design has it.

        A link that was once too fast keeps the density at which it was, or the optimiser could
        return to that size for ever.
        """
        case, p_bar = state
        if not self.circuit.net.fluid.is_gas or choice is None:
            return case
        short = np.fmax.reduce(self.floor_bar - p_bar, initial=0.0)
        if short > 0:
            # The same pattern of pressures, with losses just as large as they may be.
            lost = self.circuit.rest_bar - p_bar
            room = np.maximum(self.circuit.rest_bar - self.floor_bar, 0)
            share = np.fmin.reduce(room[lost > room] / lost[lost > room], initial=1.0)
            case = self.at_pressures(case, self.circuit.rest_bar - share * lost)
        limit = self.circuit.system.study.limits.max_velocity_m_per_s
        speed = case.speed_m_per_s(*case.as_chosen(choice))
        thinnest = np.minimum(self._thinnest, case.lightest)
        self._thinnest = np.where(speed > limit, thinnest, self._thinnest)
        return replace(case, lightest=thinnest)

    def spare_bar(self, state: State) -> Floats:
        """Return by node the pressure above the lowest allowed; infinite where there is none."""
        return np.where(np.isnan(self.floor_bar), np.inf, state.p_bar - self.floor_bar)

    def unsolved(
        self, demand: Floats, options: Options, offset: Floats | float
    ) -> OnePipeHydraulics:
        circuit, study = self.circuit, self.circuit.system.study
        fastest, usual = study.water.fire_max_velocity_m_per_s, study.limits.max_velocity_m_per_s
        in_fire = partial(
            FireHydraulics, speed_share=usual / fastest if fastest else NEXT_TO_NOTHING
        )
        return (OnePipeHydraulics if self.fire is None else in_fire)(
            name=self.name,
            graph=circuit.graph,
            branching=circuit.branching,
            options=options,
            flow=np.zeros(len(circuit.graph.a)),
            demand=demand,
            friction_model=pipeflow.friction_model(circuit.net),
            loss_coefficient=circuit.loss_coefficient,
            needs=self.needs(offset),
            drive=circuit.drive,
            c=circuit.c,
            curves=circuit.curves,
            one_way=circuit.one_way,
            **circuit.fluid_at_rest._asdict(),
        )


def solve_each(
    cases: Sequence[LoadCase],
    choice: Ints | None,
    options: Options | None = None,
    calibration: Calibration = UNCALIBRATED,
) -> Iterator[State]:
    """Yield what `LoadCase.solve` returns for each case. Those of one circuit share the work."""
    for circuit, neighbours in groupby(cases, key=lambda case: case.circuit):
        alike, system = list(neighbours), circuit.system
        # A gas's law and a regulator's draw follow the pressures, which differ between the cases.
        plain = not circuit.net.fluid.is_gas and not len(circuit.regulators)
        together = plain and system.study.sizing.mesh_search == "scaled"
        if choice is None or not together or not circuit.graph.in_ring.any():
            yield from (case.solve(choice, options, calibration) for case in alike)
            continue
        law = alike[0].unsolved(alike[0].demand, options or system.options, 0.0)
        count = max(_FLOWS_AT_ONCE // len(circuit.graph.a), 1)
        for first in range(0, len(alike), count):
            part = alike[first : first + count]
            flows = circuit.balanced_at(law, choice, np.array([case.demand for case in part]))
            for case, flow in zip(part, flows, strict=True):
                yield case.solve(choice, options, calibration, flow)
