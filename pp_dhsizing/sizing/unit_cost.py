"""What a metre of each product costs, and from that what a metre of route costs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_dhsizing.catalogue import buried, products
from pp_dhsizing.core.arrays import Floats
from pp_dhsizing.costs import annuity, energy, seasons
from pp_dhsizing.costs.pumping import pumping
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.series import value_columns
from pp_dhsizing.files.tables import read_table
from pp_dhsizing.gis.plan.streets import pipe_specs
from pp_dhsizing.gis.site import Site
from pp_dhsizing.network.build import named_products
from pp_dhsizing.physics.demand import FACTOR_BY_COUNT, profile_factor
from pp_dhsizing.routing.problem import RoutePrices
from pp_dhsizing.sizing.price_curves import PricedPipes, simple_prices, sized_prices
from pp_dhsizing.study import Study

_MOST_CONSUMERS = 10_000  # Routing takes the simultaneity of more to be the same.


class UnitCosts(NamedTuple):
    """Per metre of trench, for each product: two investments, and the share of each due a year."""

    pipe: Floats
    civil: Floats
    pipe_factor: Floats
    civil_factor: Floats

    @property
    def annual(self) -> Floats:
        return self.pipe * self.pipe_factor + self.civil * self.civil_factor


def unit_costs(
    table: pd.DataFrame, study: Study, road_class: str, *, paired: bool = True
) -> UnitCosts:
    """Return the costs of a metre of each product in one road class, as a pair or alone."""
    materials = products.materials_of(table, study)
    factor = partial(annuity.fixed_cost_factor, study.economics)
    count = np.where(paired & ~buried.is_twin(table), 2, 1)
    return UnitCosts(
        products.price_per_m(table, study).to_numpy() * count,
        buried.civil_cost_per_m(table, study, road_class, paired=paired),
        np.array([factor(years=each.life_years, escalation=each.escalation) for each in materials]),
        np.array([factor(years=each.life_years) for each in materials]),
    )


def loss_cost_per_m(table: pd.DataFrame, study: Study, road_class: str) -> Floats:
    """Return the yearly cost of the heat that a metre of each pair loses, or gains if cold.

    Without a network, the water does not cool on its way.
    """
    t = study.temperatures
    excess_k = (t.supply_c + t.return_c) / 2 - t.ground_c
    if t.heating_curve or t.ground_swing_k:
        shares = energy.load_shares(study, study.demand.full_load_hours)
        if (supply_c := seasons.supply_at(study, shares)) is not None:
            excess_k += float(supply_c.mean()) - t.supply_c
        excess_k -= float(seasons.ground_shift_at(study, shares, shares).mean())
    excess_k *= -1 if t.cooling else 1
    loss_w = 2 * buried.conductances(table, study, road_class).symmetric * max(excess_k, 0)
    return loss_w * energy.heat_cost_per_w(study)


def route_prices(
    study: Study,
    site: Site | None = None,
    *,
    capital_factor: Callable[[int], float] | None = None,
) -> RoutePrices:
    """Return the yearly cost of a metre of trench, by road class, kind and load.

    The pipes whose size is given are those of the `site`. `capital_factor` gives the share of an
    investment that is due a year by its life, in place of the annuity by which pipes are sized.
    """
    table, t = products.offered(study), study.temperatures
    rated = table.max_temperature_c >= max(t.supply_c, t.return_c)
    offered = _priced(table[rated] if rated.any() else table, study, capital_factor)
    if study.routing.pricing == "simple":
        prices = simple_prices(offered, study)
    else:
        given, status = offered.only(np.zeros(0, dtype=int)), np.zeros(0, dtype=object)
        if site is not None and len(specs := pipe_specs(site.streets)[0].iloc[1:]):
            known, product, _ = named_products(specs, study)
            given = _priced(known.iloc[np.maximum(product, 0)], study, capital_factor)
            status = specs.status.to_numpy()
        prices = sized_prices(offered, given, status, study)
        prices = replace(prices, simultaneity=_simultaneity(study))
    if study.routing.connect != "profitable":
        return prices
    economics = study.economics
    margin = (economics.heat_sales_price_per_mwh - economics.heat_price_per_mwh) / 1e3
    return replace(prices, margin_per_kwh=margin * annuity.energy_factor(economics))


def _simultaneity(study: Study) -> Floats | None:
    """Return the factor on the summed peaks by the number of consumers; None if they add up."""
    rule, path = study.demand.simultaneity, study.demand.profiles_file
    counts = np.arange(_MOST_CONSUMERS + 1.0)
    if rule in FACTOR_BY_COUNT:
        return FACTOR_BY_COUNT[rule](counts)
    if rule == "profiles" and path is not None:
        with suppress(InputError):  # Sizing knows which columns count, and says what is wrong.
            table = read_table(path, encoding=study.input.encoding)
            return profile_factor(value_columns(table, source=path).to_numpy(float).T, counts)
    return None


def _priced(
    table: pd.DataFrame, study: Study, capital_factor: Callable[[int], float] | None
) -> PricedPipes:
    """Return the products with their yearly costs in each road class."""
    capital, loss = [], []
    for name in study.road_classes:
        costs = unit_costs(table, study, name)
        if capital_factor:
            lives = [each.life_years for each in products.materials_of(table, study)]
            factor = np.array([*map(capital_factor, lives)])
            costs = costs._replace(pipe_factor=factor, civil_factor=factor)
        capital.append(costs.annual)
        loss.append(loss_cost_per_m(table, study, name))
    shares = energy.load_shares(study, study.demand.full_load_hours)
    return PricedPipes(table, np.array(capital), np.array(loss), pumping(study, shares).price)
