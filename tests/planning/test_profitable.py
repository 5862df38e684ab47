"""Who is connected with routing.connect = "profitable"."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.api import layouts
from tests.towns import town

STREETS, BUILDINGS, PLANT = town(seed=2, blocks=1, houses=3, block_m=240)
BUILDINGS["peak_kw"] = [600.0, 3, 250]
FOR_ALL = dhs.Study(sizing={"method": "gradient"}, routing={"service_lines": "nearest"})
FOR_PROFIT = FOR_ALL.updated({"routing.connect": "profitable"})
PRICE = "economics.heat_sales_price_per_mwh"


def designed(study, changes, rows=(0, 1, 2)):
    buildings = BUILDINGS.iloc[list(rows)]
    return dhs.size_network(dhs.build_network(STREETS, buildings, PLANT, study.updated(changes)))


def npv(design):
    return design.summary["business"]["npv"]


@pytest.mark.slow
def test_the_selection_is_the_best_of_all_sets_of_buildings():
    changes = {PRICE: 140, "demand.simultaneity": "winter"}
    sets = [rows for size in (1, 2, 3) for rows in itertools.combinations(range(3), size)]
    best = max(npv(designed(FOR_ALL, changes, rows)) for rows in sets)
    design = designed(FOR_PROFIT, changes)
    assert npv(design) == pytest.approx(best) and not design.consumers.connected.all()
    assert "nothing_pays" not in set(design.findings.kind)


@pytest.mark.slow
def test_a_selection_that_is_worse_than_everyone_is_dropped(monkeypatch):
    def misleading(*args, **kwargs):
        prices = honest(*args, **kwargs)
        return replace(prices, margin_per_building=np.array([-1e9, -1e9, 0]))

    honest = layouts.business_prices
    monkeypatch.setattr(layouts, "business_prices", misleading)
    design = designed(FOR_PROFIT, {PRICE: 200})
    assert design.consumers.connected.all() and design.study.routing.connect == "profitable"
    assert npv(design) == npv(designed(FOR_ALL, {PRICE: 200}))


@pytest.mark.slow
def test_where_the_plant_eats_the_margin_nothing_pays_but_release_0_1_did_not_count_it():
    changes = {PRICE: 95}
    design = designed(FOR_PROFIT, changes)
    assert npv(designed(FOR_ALL, changes)) < npv(design) < 0
    assert "nothing_pays" in set(design.findings.kind)

    released = dhs.Study.preset("release-0.1").routing.profit
    old = designed(FOR_PROFIT, changes | {"routing.profit": released, "business.plant_per_kw": 1e5})
    assert old.consumers.connected.tolist() == [True, False, True]
    assert "nothing_pays" not in set(old.findings.kind)


def test_heat_that_sells_below_its_cost_connects_nobody():
    with pytest.raises(dhs.InfeasibleError, match="No building pays"):
        designed(FOR_PROFIT, {PRICE: 40})
