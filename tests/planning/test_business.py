"""The business case of whole designs."""

import json

import numpy as np
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.cli.summary import summary_text
from pp_dhsizing.design.viability import unpriced_business
from tests import nets
from tests.towns import town

QUICK = dhs.Study(sizing={"method": "gradient"})
PRICE = "economics.heat_sales_price_per_mwh"


@pytest.fixture(scope="module")
def design():
    return dhs.size_network(dhs.build_network(*town(houses=12), QUICK))


def test_the_case_holds_the_budget_the_plant_and_the_designs_energies(design):
    s, case = design.summary, design.summary["business"]
    plant = 700 * design.plants.heat_kw.item() * 1.12 * 1.1
    assert -case["cash_flow"][0] == pytest.approx(s["budget"]["total"] + plant)
    assert case["total_investment"] == pytest.approx(s["budget"]["total"] + plant)
    year = {name: values[5] for name, values in case["by_year"].items()}
    fed_mwh = s["annual_heat_mwh"] + s["annual_heat_loss_mwh"]
    assert year["unit_charges"] == pytest.approx(130 * s["annual_heat_mwh"])
    assert year["heat"] == pytest.approx(-50 * fed_mwh)
    assert year["electricity"] == pytest.approx(-200 * s["annual_pumping_mwh"])
    assert case["co2_t_per_year"] == pytest.approx(0.14 * fed_mwh + 0.38 * s["annual_pumping_mwh"])
    assert case["individual"]["co2_t_per_year"] == pytest.approx(0.22 * s["annual_heat_mwh"])
    assert dhs.business_case(design) == case == json.loads(json.dumps(case, allow_nan=False))


def test_with_pipes_alone_the_cost_of_heat_is_the_annual_cost_that_sizing_minimises():
    nothing = ("valve_price", "substation_price", "pump_station_per_kw", "planning_share")
    changes = {
        "budget": dict.fromkeys([*nothing, "contingency_share"], 0),
        "business": {"plant_per_kw": 0, "ramp_years": 1},
        "economics": {"escalation": 0.02, "subsidy": 0.3},
        "pump.cost_per_kw": 0,
    }
    s = dhs.size_network(nets.heat_net(), QUICK.updated(changes)).summary
    level = s["business"]["individual"]["cost_of_heat_per_mwh"] / 160
    assert s["business"]["cost_of_heat_per_mwh"] == pytest.approx(s["cost_per_mwh"] + 50 * level)


@pytest.mark.parametrize(
    ("lever", "key", "price"),
    [
        ("price_per_mwh", PRICE, 130),
        ("connection_rate", "business.connection_rate", 200),
        ("subsidy", "economics.subsidy", 100),
    ],
)
def test_at_each_break_even_the_npv_is_zero(design, lever, key, price):
    changes = {PRICE: price, "economics.escalation": 0.01}
    even = dhs.business_case(design, changes)["break_even"][lever]
    case = dhs.business_case(design, changes | {key: even})
    assert even > 0 and case["npv"] == pytest.approx(0, abs=1e-3)
    assert case["cost_of_heat_per_mwh"] == pytest.approx(case["revenue_per_mwh"])


def test_grants_and_the_tornado_agree_with_runs_of_their_own(design):
    plain, granted = (dhs.business_case(design, {"economics.subsidy": s}) for s in (0, 0.4))
    assert granted["npv"] - plain["npv"] == pytest.approx(0.4 * plain["total_investment"])
    assert granted["without_grants"].items() <= plain.items()
    bars = [bar for bar in plain["tornado"] if "." in bar["assumption"]]
    assert len(bars) == 7
    for bar in bars:
        for end in ("low", "high"):
            again = dhs.business_case(design, {bar["assumption"]: bar[end]})
            assert again["npv"] == pytest.approx(bar[f"npv_{end}"])


def test_heat_sold_below_its_cost_has_no_rate_of_return(design):
    case = dhs.business_case(design, {PRICE: 0.13, "economics.period_years": 200})
    assert (case["irr"], case["payback_years"]) == (None, None)
    assert case["irr_reason"] and case["break_even"]["connection_rate"] is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tariffs.connection_fee": -1}, "tariffs.connection_fee"),
        ({"tariffs.standing_per_year": "300 EUR"}, "tariffs.standing_per_year"),
        ({PRICE: float("nan")}, PRICE),
        ({"business.connection_rate": 70}, "business.connection_rate"),
        ({"budget.substation_price": 1}, "budget.substation_price.*evaluate"),
        ({"limits.max_pressure_bar": 6}, "limits.max_pressure_bar"),
        (dhs.Study.preset("japan-2019"), "cannot change"),
        ("study.toml", "Give a Study"),
    ],
)
def test_bad_tariffs_and_changes_that_need_a_new_design_are_refused(design, changes, words):
    with pytest.raises(dhs.InputError, match=words):
        dhs.business_case(design, changes)


def test_an_extension_counts_only_what_it_adds():
    net = nets.heat_net([(0, 1, 200), (1, 2, 100), (1, 3, 50)], {2: 300, 3: 100})
    net.pipe["sizing_status"] = np.where(net.pipe.length_km == 0.05, "new", "existing")
    net.pipe["inner_diameter_mm"] = 80.0
    s = dhs.size_network(net, QUICK).summary
    assert s["business"]["by_year"]["heat_sold_mwh"][-1] == pytest.approx(100 * 2)
    assert s["business"]["total_investment"] == pytest.approx(s["budget"]["total"])


def test_a_currency_without_a_rate_leaves_prices_out_and_says_so():
    own = QUICK.model_dump(include={"trench", "road_classes"})
    own["trench"]["sand_per_m3"] += 1
    own["road_classes"]["road"]["surface_per_m2"] += 1
    prices = {"heat_price_per_mwh": 60, "electricity_price_per_mwh": 1, PRICE[10:]: 150}
    utilities = {"constant_per_m": 1, "factor_per_m": 1}
    study = dhs.Study(**own, economics={"currency": "CHF", **prices}, cost_function=utilities)
    assert (study.business.plant_per_kw, study.tariffs.connection_fee) == (0, 0)
    assert "business.plant_per_kw" in next(unpriced_business(study)).message
    assert dhs.Study(economics={"currency": "JPY"}).tariffs.standing_per_year == 300 * 122


@pytest.mark.slow
def test_a_sparse_network_is_warned_of_first_and_a_dense_one_is_not(design, tmp_path):
    sparse = dhs.size_network(dhs.build_network(*town(houses=4, load_kw=(5, 10)), QUICK))
    (message,) = sparse.findings.message[sparse.findings.kind == "low_heat_density"]
    assert f"{sparse.summary['linear_heat_density_mwh_per_m']:.2f} MWh" in message
    assert f"loses {sparse.summary['heat_loss_share']:.1%}" in message
    assert summary_text(sparse, str).startswith("WARNING: This network sells")
    dhs.write_results(sparse, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("Such networks seldom pay") < page.index('<dl class="figures">')
    assert "WARNING" not in summary_text(design, str)


def test_a_sweep_varies_the_tariff(design):
    table = dhs.sweep(design.net, {"tariffs.connection_fee": [0, 9000]})
    cases = [dhs.business_case(design, {"tariffs.connection_fee": fee}) for fee in (0, 9000)]
    assert table.npv.tolist() == pytest.approx([case["npv"] for case in cases])
