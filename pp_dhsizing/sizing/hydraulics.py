"""One load case as the optimisers see it: flows, pressure drops, and what must be met.

A "table of options" has a row for each segment and a column for each product, as in `Options`. A
"link" is one pipe, valve or the like, so a segment of a heat network has two.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.network.branching import Branching
from pp_dhsizing.network.graph import Graph
from pp_dhsizing.physics import friction
from pp_dhsizing.sizing.last_tables import LastTables
from pp_dhsizing.sizing.options import Options
from pp_dhsizing.sizing.tees import TeeCoefficients

# Pieces of a table that stay in the processor's cache take half the time.
_LINKS_AT_ONCE = 500


def case_label(name: str | None) -> str:
    """Return what a message calls the load case of this name."""
    return "the net" if name is None else f'the case "{name}"'


class Needs(NamedTuple):
    """Pressure requirements: potential[high] - potential[low] + lift >= need.

    `high` and `low` are nodes, such as the two sides of a consumer. Node -1 has the potential 0.
    """

    high: Ints
    low: Ints
    need: Floats

    def among(self, kept: Bools) -> "Needs":
        return Needs(self.high[kept], self.low[kept], self.need[kept])


class Drive(NamedTuple):
    """The pumps and feeds of a load case.

    Attributes
    ----------
    price, min_lift, max_lift
        (zones,) the yearly cost of a unit of lift, and its range.
    lift_cap
        Table of options: the highest lift at which the product stays within its rating.
    root_potential, max_supply
        (nodes,) the potential and the largest feed at each root.
    potential_price
        (nodes,) the yearly cost of a unit of potential at pumps that feed a set flow.
    max_difference
        The highest pressure difference across a substation.
    substation_extra
        (requirements,) the part of each need that is no difference across the substation, such as
        buoyancy; infinite for a requirement that is no substation.
    """

    price: Floats
    min_lift: Floats
    max_lift: Floats
    lift_cap: Floats
    root_potential: Floats
    max_supply: Floats
    potential_price: Floats
    max_difference: float = np.inf
    substation_extra: Floats | float = np.inf


@dataclass(frozen=True)
class Hydraulics:
    """A potential is a pressure less its static part, in bar unless `units_per_pa` says otherwise.

    Attributes
    ----------
    flow, density, viscosity
        (links,) from a to b in kg/s, and the fluid's properties as pandapipes takes them.
    lightest
        (links,) the lowest density that may occur, at which velocities are held to their limit.
    demand
        (nodes,) what leaves the links.
    loss_coefficient
        (links, K + 1) of the fittings in each pipe.
    sizes
        The choice for which this was predicted, if any.
    bare
        The same case without what stations add to the pressures, if there are any.
    last_tables
        Those of earlier predictions of this case, if they are kept.
    """

    name: str | None
    graph: Graph
    branching: Branching
    options: Options
    flow: Floats
    demand: Floats
    density: Floats
    viscosity: Floats
    lightest: Floats
    friction_model: str
    loss_coefficient: Floats | TeeCoefficients
    needs: Needs
    drive: Drive
    units_per_pa: float = 1 / friction.PA_PER_BAR
    sizes: Ints | None = None
    bare: "Hydraulics | None" = None
    last_tables: LastTables | None = None

    @cached_property
    def _catalogue(self) -> Floats:
        options = self.options
        return np.array(
            [options.by_product(name, 1) / 1e3 for name in ("inner_diameter_mm", "roughness_mm")]
        )

    @cached_property
    def _resistance(self) -> Floats:
        return np.asarray(self.graph.links.resistance / (2 * self.density))

    def with_drive(self, drive: Drive) -> "Hydraulics":
        """Return the same case with other prices and limits of the pumps, and its tables so far."""
        other = copy.copy(self)
        object.__setattr__(other, "drive", drive)
        return other

    def has_law_of(self, other: "Hydraulics") -> bool:
        """Return whether the same flow gives the same drops in both cases."""
        shared = "graph", "options", "density", "viscosity", "loss_coefficient"
        return all(getattr(self, name) is getattr(other, name) for name in shared)

    def bore_m(self, link: Ints, product: Ints) -> Floats:
        own = self.options.own_bore_m[self.graph.pipe[link]]
        return np.where(product == self.options.as_is, own, self._catalogue[0][product])

    def friction_pa_per_m(self, link: Ints, product: Ints, flow: Floats) -> Floats:
        """Return the friction gradient. The arguments broadcast, here and below."""
        own = self.options.own_roughness_m[self.graph.pipe[link]]
        roughness = np.where(product == self.options.as_is, own, self._catalogue[1][product])
        return friction.gradient_pa_per_m(
            flow, self.bore_m(link, product), roughness, self.density[link], self.viscosity[link],
            self.friction_model,
        )  # fmt: skip

    def drop(
        self, link: Ints, product: Ints, flow: Floats, gradient: Floats | None = None
    ) -> Floats:
        """Return the fall of the potential from a link's end a to its end b."""
        if gradient is None:
            gradient = self.friction_pa_per_m(link, product, flow)
        dynamic = friction.dynamic_pressure_pa(flow, self.bore_m(link, product), self.density[link])
        pa = gradient * self.graph.length_m[link] + self.loss_coefficient[link, product] * dynamic
        return np.asarray(
            (pa + self._resistance[link] * flow**2) * np.sign(flow) * self.units_per_pa
        )

    def law(self, link: Ints, product: Ints, flow: Floats) -> tuple[Floats, Floats]:
        """Return the drop and, near enough for Newton's method, its slope by the flow."""
        drop = (self._with_table or self).drop(link, product, flow)
        return drop, 1.95 * np.abs(drop) / np.maximum(np.abs(flow), 1e-12)

    @cached_property
    def _with_table(self) -> "Hydraulics | None":
        """Return the same case with all loss coefficients worked out; None if they are."""
        if not isinstance(self.loss_coefficient, TeeCoefficients):
            return None
        return replace(self, loss_coefficient=self.loss_coefficient[self.every_option[:2]])

    def speed_m_per_s(self, link: Ints, product: Ints, flow: Floats) -> Floats:
        area = friction.bore_area_m2(self.bore_m(link, product))
        return np.asarray(np.abs(flow) / (self.lightest[link] * area))

    @property
    def every_option(self) -> tuple[Ints, Ints, Floats]:
        """Return the arguments that make the methods above give a table by link and product."""
        return self._options_of(np.arange(len(self.flow)))

    def as_chosen(self, choice: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the arguments that make them give each link's value with these sizes."""
        return np.arange(len(self.flow)), np.r_[choice, 0][self.branching.of_link], self.flow

    def _table(
        self, name: str, values: Callable[[Ints], Floats], combine: np.ufunc | None = None
    ) -> Floats:
        """Return by link and product the `values` of links, or by segment if they `combine`.

        A table with a name is kept for the next prediction.
        """
        inputs, last = [self.flow, self.density, self.viscosity], self.last_tables or LastTables()
        if not (name and isinstance(self.loss_coefficient, TeeCoefficients)):
            last = LastTables()
        elif name == "drops":
            inputs += self.loss_coefficient.inputs
        every: Ints = np.arange(len(self.flow))
        places = self.branching.by_place if combine else [(every, every)]
        count, figures = len(self.branching.feeder if combine else every), np.array(inputs)
        table, changed = last.start(name, figures, (count, self.options.as_is + 1))
        stale = np.zeros(count, dtype=bool)
        for links, rows in places:
            stale[rows[changed[links]]] = True
        table[stale] = 0.0
        for links, rows in places:
            due = np.flatnonzero(stale[rows])
            for start in range(0, len(due), _LINKS_AT_ONCE):
                piece = due[start : start + _LINKS_AT_ONCE]
                found = values(links[piece])
                table[rows[piece]] = combine(table[rows[piece]], found) if combine else found
        return last.keep(name, figures, table)

    def _options_of(self, links: Ints) -> tuple[Ints, Ints, Floats]:
        """Return `every_option` for some links."""
        return links[:, None], np.arange(self.options.as_is + 1), self.flow[links, None]

    @cached_property
    def _link_gradients(self) -> Floats:
        return self._table("links", lambda links: self.friction_pa_per_m(*self._options_of(links)))

    @cached_property
    def towards_consumers(self) -> Floats:
        """Return by link 1 if a drop from a to b takes from the consumers beyond it, else -1."""
        return np.asarray(self.graph.outward * self.graph.side[self.graph.a])

    def path_drops(self, links: Ints) -> Floats:
        """Return for these links, by product, what each takes from the consumers beyond it."""
        drop = self.drop(*self._options_of(links), self._link_gradients[links])
        return np.asarray(drop * self.towards_consumers[links, None])

    @cached_property
    def drops(self) -> Floats:
        """Return for every option the drop of supply and return together."""
        return self._table("drops", self.path_drops, np.add)

    @property
    def drops_bar(self) -> Floats:
        """Return the same in bar, whatever the potential is and whichever way the fluid flows."""
        return self._table("", lambda links: np.abs(self.path_drops(links)), np.add)

    @cached_property
    def gradients(self) -> Floats:
        """Return for every option the friction in Pa/m, in the worse pipe."""
        return self._table("gradients", lambda links: self._link_gradients[links], np.maximum)

    @cached_property
    def speeds(self) -> Floats:
        """Return for every option the velocity in m/s, in the faster pipe."""
        return self._table(
            "speeds", lambda links: self.speed_m_per_s(*self._options_of(links)), np.maximum
        )

    @cached_property
    def fixed_potentials(self) -> Floats:
        """Return `potentials` as valves and the like leave them, which no size changes."""
        links, drops = np.flatnonzero(self.graph.pipe < 0), np.zeros(len(self.flow))
        drops[links] = self.drop(links, 0 * links, self.flow[links])
        return self.potentials(drops)

    def potentials(self, link_drops: Floats) -> Floats:
        """Return each node's potential without any lift, and a last entry for node -1."""
        lost = self.graph.along(link_drops * self.graph.outward)
        return np.append(self._at_root - lost, 0.0)

    @cached_property
    def _at_root(self) -> Floats:
        return self.graph.forest.path_sum(self.drive.root_potential)

    def chosen_drops(self, choice: Ints) -> Floats:
        """Return each link's drop with these sizes."""
        return self._with_sizes(choice)[1]

    def chosen_potentials(self, choice: Ints) -> Floats:
        """Return `potentials` with these sizes."""
        return self._with_sizes(choice)[2]

    def _with_sizes(self, choice: Ints) -> tuple[Ints, Floats, Floats]:
        """Return the sizes, drops and potentials. The last are kept, as several limits ask."""
        last: tuple[Ints, Floats, Floats] | None = vars(self).get("_last_sizes")
        if last is None or not np.array_equal(last[0], choice):
            drops = self.drop(*self.as_chosen(choice))
            last = vars(self)["_last_sizes"] = choice.copy(), drops, self.potentials(drops)
        return last

    def lifts_needed(self, choice: Ints) -> Floats:
        """Return the lift that each requirement takes with these sizes."""
        potential = self.chosen_potentials(choice)
        return np.asarray(self.needs.need - potential[self.needs.high] + potential[self.needs.low])

    def lifts(self, choice: Ints) -> Floats:
        """Return by zone the least lift that meets every requirement, whatever the limits."""
        lift = self.drive.min_lift.copy()
        np.maximum.at(lift, self.graph.zone[self.needs.high], self.lifts_needed(choice))
        return lift

    def losses(self, choice: Ints) -> Floats:
        """Return by requirement how much less than the lift is left; inf unless at a substation."""
        return np.asarray(self.lifts_needed(choice) - self.needs.need + self.drive.substation_extra)

    def least_losses(self, choice: Ints) -> Floats:
        """Return by zone the least of those, which is at the best-placed substation."""
        least = np.full(len(self.drive.price), np.inf)
        np.minimum.at(least, self.graph.zone[self.needs.high], self.losses(choice))
        return least

    def difference_caps(self, choice: Ints | None) -> Floats:
        """Return by zone the lift at which a substation gets the highest difference allowed.

        A lift that is given has no such cap, as no size could lower it.
        """
        drive = self.drive
        if choice is None or drive.max_difference == np.inf:
            return np.full(len(drive.price), np.inf)
        caps = drive.max_difference + self.least_losses(choice)
        return np.where(drive.min_lift == drive.max_lift, np.inf, caps)

    @cached_property
    def segment_zone(self) -> Ints:
        """Return each segment's zone; -1 for one that is shut off in this case."""
        return np.asarray(np.r_[self.graph.zone[self.graph.a], -1][self.branching.head])

    def highest_lifts(self, choice: Ints) -> Floats:
        """Return by zone the most lift that the limits and these products allow."""
        highest = np.r_[np.minimum(self.drive.max_lift, self.difference_caps(choice)), np.inf]
        np.minimum.at(highest, self.segment_zone, chosen(self.drive.lift_cap, choice))
        return np.asarray(highest[:-1])
