"""The pipe system as part of the optimum: prices and rules for a change of family."""

import copy
import itertools

import numpy as np
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.api.prepare import prepare
from pp_dhsizing.catalogue import products
from pp_dhsizing.catalogue.families import family_numbers
from pp_dhsizing.core.arrays import chosen
from pp_dhsizing.costs.family_change import family_change_investment
from pp_dhsizing.report.quantities import bill_of
from pp_dhsizing.sizing.limits import chosen_overload
from pp_dhsizing.sizing.unit_cost import unit_costs
from tests import nets
from tests.towns import town

SINGLE, TWIN, FLEXIBLE = "en253-series-2", "steel-twin-series-2", "pex-twin"
# The trunk is too large for twin pipes. Nodes 1 and 3 are plain joints, 2 and 4 are branches.
EDGES = [(0, 1, 100), (1, 2, 100), (2, 3, 150), (3, 4, 150), (4, 5, 60), (4, 6, 60), (2, 7, 40)]
LOADS_KW = {5: 60, 6: 90, 7: 30_000}
MILD = {"temperatures.supply_c": 70, "temperatures.return_c": 40}


def study(**changes):
    return dhs.Study().updated({key.replace("__", "."): value for key, value in changes.items()})


def by_edge(design):
    """The segments in the order of the edges."""
    supply = design.net.pipe[design.net.pipe.name.str.startswith("out")]
    return design.segments.set_index("segment").loc[supply.segment].reset_index()


def changes(design):
    """The segments of another catalogue than their feeder's, with that as `before`."""
    table = design.segments.set_index("segment")
    table = table.assign(
        before=table.upstream.map(table.catalogue),
        legs=table.upstream.map(table.upstream.value_counts()),
        after_kind=table.upstream.map(table.kind),
    )
    return table[table.before.notna() & (table.before != table.catalogue)]


def assert_buildable(design, order=(SINGLE, TWIN, FLEXIBLE)):
    found = changes(design)
    assert (found.before.map(order.index) < found.catalogue.map(order.index)).all()
    assert ((found.legs > 1) | (found.kind != found.after_kind)).all()
    assert "family_change" not in set(design.findings.kind)


def assert_sums(design):
    table, summary = design.segments, design.summary
    assert table.investment.sum() == pytest.approx(summary["investment"])
    assert np.allclose(table.pipe_investment + table.civil_investment, table.investment)
    fixed = summary["annual_capital_cost"] + summary["annual_heat_loss_cost"]
    assert table.annual_cost.sum() == pytest.approx(fixed)
    assert fixed + summary["annual_pumping_cost"] == pytest.approx(summary["annual_cost"])
    totals = dict(bill_of(design).totals)
    assert "Not itemised" not in totals
    assert sum(totals.values()) == pytest.approx(summary["investment"])


def with_product(net, edge, std_type, status, given=None):
    """Give the edge's pipes that product and status."""
    rows = net.pipe.name.isin([f"out {edge}", f"back {edge}"])
    dhs.set_sizes(net, {int(prepare(net, given).net.pipe.segment[rows].iloc[0]): std_type}, given)
    net.pipe.loc[rows, "sizing_status"] = status
    return net


def test_families_go_from_steel_singles_to_flexible_twins_however_they_are_listed():
    order = ["en253-series-1", SINGLE, "en253-series-3", "steel-twin-series-1", TWIN]
    order += ["steel-twin-series-3", "pex-single", FLEXIBLE]
    table = products.offered(study(pipes__catalogues=order[::-1]))
    assert table.catalogue.groupby(family_numbers(table)).unique().str.join("+").tolist() == order


def test_a_price_list_stays_in_its_family_and_a_mixed_file_is_split():
    table = products.offered(study())
    number = family_numbers(table)
    repriced = table.assign(catalogue=table.catalogue.mask(table.dn < 50, "ours.csv"))
    assert (family_numbers(repriced) == number).all()
    one_file = table.assign(catalogue="ours.csv", std_type="our " + table.std_type)
    assert (family_numbers(one_file) == number).all()


def test_a_change_is_priced_in_its_segment_and_in_the_bill():
    net = nets.heat_net(EDGES, LOADS_KW)
    design = dhs.size_network(net)
    table = by_edge(design)
    assert table.catalogue.tolist() == [SINGLE, SINGLE, TWIN, TWIN, TWIN, TWIN, SINGLE]
    price = float(family_change_investment(table.dn[2], design.study))
    assert table.change_investment.tolist() == [0, 0, price, 0, 0, 0, 0]
    assert ("Changes of pipe family", price) in bill_of(design).totals
    assert_sums(design)
    nets.assert_holds(net, design)

    free = dhs.evaluate(net, study(pipes__family_changes="free"))
    assert design.summary["investment"] - free.summary["investment"] == pytest.approx(price)
    assert dhs.evaluate(net).summary["annual_cost"] == pytest.approx(design.summary["annual_cost"])


def test_a_change_that_does_not_pay_is_not_made():
    dear = study(pipes__family_change_price=1e6)
    design = dhs.size_network(nets.heat_net(EDGES, LOADS_KW), dear)
    assert set(design.segments.catalogue) == {SINGLE}


def test_the_optimum_is_the_cheapest_of_all_buildable_designs(tmp_path):
    """Every design of four products in four segments, each priced with its own lift."""
    table = products.offered(study())
    names = ["EN253-S2-DN40", "EN253-S2-DN100", "TWIN-S2-DN32", "TWIN-S2-DN50"]
    table[table.std_type.isin(names)].drop(columns="catalogue").to_csv(
        tmp_path / "four.csv", index=False
    )
    edges = [(0, 1, 80), (1, 2, 9), (1, 3, 90), (3, 4, 70)]
    net = nets.heat_net(edges, {2: 1000, 4: 100})
    given = study(
        pipes__catalogues=[str(tmp_path / "four.csv")],
        sizing__local_losses=False,
        pump__plant_loss_bar=0,
    )
    model = prepare(net, given)
    dn, twin = model.options.rank, model.options.products.twin_gap_mm.notna().to_numpy()
    feeder = model.branching.feeder
    fed, kind = feeder >= 0, model.segments.table.kind.to_numpy()
    plain_joint = (
        fed & (np.bincount(feeder[fed], minlength=4)[feeder] == 1) & (kind == kind[feeder])
    )
    costs, pipe_factor = [], unit_costs(table, given, "road").pipe_factor[0]
    for choice in map(np.array, itertools.product(range(4), repeat=4)):
        step = (twin[choice].astype(int) - twin[choice[feeder]]) * fed
        if (
            (step < 0).any()
            or step[plain_joint].any()
            or (dn[choice] > dn[choice[feeder]])[fed].any()
        ):
            continue
        case = model.predict(choice)[0]
        bears = (case.lifts(choice) <= case.highest_lifts(choice)).all()
        if bears and (chosen_overload(model, case, choice) <= 1).all():
            change = family_change_investment(dn[choice], given) @ step * pipe_factor
            pumping = case.drive.price @ (case.lifts(choice) + model.pumping_priced_bar)
            costs.append(chosen(model.options.cost, choice).sum() + change + pumping)
    design = dhs.size_network(net, given)
    assert design.segments.change_investment.any() and len(costs) > 5
    assert design.summary["annual_cost"] == pytest.approx(min(costs), rel=3e-4)


@pytest.fixture(scope="module")
def large_town():
    return dhs.build_network(*town(houses=20, load_kw=(20, 3000)), study=dhs.Study().updated(MILD))


@pytest.mark.parametrize("method", ["optimal", "gradient", "stepwise"])
def test_every_method_gives_a_system_that_can_be_built(large_town, method):
    given = study(pipes__catalogues=[FLEXIBLE, TWIN, SINGLE], sizing__method=method).updated(MILD)
    design = dhs.size_network(copy.deepcopy(large_town), given)
    assert SINGLE in set(design.segments.catalogue)
    assert (len(changes(design)) > 0) == (method != "gradient")
    assert_buildable(design)
    assert_sums(design)
    if method == "optimal":
        assert design.summary["optimality_gap"] <= 1e-4


def test_free_changes_cost_nothing_and_are_no_dearer(large_town):
    ruled, free = (
        dhs.size_network(copy.deepcopy(large_town), study(pipes__family_changes=each).updated(MILD))
        for each in ("ordered", "free")
    )
    assert len(changes(free)) > len(changes(ruled)) > 0
    assert not free.segments.change_investment.any()
    assert free.summary["annual_cost"] < ruled.summary["annual_cost"]


@pytest.mark.parametrize(
    ("supply_c", "depth_m", "expected"),
    [(70, 0, [True, True]), (70, 60, [True, False]), (110, 0, [False, False])],
)
def test_flexible_pipes_are_laid_only_where_they_bear_heat_and_pressure(
    supply_c, depth_m, expected
):
    edges = [(0, 1, 20), (1, 2, 400), (1, 3, 400)]
    net = nets.heat_net(
        edges, {2: 25, 3: 25}, heights={3: -depth_m}, supply_k=supply_c + 273.15,
        return_k=supply_c + 243.15,
    )  # fmt: skip
    given = study(pipes__catalogues=[SINGLE, FLEXIBLE], pipes__family_change_price=100)
    assert (by_edge(dhs.size_network(net, given)).catalogue[1:] == FLEXIBLE).tolist() == expected


def test_a_locked_pair_keeps_its_path_in_single_pipes():
    net = with_product(nets.heat_net(EDGES, LOADS_KW), 3, "EN253-S2-DN50", "locked")
    design = dhs.size_network(net)
    assert by_edge(design).catalogue[:4].tolist() == [SINGLE] * 4
    assert_buildable(design)


@pytest.mark.slow
@pytest.mark.parametrize("status", ["locked", "replaceable"])
def test_fixed_pipes_that_are_against_the_rules_stay(status):
    net = with_product(nets.heat_net(EDGES, LOADS_KW), 2, "TWIN-S2-DN50", status)
    design = dhs.size_network(with_product(net, 3, "EN253-S2-DN50", status))
    table = by_edge(design)
    assert table.std_type[2:4].tolist() == ["TWIN-S2-DN50", "EN253-S2-DN50"]
    # Only a joint that is still to be built costs anything, or is worth a finding.
    assert (table.change_investment[3] > 0) == (status == "locked")
    assert (design.findings.kind == "family_change").sum() == (status == "locked")
    assert_sums(design)


def test_the_rules_give_way_where_no_design_keeps_them():
    """Beyond a flexible pipe in the ground, a valley needs steel."""
    net = nets.heat_net(
        [(0, 1, 50), (1, 2, 200)], {2: 40}, heights={2: -70}, supply_k=343.15, return_k=313.15
    )
    given = study(pipes__catalogues=[SINGLE, FLEXIBLE])
    flexible = products.catalogue(FLEXIBLE, given).std_type.iloc[-1]
    design = dhs.size_network(with_product(net, 0, flexible, "existing", given))
    assert by_edge(design).catalogue.tolist() == [FLEXIBLE, SINGLE]
    assert (
        design.findings.message[design.findings.kind == "family_change"].str.contains("back").all()
    )
    assert (design.findings.kind == "family_change").sum() == 1


@pytest.mark.slow
def test_a_ring_keeps_the_rules_and_pays_for_the_joint_that_closes_it():
    edges = [*nets.RING, (1, 4, 30), (2, 5, 80)]
    net = nets.heat_net(edges, {3: 300, 4: 30_000, 5: 200})
    design = dhs.size_network(net)
    assert set(design.segments.catalogue) == {SINGLE, TWIN}
    assert_buildable(design)
    assert_sums(design)

    numbers = by_edge(design).segment
    sizes = dict.fromkeys(numbers[1:4], "EN253-S2-DN50") | {numbers[5]: "EN253-S2-DN40"}
    for twin in numbers[1:4]:
        dhs.set_sizes(net, sizes | {twin: "TWIN-S2-DN50"})
        mixed = by_edge(dhs.evaluate(net))
        joints = mixed.change_investment[:4] / family_change_investment(mixed.dn[:4], design.study)
        assert joints.sum() == pytest.approx(2)
