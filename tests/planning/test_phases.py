"""When buildings are connected, and pipes laid."""

import copy

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest

import pp_dhsizing as dhs
from tests import nets
from tests.towns import town

QUICK = dhs.Study(sizing={"method": "gradient"})
BY_YEAR = QUICK.updated({"demand.year_column": "year"})
YEARS = [2030, 2034, 2031, 2030, 2034, 2031, 2034, 2034]


def with_years(years, study=BY_YEAR):
    streets, buildings, plant = town(houses=len(years))
    return dhs.build_network(streets, buildings.assign(year=years), plant, study)


@pytest.fixture(scope="module")
def phased():
    return dhs.size_network(with_years(YEARS))


def first_use(design):
    """The earliest year of any consumer on whose way each segment lies."""
    upstream, years = design.segments.set_index("segment").upstream, {}
    for segment, year in design.consumers[["segment", "connection_year"]].dropna().to_numpy():
        while not pd.isna(segment):
            years[segment] = min(year, years.get(segment, year))
            segment = upstream[segment]
    return design.segments.segment.map(years)


def test_pipes_are_sized_for_all_and_laid_when_first_needed(phased):
    at_once = dhs.size_network(with_years(YEARS, QUICK))
    assert phased.segments.std_type.tolist() == at_once.segments.std_type.tolist()
    assert "year" not in at_once.segments and "phases" not in at_once.summary
    assert phased.consumers.connection_year.tolist() == phased.consumers.year.tolist() == YEARS
    assert phased.segments.year.tolist() == first_use(phased).tolist()

    phases, case = pd.DataFrame(phased.summary["phases"]), phased.summary["business"]
    assert phases.year.tolist() == [2030, 2031, 2034] and phases.feasible.all()
    paid = -np.array(case["by_year"]["investment"])
    assert paid[[0, 1, 4]] == pytest.approx(phases.investment.tolist())
    assert paid.sum() == pytest.approx(at_once.summary["business"]["total_investment"])
    joined = np.array([0, 2, 4 + 2, 6 + 4, 6 + 6, 12 + 4, 12 + 8, 24]) / 3
    assert case["by_year"]["customers"][:8] == pytest.approx(joined)


def test_the_first_phase_holds_in_plain_pandapipes_at_the_lift_stated(phased):
    net, phase = copy.deepcopy(phased.net), phased.summary["phases"][0]
    later = phased.segments.segment[phased.segments.year > 2030]
    net.pipe["in_service"] = ~net.pipe.segment.isin(later)
    net.heat_consumer["in_service"] = np.array(YEARS) == 2030
    net.circ_pump_pressure["plift_bar"] = phase["pump_lift_bar"]
    pp.pipeflow(net)
    served = net.res_heat_consumer[net.heat_consumer.in_service]
    assert (served.p_from_bar - served.p_to_bar).min() == pytest.approx(0.6, abs=0.01)
    assert net.res_pipe.v_mean_m_per_s.abs().max() == pytest.approx(
        phase["max_velocity_m_per_s"], rel=0.01
    )


def test_a_phase_that_needs_more_than_the_final_network_is_reported():
    """With many small houses, Winter's factor falls so far that the trunk's peak falls too."""
    houses = range(4, 60)
    edges = [(0, 1, 300), *((1, node, 5) for node in [2, 3, *houses])]
    net = nets.heat_net(edges, dict.fromkeys(houses, 2) | {2: 900, 3: 900})
    net.heat_consumer["year"] = np.where(net.heat_consumer.qext_w > 1e5, 0, 5)
    net.pipe["inner_diameter_mm"] = 100.0  # 1.9 m/s for the two large ones, and 1.4 for all
    changes = {"demand.simultaneity": "winter", "limits.max_velocity_m_per_s": 1.6}
    design = dhs.evaluate(net, BY_YEAR.updated(changes))
    assert [phase["feasible"] for phase in design.summary["phases"]] == [False, True]
    (message,) = design.findings.message[design.findings.kind == "phase_breaks_limit"]
    assert "up to year 0" in message


def test_a_ring_is_closed_with_its_first_consumer():
    net = nets.heat_net(nets.RING, {2: 300, 3: 400})
    net.heat_consumer["year"] = [0, 3]
    design = dhs.size_network(net, BY_YEAR)
    assert set(design.segments.year) == {0}
    assert [phase["peak_load_kw"] for phase in design.summary["phases"]] == [300, 700]


def test_years_survive_an_export(phased, tmp_path):
    dhs.export(phased, tmp_path / "network.gpkg")
    again = dhs.evaluate(dhs.read_network(tmp_path / "network.gpkg"))
    assert again.segments.year.tolist() == phased.segments.year.tolist()


@pytest.mark.slow
def test_years_as_people_type_them():
    design = dhs.size_network(with_years([" 2031 ", "2030.0", None, "2033-10-01"]))
    assert design.consumers.connection_year.tolist() == [2031, 2030, 2030, 2033]
    assert "year_assumed" in set(design.findings.kind)


@pytest.mark.parametrize(
    ("years", "words"),
    [
        ([2030, "soon", 2031], '"soon" for building 1'),
        ([2030, 2030.5, 2031], '"2030.5"'),
        ([2030, -1, 20310], "building 1, 2"),
        ([2030, 0, 2031], "from 0 .* to 2031 .* economics.period_years"),
        ([None, "", None], "is empty"),
    ],
)
def test_bad_years_are_refused(years, words):
    with pytest.raises(dhs.InputError, match=words):
        with_years(years)


def test_a_missing_column_and_two_sources_of_phases_are_refused():
    with pytest.raises(dhs.InputError, match=r"no such column.*peak_kw"):
        dhs.build_network(*town(houses=3), BY_YEAR)
    with pytest.raises(dhs.InputError, match="not both"):
        BY_YEAR.updated({"business.yearly_budget": 1e6})


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.3, 1.01])
def test_proposed_phases_keep_the_budget_and_feed_everyone(phased, share):
    whole = phased.summary["business"]["total_investment"]
    changes = {"business": {"yearly_budget": share * whole, "start_year": 2028}}
    design = dhs.evaluate(phased.net, QUICK.updated(changes))
    phases = pd.DataFrame(design.summary["phases"])
    assert phases.year.tolist() == list(range(2028, 2028 + len(phases)))
    assert (len(phases) == 1) == (share > 1) and phases.feasible.all()
    assert phases.investment.max() <= share * whole
    assert phases.investment.sum() == pytest.approx(whole)
    assert (design.segments.year <= first_use(design)).all()


@pytest.mark.slow
def test_the_proposal_starts_with_the_most_heat_for_the_money():
    net = nets.heat_net([(0, 1, 20), (1, 2, 400), (1, 3, 30), (1, 4, 200)], {2: 90, 3: 90, 4: 90})
    whole = dhs.size_network(net, QUICK).summary["business"]["total_investment"]
    design = dhs.evaluate(net, QUICK.updated({"business.yearly_budget": 0.47 * whole}))
    far, near, middle = design.consumers.connection_year
    assert near <= middle < far
    with pytest.raises(dhs.InputError, match=r"dearest .* Raise the budget"):
        dhs.evaluate(net, QUICK.updated({"business.yearly_budget": 1000}))
