"""One load case of a heat network: its prediction, and setting a net to match."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, sum_by
from pp_dhsizing.heating import plants, simultaneity, throttles
from pp_dhsizing.heating.calibration import CaseCalibration
from pp_dhsizing.heating.levels import Levels
from pp_dhsizing.heating.pumps import find_pumps, lowest_pressure_bar, root_potentials, set_pumps
from pp_dhsizing.heating.system import HeatSystem
from pp_dhsizing.network import pipeflow, resize
from pp_dhsizing.network.branching import branching
from pp_dhsizing.network.build import OUR_FLOW
from pp_dhsizing.network.elements import column, values
from pp_dhsizing.network.graph import SUPPLY, Graph
from pp_dhsizing.network.net import Net
from pp_dhsizing.optimise.loop_flows.graph import LoopGraph
from pp_dhsizing.physics.friction import PA_PER_BAR, dynamic_pressure_pa
from pp_dhsizing.physics.water import ZERO_C_IN_K
from pp_dhsizing.sizing import fittings
from pp_dhsizing.sizing.hydraulics import Drive, Hydraulics, Needs
from pp_dhsizing.sizing.last_tables import LastTables
from pp_dhsizing.sizing.problems import loops_of, ring_flows
from pp_dhsizing.study.conditions import Case

# The pump is set this much above the need, so that rounding leaves no consumer short.
LIFT_MARGIN_BAR = 2e-5
# A plant is planned this far below its capacity, as its heat per kg changes with the sizes.
_CAPACITY_SHARE = 0.995
# Until a pipeflow tells the heat loss, a plant is taken to give this much more than is drawn.
_WITH_HEAT_LOSS = 1.1
# The tees of branches depend on the flow in the ring, so that is solved again with them.
_RING_PASSES = 2


class FeederTerms(NamedTuple):
    """How the optimisers see plants that feed a set flow; `heating/feeders.py` varies this.

    Attributes
    ----------
    lower_the_cap
        What they added to the pressures in the last pipeflow is taken off the main plant's lift.
    surcharge
        (plants,) a price on each one's lift at design load, which is no real cost.
    """

    lower_the_cap: bool = True
    surcharge: Floats | float = 0.0


class CaseFlows(NamedTuple):
    """In kg/s: by plant; by node the draw for simultaneity and growth, and all that is drawn."""

    plant_mdot: Floats
    balancing: Floats
    demand: Floats


@dataclass(frozen=True)
class OperatingPoint:
    """How the net is run: the flows of consumers and plants, the main pumps, and the throttles."""

    hydraulics: Hydraulics
    consumer_mdot: Floats
    plant_mdot: Floats
    balancing: Floats
    lift_bar: Floats
    outlet_bar: Floats
    throttle_bar: Floats
    valve_coefficient: Floats


class HeatCase:
    """The net with some plants or segments out, and its loads times `load_factor`.

    Attributes
    ----------
    name
        None for the design load, in which everything is in service.
    rows, zones
        The consumer and the zone at design load that each of this case's own is.
    dispatched
        (plants,) true where the flow is ours to choose.
    growth_mdot
        (nodes,) what the link that leads to each carries more, once the load has grown.
    uncalibrated
        What the prediction assumes before any pipeflow.
    """

    def __init__(self, system: HeatSystem, net: Net, graph: Graph, case: Case | None) -> None:
        self.system, self.net, self.graph = system, net, graph
        self.name = None if case is None else case.name
        self.load_factor = 1.0 if case is None else case.load_factor
        self.is_design_load = case is None
        self._loops: LoopGraph | None = None
        # There can be hundreds of further cases, whose tables would fill the memory.
        self.last_tables = LastTables() if self.is_design_load else None
        self.branching = (
            system.branching if graph is system.graph else branching(graph, system.segments)
        )
        keys = [
            each.consumers.set_index(["table", "element"]).index for each in (system.graph, graph)
        ]
        self.rows: Ints = keys[0].get_indexer(keys[1])
        self.zones: Ints = system.graph.zone[graph.plants.groupby("zone").high.first()]

        conditions, study = system.conditions, system.study
        warmest_c = np.maximum(conditions.supply_c, conditions.return_c)[self.zones]
        self._lightest = net.fluid.get_density(warmest_c + ZERO_C_IN_K)[graph.zone[graph.a]]
        density, viscosity = self.water_properties(column(net.junction, "tfluid_k"))
        floor = np.array([lowest_pressure_bar(study, each) for each in warmest_c])
        self.pumps = find_pumps(net, graph, floor)
        self.levels = Levels(system, graph, self.branching, self.pumps, density, floor)
        # The plants are taken to be extended as the load grows.
        capacity_w = values(net, graph.plants, "capacity_kw") * 1e3 * (1 + study.demand.growth)
        self.capacity_w = np.nan_to_num(capacity_w, nan=np.inf)
        self.dispatched = np.isclose(graph.plants.mdot, values(net, graph.plants, OUR_FLOW))

        shapes = None if system.shapes is None else system.shapes[self.rows]
        rule = study.demand.simultaneity
        peaks = conditions.mdot[self.rows] * self.load_factor
        self._reduction_mdot = simultaneity.reduction(graph, peaks, rule, shapes)
        is_main = np.r_[system.segments.table.kind == "main", False][self.branching.of_link]
        self.growth_mdot = study.demand.growth * simultaneity.on_mains(
            graph, peaks, self._reduction_mdot, is_main
        )
        self.needs = self._needs(density)
        gain = np.r_[self.levels.gain, 0.0]
        design_heat = conditions.w_per_kg_per_s[self.zones][graph.plants.zone]
        self.uncalibrated = CaseCalibration(
            density=density,
            viscosity=viscosity,
            extra_need_bar=gain[self.needs.low] - gain[self.needs.high],
            overshoot=self.levels.overshoot,
            heat_j_per_kg=_WITH_HEAT_LOSS * design_heat,
            flow_ratio=np.ones(len(graph.plants)),
            drop_ratio=np.ones(len(graph.consumers)),
        )

    def of(self, system: HeatSystem) -> Self:
        """Return the same case in a system that differs only by its limits."""
        other = copy.copy(self)
        other.system, other.levels = system, copy.copy(self.levels)
        other.levels.system = system
        return other

    def substation_extra(self, known: CaseCalibration) -> Floats:
        """Return `Drive.substation_extra`."""
        is_substation = np.arange(len(self.needs.low)) < len(self.graph.consumers)
        return np.where(is_substation & (self.needs.low >= 0), known.extra_need_bar, np.inf)

    def water_properties(self, t_k: Floats) -> tuple[Floats, Floats]:
        """Return each link's density and viscosity as pandapipes takes them from its two ends."""
        fluid, ends = self.net.fluid, t_k[[self.graph.a, self.graph.b]]
        density = (fluid.get_density(ends[0]) + fluid.get_density(ends[1])) / 2
        return density, fluid.get_viscosity(ends.mean(axis=0))

    def exchanger_drop_bar(self, mdot: Floats, known: CaseCalibration) -> Floats:
        """Return by consumer the pressure drop of its heat exchanger at this flow."""
        return known.drop_ratio * self._exchanger_drop_bar(mdot, known.density)

    def _exchanger_drop_bar(self, mdot: Floats, density: Floats) -> Floats:
        consumers = self.graph.consumers
        unit_bar = throttles.unit_drop_bar(self.net, consumers, mdot, density.mean())
        return throttles.own_coefficients(self.net, consumers) * unit_bar

    def _needs(self, density: Floats) -> Needs:
        """Return the pressure differences that must be met.

        First come the consumers, then the plants that feed a set flow, whose lift cannot be
        negative. In a net without a return, every junction must also stay above the lowest
        pressure.
        """
        graph = self.graph
        feeding = graph.plants[~graph.plants.holds]
        lone = np.flatnonzero((graph.side == SUPPLY) & (self.pumps.inlet[graph.zone] < 0))
        mdot = self.system.conditions.mdot[self.rows] * self.load_factor
        wanted = np.maximum(
            self.system.study.limits.min_consumer_dp_bar, self._exchanger_drop_bar(mdot, density)
        )
        return Needs(
            np.r_[graph.consumers.high, feeding.high, lone],
            np.r_[graph.consumers.low, feeding.low, np.full(len(lone), -1)],
            np.r_[wanted, np.zeros(len(feeding) + len(lone))],
        )

    def flows(self, consumer_mdot: Floats, known: CaseCalibration) -> CaseFlows:
        """Return the flows that follow from the consumers'."""
        graph = self.graph
        balancing = simultaneity.balancing_draw(graph, self._reduction_mdot - self.growth_mdot)
        drawn = graph.demand(consumer_mdot, np.zeros(len(graph.plants))) + balancing + graph.draw
        supplied = graph.side == SUPPLY
        total = sum_by(graph.zone[supplied], drawn[supplied], len(self.zones))
        wished = np.where(self.dispatched, np.nan, graph.plants.mdot * self.load_factor)
        plant_mdot = plants.dispatch(graph.plants, total, wished, self._capacity_mdot(known))
        return CaseFlows(
            plant_mdot,
            balancing,
            graph.demand(consumer_mdot, plant_mdot) + balancing + graph.draw,
        )

    def _capacity_mdot(self, known: CaseCalibration) -> Floats:
        return np.asarray(_CAPACITY_SHARE * self.capacity_w / known.heat_j_per_kg)

    def predict(
        self, choice: Ints | None, consumer_mdot: Floats, known: CaseCalibration, terms: FeederTerms
    ) -> OperatingPoint:
        """Return the operating point with these sizes; `consumer_mdot` are those at design load."""
        graph = self.graph
        mdot = consumer_mdot[self.rows] * self.load_factor
        plant_mdot, balancing, demand = self.flows(mdot, known)
        drive = self._drive(plant_mdot, known, terms)
        case = self._hydraulics(graph.flows(demand), demand, drive, known, choice)
        if choice is None:
            unknown = np.full(len(self.zones), np.nan)
            return OperatingPoint(case, mdot, plant_mdot, balancing, *[unknown] * 4)
        if graph.in_ring.any():
            self._loops = self._loops or loops_of(case)
            for _ in range(_RING_PASSES):
                flow = ring_flows(case, choice, self._loops)
                case = self._hydraulics(flow, demand, drive, known, choice)
        needed = case.lifts_needed(choice)
        lift = case.drive.min_lift.copy()
        np.maximum.at(lift, graph.zone[case.needs.high], needed + LIFT_MARGIN_BAR)
        lift = np.where(case.drive.min_lift == case.drive.max_lift, case.drive.min_lift, lift)
        row = self.pumps.throttled
        unthrottled = needed[row] - self.needs.need[row] + self.exchanger_drop_bar(mdot, known)[row]
        throttle = np.maximum(lift[graph.zone[self.needs.high[row]]] - unthrottled, 0)
        outlet = self.levels.with_overshoot(known.overshoot).outlet(choice, lift)
        added, inside = np.zeros(len(mdot)), self.pumps.throttle_link < 0
        unit_bar = throttles.unit_drop_bar(self.net, graph.consumers, mdot, known.density.mean())
        added[row[inside]] = throttle[inside] / (known.drop_ratio * unit_bar)[row[inside]]
        return OperatingPoint(case, mdot, plant_mdot, balancing, lift, outlet, throttle, added)

    def _hydraulics(
        self,
        flow: Floats,
        demand: Floats,
        drive: Drive,
        known: CaseCalibration,
        choice: Ints | None,
    ) -> Hydraulics:
        system = self.system
        case = Hydraulics(
            name=self.name,
            graph=self.graph,
            branching=self.branching,
            options=system.options,
            flow=flow,
            demand=demand,
            density=known.density,
            viscosity=known.viscosity,
            lightest=np.minimum(self._lightest, known.density),
            friction_model=pipeflow.friction_model(self.net),
            loss_coefficient=np.zeros(0),
            needs=self.needs._replace(need=self.needs.need + known.extra_need_bar),
            drive=drive,
            sizes=choice,
            last_tables=self.last_tables,
        )
        return replace(
            case, loss_coefficient=fittings.loss_coefficients(system, system.fittings, case, choice)
        )

    def _drive(self, plant_mdot: Floats, known: CaseCalibration, terms: FeederTerms) -> Drive:
        graph, found = self.graph, self.graph.plants
        overshoot = known.overshoot if terms.lower_the_cap else known.overshoot.of_boosters()
        levels = self.levels.with_overshoot(overshoot)
        # Only the design load's pumping runs through the year.
        price = np.zeros(len(found))
        if self.is_design_load:
            price = plant_mdot * self.system.pumping_price[found.zone] + terms.surcharge
        fed = price * ~found.holds.to_numpy()
        several = found.groupby("zone").holds.transform("sum").to_numpy() > 1
        max_supply = np.full(len(graph.side), np.inf)
        max_supply[found.high[found.holds & several]] = (
            self._capacity_mdot(known) * known.flow_ratio
        )[found.holds & several]
        return Drive(
            sum_by(found.zone, price),
            *levels.lift_range(),
            lift_cap=levels.lift_caps(),
            root_potential=root_potentials(graph, self.pumps, levels.gain),
            max_supply=max_supply,
            potential_price=graph.at_nodes(found.high, fed) - graph.at_nodes(found.low, fed),
            max_difference=self.system.limits.max_consumer_dp_bar - LIFT_MARGIN_BAR,
            substation_extra=self.substation_extra(known),
        )

    def write(self, net: Net, choice: Ints, point: OperatingPoint) -> None:
        """Set the fittings, the pumps and the feeding plants of a net that has the sizes."""
        graph, case = self.graph, point.hydraulics
        link, product, flow = case.as_chosen(choice)
        coefficient = case.loss_coefficient[link, product]
        in_pipe = self.pumps.throttle_link >= 0
        valves = self.pumps.throttle_link[in_pipe]
        dynamic_pa = dynamic_pressure_pa(
            flow[valves], case.bore_m(valves, product[valves]), case.density[valves]
        )
        coefficient[valves] += point.throttle_bar[in_pipe] * PA_PER_BAR / dynamic_pa
        throttles.write_valves(net, graph.consumers, point.valve_coefficient)
        is_pipe = graph.pipe >= 0
        coefficient /= column(net.pipe, "sections", 1)[graph.pipe]
        fittings.write_coefficients(self.system, net, graph.pipe[is_pipe], coefficient[is_pipe])

        set_pumps(net, graph, self.pumps, point.lift_bar, point.outlet_bar)
        changed = ~graph.plants.holds.to_numpy() & ~np.isclose(
            point.plant_mdot, graph.plants.mdot, rtol=1e-12
        )
        resize.set_feeds(net, graph.plants[changed], point.plant_mdot[changed])
