"""The saving's parts, the cost of limits and the break-even prices, against whole runs."""

import copy

import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.catalogue import products
from tests.towns import town

SINGLE, TWIN = "en253-series-2", "steel-twin-series-2"
STUDY = dhs.Study().updated({"limits.max_consumer_dp_bar": 2.0, "pump.stations": "none"})


@pytest.fixture(scope="module")
def street():
    return dhs.build_network(*town(houses=40), STUDY)


@pytest.fixture(scope="module")
def design(street):
    return run(street)


def run(net, settings=None):
    return dhs.size_network(copy.deepcopy(net), STUDY.updated(settings or {}))


def test_the_saving_splits_into_pipe_system_and_sizes(street, design):
    s, noise = design.summary, 2e-4 * design.summary["annual_cost"]
    rule = run(street, {"sizing.method": "gradient"})
    single = run(street, {"pipes.catalogues": [SINGLE]}).summary["annual_cost"]

    assert set(rule.segments.catalogue) == {SINGLE}
    assert rule.segments.dp_pa_per_m.max() <= 250
    assert rule.consumers.dp_bar.max() <= 2.001
    assert s["baseline"]["annual_cost"] == pytest.approx(rule.summary["annual_cost"], abs=noise)
    assert s["saving"]["pipe_system"] == pytest.approx(single - s["annual_cost"], abs=noise)
    assert s["saving"]["sizes"] == pytest.approx(rule.summary["annual_cost"] - single, abs=noise)
    assert s["saving"]["pipe_system"] > 10 * noise


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["velocity_by_dn", "max_consumer_dp_bar", "min_main_dn", "pressure_reserve_share"]
)
def test_a_limit_costs_what_a_run_without_it_saves(street, design, name):
    s = design.summary
    saved = s["annual_cost"] - run(street, {f"limits.{name}": None}).summary["annual_cost"]
    stated = s["limit_costs"].get(f"limits.{name}", 0.0)
    assert stated == pytest.approx(saved, rel=0.1, abs=2e-4 * s["annual_cost"])
    assert "limits.max_consumer_dp_bar" in s["limit_costs"]


def test_at_the_break_even_price_the_design_costs_as_much_as_one_without(street, design, tmp_path):
    (flip,) = [each for each in design.summary["break_even_prices"] if each["used"]]
    assert flip["catalogue"] == TWIN
    table = products.catalogue(TWIN, STUDY)
    factor = flip["break_even_per_m"] / flip["price_per_m"]
    prices = pd.DataFrame({"std_type": table.std_type, "price_per_m": table.price_per_m * factor})
    prices.to_csv(tmp_path / "dear.csv", index=False)

    dear = dhs.evaluate(
        design.net, STUDY.updated({"pipes.catalogues": [SINGLE, tmp_path / "dear.csv"]})
    )
    single = run(street, {"pipes.catalogues": [SINGLE]})
    assert dear.summary["annual_cost"] == pytest.approx(single.summary["annual_cost"], rel=3e-4)


def test_the_report_shows_all_three(design, tmp_path):
    dhs.write_results(design, tmp_path)
    page, s = (tmp_path / "report.html").read_text("utf-8"), design.summary
    figures = [s["saving"]["sizes"], s["saving"]["pipe_system"], *s["limit_costs"].values()]
    assert all(f"{each:,.0f}</td>" in page for each in figures)
    assert "Chosen, unless dearer than" in page
