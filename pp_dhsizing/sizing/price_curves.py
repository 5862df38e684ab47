"""The price of a metre of trench over its load, foreseeing what sizing will lay there.

See docs/methods/routing.md.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pp_dhsizing.catalogue.families import family_numbers
from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.physics import friction
from pp_dhsizing.routing.problem import RoutePrices
from pp_dhsizing.study import Study

# Water at about 65 °C. Routes are priced before there is a net, and need no more than that.
_DENSITY, _VISCOSITY, _HEAT_CAPACITY_KJ = 980.0, 4.4e-4, 4.19
# In kg/m³ by °C. The warmer pipe has the higher velocity, and so limits the flow.
_DENSITY_AT = {0: 1000.0, 20: 998.2, 50: 988.0, 80: 971.8, 120: 943.1, 160: 907.4}
# The price rises to that of the next size from this share of a pipe's largest flow on.
_SURE_SHARE = 0.995
_PARALLEL = np.r_[1:9, 4096]  # So many of the largest pipe are priced, and any between by the load.
_ROUNDING = 1e-9
_FLOW_STEPS, _FLOW_EXPONENT = 8, 0.52  # Flow rises with about this power of the gradient.


class PricedPipes(NamedTuple):
    """Products, their yearly `capital` and heat `loss` by road class, and the price of pumping.

    The tables are (classes, products), per metre of trench. `per_bar` is for a m³/s.
    """

    table: pd.DataFrame
    capital: Floats
    loss: Floats
    per_bar: float

    def only(self, rows: Ints) -> "PricedPipes":
        """Return some of the products."""
        return self._replace(
            table=self.table.iloc[rows], capital=self.capital[:, rows], loss=self.loss[:, rows]
        )

    @property
    def bore_m(self) -> Floats:
        return np.asarray(self.table.inner_diameter_mm.to_numpy(float) / 1e3)

    def gradient(self, mdot: Floats) -> Floats:
        """Return the friction in Pa/m at flows in kg/s, whose last axis is that of the products."""
        roughness_m = self.table.roughness_mm.to_numpy(float) / 1e3
        return friction.gradient_pa_per_m(mdot, self.bore_m, roughness_m, _DENSITY, _VISCOSITY)

    def running(self, mdot: Floats) -> Floats:
        """Return (classes, flows, products) the yearly cost of heat loss and pumping."""
        pumped = self.per_bar * mdot / _DENSITY * 2 * self.gradient(mdot) / friction.PA_PER_BAR
        return np.asarray(self.loss[:, None] + pumped)

    def most_flow(self, m_per_s: Floats | float, pa_per_m: float | None = None) -> Floats:
        """Return the flow in kg/s that each product takes within a velocity and a gradient."""
        flow = most = m_per_s * _DENSITY * friction.bore_area_m2(self.bore_m)
        if pa_per_m is None:
            return np.asarray(most)
        for _ in range(_FLOW_STEPS):
            flow = flow * (pa_per_m / self.gradient(flow)) ** _FLOW_EXPONENT
        return np.asarray(np.minimum(flow, most))


def simple_prices(offered: PricedPipes, study: Study) -> RoutePrices:
    """Return the prices of release 0.1: those of the cheapest product at the summed peaks."""
    most = offered.most_flow(study.limits.velocity_m_per_s(offered.table.dn))
    load_kw = np.r_[0, np.geomspace(2, 4 * most.max() * _kw_per_kg_per_s(study), 60)]
    mdot = load_kw[:, None] / _kw_per_kg_per_s(study)
    fits = (mdot <= most) & (offered.gradient(mdot) <= (study.limits.max_pa_per_m or np.inf))
    fits[:, offered.bore_m.argmax()] = True
    running = offered.running(mdot)
    total = np.where(fits, offered.capital[:, None] + running, np.inf)
    existing = np.take_along_axis(running, total.argmin(axis=2)[..., None], axis=2)[..., 0]
    return RoutePrices(
        tuple(study.road_classes), load_kw, _rising(total.min(axis=2)), _rising(existing)
    )


def sized_prices(
    offered: PricedPipes, given: PricedPipes, status: NDArray[np.object_], study: Study
) -> RoutePrices:
    """Return the prices of mains, of service lines, and of `given` pipes with their `status`."""
    limits, per_flow_kw, grown = study.limits, _kw_per_kg_per_s(study), 1 + study.demand.growth
    by_size, most = _capacities(offered, np.zeros(len(offered.table), dtype=bool), study)
    # Before it lays a second pipe, sizing lets the limit by size give way in the widest.
    most = np.where(offered.bore_m == offered.bore_m.max(), most, by_size)
    usual, utmost = _capacities(given, status == "existing", study)
    # Prices are straight between the flows at which some pipe is full.
    full = np.r_[by_size, most.max() * _PARALLEL]
    full = np.r_[full, np.r_[full, usual, utmost] / grown]
    flow = np.unique(np.r_[0, full, full * _SURE_SHARE])

    service = _new_pipes(offered, most, flow, study)
    dn = offered.table.dn.to_numpy()
    large = np.flatnonzero(dn >= min(limits.min_main_dn, dn.max()))
    main = _new_pipes(offered.only(large), most[large], flow * grown, study)

    # (pipes, classes, flows). Nothing is gained by pricing a flow that a pipe cannot take.
    mdot = np.minimum(flow[:, None] * grown, utmost)
    kept = given.running(mdot).transpose(2, 0, 1)
    kept += ((status == "locked") * given.capital).T[..., None]
    over = (flow * grown > usual[:, None] * (_SURE_SHARE + _ROUNDING))[:, None]
    replaced = study.pipes.replacement_factor - 1
    replaced = main + replaced * (main - offered.loss.mean(axis=1, keepdims=True)).clip(0)
    state = status[:, None, None]
    fixed = np.isin(status, ["existing", "locked"])

    def by_kind(surcharge: Floats | float) -> Floats:
        as_given = np.select(
            [state == "new", state == "replaceable"],
            [main, np.where(over, replaced, np.minimum(kept, replaced))],
            kept + surcharge,
        )
        return _rising(np.concatenate([service[None], as_given]))

    # Sizing lets the limit by size give way only as a last resort, and so does the route.
    # The price keeps rising, or a pipe that is over it anyway would attract yet more load.
    surcharge = over * replaced * np.maximum(mdot / usual, 1).T[:, None]
    return RoutePrices(
        classes=tuple(study.road_classes),
        load_kw=flow * per_flow_kw,
        new_per_m=main,
        existing_per_m=np.tile(offered.loss.mean(axis=1, keepdims=True), len(flow)),
        by_kind_per_m=by_kind(surcharge),
        unlimited_per_m=by_kind(0.0) if (usual < utmost)[fixed].any() else None,
        most_kw=np.r_[np.inf, np.where(fixed, utmost * _SURE_SHARE / grown * per_flow_kw, np.inf)],
    )


def _kw_per_kg_per_s(study: Study) -> float:
    return _HEAT_CAPACITY_KJ * abs(study.temperatures.supply_c - study.temperatures.return_c)


def _rising(prices: Floats) -> Floats:
    return np.maximum.accumulate(prices, axis=-1)


def _capacities(pipes: PricedPipes, may_be_steep: Bools, study: Study) -> tuple[Floats, Floats]:
    """Return the flow in kg/s that each pipe takes within all limits, and within the hard ones."""
    limits, t = study.limits, study.temperatures
    density = np.interp(max(t.supply_c, t.return_c), list(_DENSITY_AT), list(_DENSITY_AT.values()))

    def within(m_per_s: Floats | float) -> Floats:
        steep, gentle = (
            pipes.most_flow(m_per_s * density / _DENSITY, pa_per_m)
            for pa_per_m in (None, limits.max_pa_per_m)
        )
        return np.where(may_be_steep, steep, gentle)

    usual = within(limits.velocity_m_per_s(pipes.table.dn))
    return usual, within(limits.max_velocity_m_per_s) if "velocity_by_dn" in limits.soft else usual


def _new_pipes(pipes: PricedPipes, most: Floats, flow: Floats, study: Study) -> Floats:
    """Return (classes, flows) the price of the cheapest pipes that take at `most` their flow.

    Beyond the largest, several lie side by side and share the flow.
    """
    sure = most * (_SURE_SHARE + _ROUNDING)
    count = np.maximum(np.ceil(flow / sure.max()), 1)
    mdot = (flow / count)[:, None]
    total = np.where(mdot <= sure, pipes.capital[:, None] + pipes.running(mdot), np.inf)
    ordered = study.pipes.family_changes != "free"
    family = family_numbers(pipes.table) if ordered else np.zeros(len(most), dtype=int)
    by_family = np.stack([total[..., family == each].min(axis=2) for each in np.unique(family)], 2)
    width = np.diff(np.log(flow[1:]), prepend=np.log(flow[1]))
    return _rising(count * np.array([_in_order(each, np.r_[0, width]) for each in by_family]))


def _in_order(price: Floats, weight: Floats) -> Floats:
    """Return by load the price of one family, such that none follows a later one as loads fall.

    `price` is (loads, families). Of all such choices, this has the least weighted sum of the
    prices' logarithms. The order gives way where only a later family is large enough.
    """
    cheapest = price.min(axis=1)
    if (np.diff(price.argmin(axis=1)) <= 0).all():
        return np.asarray(cheapest)
    excess = np.log((price + 1e-9) / (cheapest[:, None] + 1e-9))
    total = np.where(np.isfinite(price), np.nan_to_num(excess, posinf=0) * weight[:, None], 1e3)
    for load in range(1, len(price)):
        total[load] += np.minimum.accumulate(total[load - 1, ::-1])[::-1]
    family, chosen = 0, cheapest.copy()
    for load in reversed(range(len(price))):
        family += int(total[load, family:].argmin())
        chosen[load] = price[load, family]
    return np.asarray(np.where(np.isfinite(chosen), chosen, cheapest))
