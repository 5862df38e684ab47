"""The drop along each link of a one-pipe net."""

from dataclasses import dataclass, field

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.network.graph import Graph
from pp_dhsizing.network.net import Net
from pp_dhsizing.physics import friction
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.water_gas import hazen_williams

# A pump's check valve, in bar for each kg/s that would flow back.
_CHECK_VALVE = 1e3
# A pipe's, as a loss coefficient: 1 bar drives 0.14 mm/s through it.
CHECK_VALVE_COLUMN, _SHUT = "check_valve", 1e10
NEXT_TO_NOTHING = 1e-9
_SLOWEST_M_PER_S, _LEAST_DARCY_FACTOR = 1e-3, 0.003


@dataclass(frozen=True)
class OnePipeHydraulics(Hydraulics):
    """A load case of water or gas.

    Attributes
    ----------
    intake, per_bar
        As in `Properties`.
    c
        (links, K + 1) for Hazen-Williams; None for Darcy-Weisbach.
    curves
        (terms, links) a pump's lift in bar as a polynomial in m³/h, lowest power first.
    one_way
        (links,) the pipes with a check valve; None if there is none.
    """

    intake: Floats = field(kw_only=True)
    per_bar: Floats = field(kw_only=True)
    c: Floats | None = field(kw_only=True)
    curves: Floats | None = field(kw_only=True)
    one_way: Bools | None = field(kw_only=True)

    def friction_pa_per_m(self, link: Ints, product: Ints, flow: Floats) -> Floats:
        return self._friction(link, product, flow)

    def _friction(self, link: Ints, product: Ints, flow: Floats) -> Floats:
        if self.c is None:
            return super().friction_pa_per_m(link, product, flow)
        density, bore_m = self.density[link], self.bore_m(link, product)
        head = hazen_williams.head_gradient(flow / density, bore_m, self.c[link, product])
        return np.asarray(head * density * friction.GRAVITY_M_PER_S2)

    def drop(
        self, link: Ints, product: Ints, flow: Floats, gradient: Floats | None = None
    ) -> Floats:
        lost = self._lost(link, product, flow)
        return lost if self.curves is None else lost - self._lift(link, flow)

    def law(self, link: Ints, product: Ints, flow: Floats) -> tuple[Floats, Floats]:
        lost = self._lost(link, product, flow)
        exponent = 1.95 if self.c is None else hazen_williams.FLOW_EXPONENT
        slope = exponent * np.abs(lost) / np.maximum(np.abs(flow), 1e-12)
        if self.curves is None:
            return lost, slope
        lift, step = self._lift(link, flow), 1e-4
        return lost - lift, slope + np.abs(lift - self._lift(link, flow + step)) / step

    def _lost(self, link: Ints, product: Ints, flow: Floats) -> Floats:
        gradient = self._friction(link, product, flow)
        lost = super().drop(link, product, flow, gradient)
        if self.one_way is not None:
            pa = friction.dynamic_pressure_pa(flow, self.bore_m(link, product), self.density[link])
            lost = lost - self._shut(link, flow) * pa * self.units_per_pa
        return np.asarray(lost * self.per_bar[link])

    def _shut(self, link: Ints, flow: Floats) -> Floats:
        return np.asarray(0.0 if self.one_way is None else _SHUT * self.one_way[link] * (flow < 0))

    def _lift(self, link: Ints, flow: Floats) -> Floats:
        assert self.curves is not None
        terms = self.curves[:, link]
        m3_per_h = np.maximum(flow, 0) / self.intake[link] * 3600
        lift = np.maximum(np.polynomial.polynomial.polyval(m3_per_h, terms, tensor=False), 0)
        closed = -_CHECK_VALVE * np.minimum(flow, 0) * (terms[0] > 0)
        return np.asarray((lift + closed) * self.per_bar[link])

    @property
    def drops_bar(self) -> Floats:
        return self._table(
            "", lambda links: self.path_drops(links) / self.per_bar[links, None], np.add
        )

    def stand_in(self, choice: Ints) -> Floats:
        """Return by link the loss coefficient with which pandapipes gives these drops."""
        link, product, flow = self.as_chosen(choice)
        if self.c is None:
            return np.zeros(len(flow)) + self._shut(link, flow)
        bore_m, own_m = self.bore_m(link, product), self.options.own_roughness_m[self.graph.pipe]
        new_m = self.options.by_product("roughness_mm", np.nan)[product] / 1e3
        area = friction.bore_area_m2(bore_m)
        speed = np.maximum(np.abs(flow) / (self.density * area), _SLOWEST_M_PER_S)
        head = hazen_williams.head_gradient(speed * area, bore_m, self.c[link, product])
        relative = np.where(product == self.options.as_is, own_m, new_m) / bore_m
        darcy, lowest = (
            friction.friction_factor(reynolds, relative, self.friction_model)
            for reynolds in (self.density * speed * bore_m / self.viscosity, 1e8)
        )
        wanted = head * 2 * friction.GRAVITY_M_PER_S2 * bore_m / speed**2
        # What Darcy's factor lacks may be negative, but never so far that the sum is at any flow:
        # pandapipes would not converge. That cuts in only at a trickle, which loses little.
        extra = np.maximum(wanted - darcy, _LEAST_DARCY_FACTOR - lowest)
        return np.asarray(extra * self.graph.length_m / bore_m + self._shut(link, flow))


@dataclass(frozen=True)
class FireHydraulics(OnePipeHydraulics):
    """The optimisers hold every case to the usual limits, which a fire may exceed.

    So this one shows them no gradient, and its velocities times `speed_share`.
    """

    speed_share: float = field(kw_only=True)

    def friction_pa_per_m(self, link: Ints, product: Ints, flow: Floats) -> Floats:
        return np.full(np.broadcast(link, product, flow).shape, NEXT_TO_NOTHING)

    def speed_m_per_s(self, link: Ints, product: Ints, flow: Floats) -> Floats:
        return super().speed_m_per_s(link, product, flow) * self.speed_share


def pump_curves(net: Net, graph: Graph) -> Floats | None:
    """Return the pumps' curves as in `OnePipeHydraulics`; None without pumps."""
    pumps = graph.links[graph.links.table == "pump"]
    if pumps.empty:
        return None
    types = [net.std_types["pump"][name] for name in net.pump.std_type[pumps.element]]
    curves = np.zeros((max(len(each.reg_par) for each in types), len(graph.links)))
    for link, each in zip(pumps.index, types, strict=True):
        curves[: len(each.reg_par), link] = np.asarray(each.reg_par)[::-1]
    return curves
