"""The layout of a site: within the plants' capacities, and for profit where the study asks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pp_dhsizing.api.size import size_network
from pp_dhsizing.core.arrays import Bools
from pp_dhsizing.core.progress import stage
from pp_dhsizing.design.worth import business_prices, simultaneity_of
from pp_dhsizing.design.years import stated_years
from pp_dhsizing.errors import InfeasibleError, InputError
from pp_dhsizing.gis.layout import Layout
from pp_dhsizing.gis.plan import plan_layout
from pp_dhsizing.gis.site import Site
from pp_dhsizing.network.build import build
from pp_dhsizing.routing.problem import RoutePrices
from pp_dhsizing.sizing.unit_cost import route_prices
from pp_dhsizing.study import Study

# Routing knows the loads but not yet the heat loss, for which this share of a plant is kept free.
_LOSS_RESERVES = (0.1, 0.04, 0.0)
# Buildings are selected anew, up to so often, while the plant's simultaneity is off by this share.
_MOST_SELECTIONS, _SETTLED = 3, 0.03
# Factors on the unit charge that are tried in turn where nothing pays.
_DEARER = (1.1, 1.25, 1.5, 2.0)


def layout_of(site: Site, study: Study) -> Layout:
    """Return the layout that the study's `routing.connect` asks for."""
    if study.demand.year_column:  # So that a wrong year shows before the long work.
        stated_years(site.buildings, study, needed=site.demands.reason.isna().to_numpy())
    if study.routing.connect == "profitable" and study.routing.profit == "npv":
        # Even if it connects everyone, nothing proves that choice.
        return replace(_of_highest_npv(site, study), routing_gap=None)
    return _within_capacity(site, study, route_prices(study, site))


def _within_capacity(site: Site, study: Study, prices: RoutePrices, share: float = 1.0) -> Layout:
    """Return the layout at these prices, using at most `share` of each plant's capacity."""
    capacity_kw = site.plants.capacity_kw
    capacity_binds = capacity_kw.notna().any() and (
        len(capacity_kw) > 1 or study.routing.connect == "profitable"
    )
    for reserve in _LOSS_RESERVES if capacity_binds else (0.0,):
        usable = share * (1 - reserve)
        smaller = replace(site, plants=site.plants.assign(capacity_kw=capacity_kw * usable))
        try:
            layout = plan_layout(smaller, study, prices)
            break
        except InfeasibleError:
            if not reserve:
                raise
    restored = layout.plants.assign(capacity_kw=(layout.plants.capacity_kw / usable).round(6))
    return replace(layout, plants=restored)


def _of_highest_npv(site: Site, study: Study) -> Layout:
    """Return the best of the selections and of connecting everyone, by their finished designs.

    Routing only estimates the sizes and is a heuristic, so nothing less would rule out a result
    that is worse than connecting everyone.
    """
    everyone, selections = [], list(_selections(site, study))
    with suppress(InfeasibleError):
        for_all = study.updated({"routing.connect": "all"})
        everyone = [_within_capacity(site, for_all, route_prices(for_all, site))]
    if not selections:
        try:
            selections = [_nearest_to_paying(site, study)]
        except InfeasibleError:
            if not everyone or _npv(everyone[0], study) < 0:
                raise
    distinct = {_served(each).tobytes(): each for each in [*selections, *everyone]}
    if len(distinct) == 1:
        return distinct.popitem()[1]
    return max(distinct.values(), key=lambda each: _npv(each, study))


def _selections(site: Site, study: Study) -> Iterator[Layout]:
    """Yield the layouts of the buildings that pay, each at the simultaneity of the one before."""
    count = int(site.demands.reason.isna().sum())
    of_all = assumed = float(simultaneity_of(count, study))
    for _ in range(_MOST_SELECTIONS):
        # Routing widens the capacities by these rules' factor for all buildings.
        share = of_all / assumed if study.demand.simultaneity in ("winter", "derived") else 1.0
        try:
            prices = business_prices(site, study, connected=count)
            layout = _within_capacity(site, study, prices, share)
        except InfeasibleError:
            return
        yield layout
        count = int(_served(layout).sum())
        before, assumed = assumed, float(simultaneity_of(count, study))
        if abs(assumed / before - 1) < _SETTLED:
            return


def _nearest_to_paying(site: Site, study: Study) -> Layout:
    """Return, where nothing pays, the buildings that would do so first as the unit charge rises.

    Raises an InfeasibleError if no building even covers its heat and its pipes.
    """
    covers_its_pipes = _within_capacity(site, study, route_prices(study, site))
    for factor in _DEARER:
        price = factor * study.economics.heat_sales_price_per_mwh
        dearer = study.updated({"economics.heat_sales_price_per_mwh": price})
        if layout := next(_selections(site, dearer), None):
            return layout
    return covers_its_pipes


def _served(layout: Layout) -> Bools:
    return np.asarray(layout.demands.node >= 0)


def _npv(layout: Layout, study: Study) -> float:
    """Return the net present value of the layout's design; minus infinity if it has none."""
    with stage(f"Appraising a network of {_served(layout).sum():,} buildings"):
        try:
            return float(size_network(build(layout, study)).summary["business"]["npv"])
        except (InfeasibleError, InputError):
            return -np.inf
