"""Pressure levels in hilly ground: the rating at the lowest point, boiling at the highest.

Friction earns no credit. At low flow the pump's whole lift reaches the lowest pipe, and with the
pump stopped only the static pressure is left at the highest.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.heating.pumps import Pumps
from pp_dhsizing.heating.system import HeatSystem
from pp_dhsizing.network.branching import Branching
from pp_dhsizing.network.elements import column
from pp_dhsizing.network.graph import RETURN, SUPPLY, Graph
from pp_dhsizing.physics.statics import static_gain_bar

# Pressures that differ by less are equal within pandapipes' own tolerance.
_NOTABLE_BAR = 1e-5


class Overshoot(NamedTuple):
    """(zones,) how far pressures lie outside those at the main pump, the static part aside.

    The supply is up to `above_bar` over the pump's outlet, and the return `below_bar` under its
    inlet. The `boosted` ones leave out the friction that further plants push their water through.
    """

    above_bar: Floats
    below_bar: Floats
    boosted_above_bar: Floats
    boosted_below_bar: Floats

    def of_boosters(self) -> "Overshoot":
        """Return the overshoot as if the water of further plants met no friction."""
        return self._replace(above_bar=self.boosted_above_bar, below_bar=self.boosted_below_bar)


class Levels:
    """The pressures that one load case may have, in bar.

    Attributes
    ----------
    gain
        (nodes,) static pressure over that at the zone's main plant.
    at_lowest, at_highest
        (segments,) the same at the lowest and the highest point of each.
    floor
        (zones,) the lowest pressure allowed.
    rating
        (products + 1,) the maker's; infinite for a pipe of no catalogue.
    """

    def __init__(
        self,
        system: HeatSystem,
        graph: Graph,
        branching: Branching,
        pumps: Pumps,
        density: Floats,
        floor: Floats,
    ) -> None:
        self.system, self.graph, self.pumps, self.floor = system, graph, pumps, floor
        heights, table = column(system.net.junction, "height_m", 0), system.segments.table
        plant_m, zones = heights[pumps.outlet], len(floor)
        group = 2 * graph.zone[graph.a] + (graph.side[graph.a] == RETURN)
        count = np.bincount(group, minlength=2 * zones)
        mean = np.where(
            count > 0, np.bincount(group, density, 2 * zones) / np.maximum(count, 1), density.mean()
        )
        supply, back = mean[0::2], mean[1::2]
        own = np.where(graph.side == RETURN, back[graph.zone], supply[graph.zone])
        self.gain = static_gain_bar(own, plant_m[graph.zone], heights) * (graph.side != 0)
        self.zone: Ints = np.r_[graph.zone[graph.a], -1][branching.head]
        self.at_lowest = static_gain_bar(
            supply[self.zone], plant_m[self.zone], table.low_m.to_numpy()
        )
        heaviest = np.maximum(supply, back)[self.zone]
        self.at_highest = static_gain_bar(heaviest, plant_m[self.zone], table.high_m.to_numpy())
        self.overshoot = Overshoot(*np.zeros((4, zones)))
        self.rating = system.options.by_product("max_pressure_bar", np.inf)

    def by_zone(self, combine: np.ufunc, by_segment: Floats, start: float) -> Floats:
        """Return the values of the segments combined by zone."""
        result = np.full(len(self.floor) + 1, start)
        combine.at(result, self.zone, by_segment)
        return result[:-1]

    @property
    def least_inlet(self) -> Floats:
        """Return by zone the pump's inlet pressure that keeps the highest point above the floor."""
        return np.asarray(
            self.floor - self.by_zone(np.minimum, self.at_highest, 0.0) + self.overshoot.below_bar
        )

    @property
    def static(self) -> Floats:
        """Return by zone the pump's inlet pressure: as held by an ext grid, or the least."""
        chosen = np.maximum(self.least_inlet, self.system.study.pump.static_pressure_bar)
        free = np.where(np.isnan(self.pumps.held_outlet), chosen, self.least_inlet)
        return np.where(np.isnan(self.pumps.held_inlet), free, self.pumps.held_inlet)

    @property
    def allowed(self) -> Floats:
        """Return for every option the highest pressure: its rating less reserve, or the limit."""
        return self._by_rating(lambda allowed: allowed)

    def allowed_for(self, choice: Ints) -> Floats:
        """Return the same by segment, for the chosen sizes alone."""
        return self._allowed(self.rating[choice], self._may_bear)

    @property
    def _may_bear(self) -> Floats:
        return np.broadcast_to(self.system.may_bear_bar, self.zone.shape)

    def _allowed(self, rated: Floats, needed: Floats) -> Floats:
        limits = self.system.limits
        rating = np.minimum(rated, limits.max_pressure_bar)
        reserved = np.minimum(rated * (1 - limits.pressure_reserve_share), rating)
        return np.asarray(np.clip(needed, reserved, rating))

    def borne(self, outlet_bar: Floats) -> Floats:
        """Return by segment the highest pressure in it, at these outlet pressures by zone."""
        at_plant = (outlet_bar + self.overshoot.above_bar)[self.zone]
        return np.where(self.zone >= 0, at_plant + self.at_lowest, -np.inf)

    def least_outlet(self, lift: Floats) -> Floats:
        """Return by zone the lowest outlet pressure that goes with this lift."""
        held = self.pumps.held_outlet
        return np.where(np.isnan(held), self.static + lift, held)

    def highest_outlet(self, choice: Ints) -> Floats:
        """Return by segment the pump's outlet pressure at which its size bears all it may."""
        return self._outlet_at(self.allowed_for(choice)[:, None])[:, 0]

    def _outlet_at(self, allowed: Floats) -> Floats:
        """Return the pump's outlet pressure at which options bear the pressures `allowed`."""
        room = allowed - (self.at_lowest + self.overshoot.above_bar[self.zone])[:, None]
        room[self.zone < 0] = np.inf
        return np.asarray(room)

    def lift_caps(self) -> Floats:
        """Return for every option the highest lift that it bears; -1 if it bears none."""
        held, static = self.pumps.held_outlet[self.zone, None], self.static[self.zone, None]

        def caps(allowed: Floats) -> Floats:
            outlet = self._outlet_at(allowed)
            return np.where(np.isnan(held), outlet - static, np.where(outlet >= held, np.inf, -1.0))

        return self._by_rating(caps)

    def _by_rating(self, figure: Callable[[Floats], Floats]) -> Floats:
        """Return for every option, read-only, a figure that follows from its highest pressure."""
        # Mostly all products may bear the same, and one column then stands for the table.
        ratings, product = np.unique(self.rating, return_inverse=True)
        table = figure(self._allowed(ratings, self._may_bear[:, None]))
        if (table == table[:, :1]).all():
            return np.broadcast_to(table[:, :1], (len(table), len(product)))
        return table.take(product, axis=1)

    def lift_range(self) -> tuple[Floats, Floats]:
        """Return by zone the least and the greatest lift, before any rating is looked at."""
        given = self.system.study.pump.lift_bar
        between = self.pumps.held_outlet - self.static
        fixed = np.where(self.pumps.is_held, between, given or np.nan)
        return np.nan_to_num(fixed), np.nan_to_num(np.fmin(fixed, between), nan=np.inf)

    def outlet(self, choice: Ints, lift: Floats) -> Floats:
        """Return by zone the outlet pressure: the owner's if it will do, else the nearest."""
        pumps, least = self.pumps, self.least_outlet(lift)
        most = self.by_zone(np.minimum, self.highest_outlet(choice), np.inf)
        wished = np.where(np.isnan(pumps.held_inlet), pumps.own_outlet, np.nan)
        free = np.fmax(least, np.minimum(wished, most - 1e-6))
        return np.where(np.isnan(pumps.held_outlet), free, pumps.held_outlet)

    def with_overshoot(self, overshoot: Overshoot) -> "Levels":
        """Return the same levels with this overshoot."""
        other = copy.copy(self)
        other.overshoot = overshoot
        return other

    def overshoot_in(self, p_bar: Floats, rise_bar: Floats) -> Overshoot:
        """Return the overshoot in a pipeflow's pressures.

        `rise_bar` is, by node, what friction adds to the pressure on the way from the main plant.
        """
        graph, pumps = self.graph, self.pumps
        level = p_bar - self.gain
        two_pipes = pumps.inlet[graph.zone] >= 0
        above = np.where(graph.side == SUPPLY, level - level[pumps.outlet][graph.zone], 0.0)
        below = np.where((graph.side != 0) & two_pipes, level[pumps.inlet][graph.zone] - level, 0.0)
        fed = np.maximum(rise_bar * graph.side, 0)
        largest = np.zeros((4, len(self.floor)))
        for into, found in zip(largest, (above, below, above - fed, below - fed), strict=True):
            np.fmax.at(into, graph.zone, np.where(found > _NOTABLE_BAR, found, 0.0))
        return Overshoot(*largest)
