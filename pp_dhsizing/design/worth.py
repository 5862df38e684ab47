"""The business case as prices for routing: what a building earns and a trench costs a year."""

from dataclasses import replace

import numpy as np

from pp_dhsizing.core.arrays import Floats, Numbers
from pp_dhsizing.costs.annuity import capital_recovery_factor
from pp_dhsizing.costs.cash_flow import Asset, Extension, Project, Terms, net_present_value
from pp_dhsizing.costs.equipment import substation_investment
from pp_dhsizing.design.budget import IN_GROUND
from pp_dhsizing.design.project import planning_share, price_rise
from pp_dhsizing.gis.site import Site
from pp_dhsizing.physics.demand import FACTOR_BY_COUNT
from pp_dhsizing.routing.problem import RoutePrices
from pp_dhsizing.sizing.unit_cost import route_prices
from pp_dhsizing.study import Study


def simultaneity_of(buildings: Numbers, study: Study) -> Floats:
    """Return the factor on the summed peaks of so many buildings; 1 where no formula gives one."""
    factor = FACTOR_BY_COUNT.get(study.demand.simultaneity, np.ones_like)
    return np.asarray(factor(np.asarray(buildings, dtype=float)))


def business_prices(site: Site, study: Study, *, connected: int) -> RoutePrices:
    """Return the prices at which a route's profit is the annuity of its net present value.

    The cash flow is linear, so each price is the annuity of a project of one unit. The plant's
    simultaneity is that of `connected` buildings. Valves and phases are left out.
    """
    terms, business, pump = Terms.of(study), study.business, study.pump
    recovery = capital_recovery_factor(terms.interest, terms.years)

    def earns(extension: Extension) -> float:
        return recovery * net_present_value(Project(extensions=[extension]), terms)

    def costs(life_years: int, upkeep: float, *, of_pipes: bool = False) -> float:
        asset = Asset("", 0, 1.0, planning_share(study, of_pipes=of_pipes), life_years, upkeep)
        return -recovery * net_present_value(Project([asset]), terms)

    def trench_factor(life_years: int) -> float:
        return price_rise(study) * costs(life_years, study.economics.upkeep, of_pipes=True)

    per_peak_kw = earns(Extension(0, peak_kw=1))
    if not site.streets.status.isin(IN_GROUND).any():
        plant = costs(business.plant_life_years, business.plant_upkeep)
        per_peak_kw -= business.plant_per_kw * plant
        per_peak_kw -= study.budget.pump_station_per_kw * costs(pump.life_years, pump.upkeep)
    per_kw = earns(Extension(0, load_kw=1)) + per_peak_kw * simultaneity_of(connected, study)
    substation = terms.connection_rate * costs(
        business.substation_life_years, business.substation_upkeep
    )
    peak_kw = np.nan_to_num(site.demands.peak_kw.to_numpy(float))
    own = per_kw * peak_kw - substation * substation_investment(peak_kw, study)

    # The pumps are in the pump station.
    no_pumps = study.updated({"pump.cost_per_kw": 0})
    prices = route_prices(no_pumps, site, capital_factor=trench_factor)
    return replace(
        prices,
        margin_per_kwh=earns(Extension(0, heat_mwh=1e-3)),
        margin_per_building=own + earns(Extension(0, buildings=1)),
    )
