"""The limits of practice: held against plain pandapipes, and against exhaustive search."""

import itertools

import numpy as np
import pytest

import pp_dhsizing as dhs
from tests.nets import LOADS_KW, TREE, heat_net, solved

SINGLE = dhs.Study().updated(
    {"pipes.catalogues": ["en253-series-2"], "sizing.local_losses": False, "pump.stations": "none"}
)
SIZES = [20, 25, 32, 40, 50, 65, 80, 125, 150, 200, 250, 300]
SPEEDS = [0.9, 1.0, 1.1, 1.2, 1.4, 1.6, 1.8, 1.8, 2.1, 2.4, 2.7, 3.0]


def sized(net, settings=None, base=SINGLE):
    return dhs.size_network(net, base.updated(settings or {}))


def across_bar(net):
    consumers = solved(net).res_heat_consumer
    return consumers.p_from_bar - consumers.p_to_bar


def relaxed(design):
    return design.findings.message[design.findings.kind == "limit_relaxed"].tolist()


def valley(trunk_m, far_m=2500):
    """A trunk, then a house at once and two far away."""
    edges = [(0, 1, trunk_m), (1, 2, 20), (1, 3, far_m), (3, 4, 900), (3, 5, 300)]
    return heat_net(edges, {2: 150, 4: 350, 5: 250})


def least_cost_by_search(net, design):
    """The cheapest of all tapered sizes within the limits, from each option's cost and drop."""
    s, limits, options = design.summary, design.study.limits, design.options
    options = options[options.v_m_per_s <= np.interp(options.dn, SIZES, SPEEDS)]
    segments = design.segments.set_index("segment")
    tables = [each.head(4) for _, each in options.groupby("segment")]
    picks = np.array(list(itertools.product(*(range(len(each)) for each in tables))))
    cost, drop, dn = (
        np.stack([each[name].to_numpy()[picks[:, e]] for e, each in enumerate(tables)], axis=1)
        for name in ("annual_cost", "dp_bar", "dn")
    )
    holds = np.ones(len(picks), dtype=bool)
    for e, up in segments.upstream.dropna().astype(int).items():
        holds &= dn[:, e] <= dn[:, up]
    paths = []
    for e in design.consumers.segment:
        paths.append(drop[:, e].copy())
        while not segments.upstream.isna()[e]:
            e = segments.upstream[e]
            paths[-1] += drop[:, e]
    lift = np.max(paths, axis=0) + limits.min_consumer_dp_bar
    holds &= lift - np.min(paths, axis=0) <= limits.max_consumer_dp_bar
    holds &= lift + design.study.pump.static_pressure_bar <= limits.max_pressure_bar
    head = s["pump_lift_bar"] + design.study.pump.plant_loss_bar
    total = cost.sum(axis=1) + s["annual_pumping_cost"] * (head + lift - s["pump_lift_bar"]) / head
    return total[holds].min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trunk_m", "difference_bar", "pressure_bar"),
    [(30, 6, 16), (30, 2, 16), (1500, 6, 16), (1500, 3, 16), (1500, 4, 9), (4000, 3, 16),
     (4000, 2.5, 8), (9000, 6, 16)],
)  # fmt: skip
def test_the_optimum_under_a_largest_difference_equals_exhaustive_search(
    trunk_m, difference_bar, pressure_bar
):
    net = valley(trunk_m)
    limits = {"max_consumer_dp_bar": difference_bar, "max_pressure_bar": pressure_bar}
    design = sized(net, {"limits": limits})

    assert across_bar(net).max() <= difference_bar + 1e-3
    assert design.summary["annual_cost"] == pytest.approx(
        least_cost_by_search(net, design), rel=1e-4
    )
    assert not relaxed(design)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_and_so_it_does_where_every_substation_is_far_from_the_first_branch(seed):
    lengths_m = np.random.default_rng(seed).uniform(300, 2500, 5)
    edges = zip((0, 1, 1, 3, 3), range(1, 6), lengths_m, strict=True)
    net = heat_net(list(edges), {2: 150, 4: 350, 5: 250})
    design = sized(net, {"limits.max_consumer_dp_bar": 1.5})

    assert across_bar(net).max() <= 1.501
    least = least_cost_by_search(net, design)
    assert design.summary["annual_cost"] == pytest.approx(least, rel=1e-4)
    assert design.summary["optimality_gap"] <= 1e-4


def test_the_loss_in_a_transport_line_does_not_count_across_the_substations():
    net = valley(3000, far_m=300)
    design = sized(net)
    assert design.summary["pump_lift_bar"] > 7
    assert across_bar(net).max() <= 6
    assert design.summary["optimality_gap"] <= 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("method", ["optimal", "gradient", "stepwise"])
def test_every_method_keeps_the_default_limits(method):
    edges = [(0, 1, 30), (1, 2, 20), (1, 3, 2500), (3, 4, 200), (4, 5, 20), (4, 6, 20)]
    net = heat_net(edges, {2: 200, 3: 900, 5: 8, 6: 8})
    design = sized(net, {"sizing.method": method}, dhs.Study())

    speed = solved(net).res_pipe.v_mean_m_per_s.abs().groupby(net.pipe.segment).max()
    assert (speed.to_numpy() <= np.interp(design.segments.dn, SIZES, SPEEDS)).all()
    assert across_bar(net).max() <= 6.001
    assert design.segments.groupby("kind").dn.min().to_dict() == {"main": 25, "service": 20}
    assert design.summary["baseline"]["feasible"]
    assert not relaxed(design)


def laid():
    """The valley, whose long main lies in the ground and is too narrow."""
    net = valley(30, far_m=800)
    main = net.pipe.length_km == 0.8
    net.pipe["sizing_status"] = np.where(main, "existing", "new")
    net.pipe.loc[main, "inner_diameter_mm"] = 62
    return net


def test_default_limits_give_way_to_a_pipe_in_the_ground_and_no_further():
    net = laid()
    design = sized(net)

    across = across_bar(net).max()
    difference, velocity = relaxed(design)
    assert f"has {across:.2f} bar across it" in difference
    assert "limits.velocity_by_dn gives way on 800 m" in velocity
    main_bar = design.segments.dp_bar[design.segments.status == "existing"].item()
    assert across == pytest.approx(0.6 + main_bar, abs=0.15)
    assert dhs.evaluate(net).summary["feasible"]


def test_the_stored_study_repeats_a_run_in_which_limits_gave_way(tmp_path):
    first = sized(laid())
    (tmp_path / "study.toml").write_text(first.study.to_toml(), "utf-8")
    again = dhs.size_network(laid(), dhs.Study.from_toml(tmp_path / "study.toml"))
    assert again.summary == first.summary
    assert relaxed(again) == relaxed(first)


@pytest.mark.slow
@pytest.mark.parametrize(
    "limit", [{"max_consumer_dp_bar": 6}, {"velocity_by_dn": dict(zip(SIZES, SPEEDS, strict=True))}]
)
def test_a_limit_that_the_user_set_never_gives_way(limit):
    (name,) = limit
    with pytest.raises(dhs.InfeasibleError, match=f"limits.{name}"):
        sized(laid(), {"limits": limit})
    soft = ["velocity_by_dn", "max_consumer_dp_bar"]
    assert len(relaxed(sized(laid(), {"limits": limit | {"soft": soft}}))) == 2


def test_a_locked_main_may_be_small_unless_the_user_set_the_smallest():
    def net():
        result = heat_net(TREE, dict.fromkeys(LOADS_KW, 5))
        result.pipe["sizing_status"] = np.where(result.pipe.length_km == 0.2, "locked", "new")
        result.pipe["inner_diameter_mm"] = 21.7
        return result

    (message,) = relaxed(sized(net()))
    assert "limits.min_main_dn = 25 gives way" in message
    with pytest.raises(dhs.InfeasibleError, match=r"limits\.min_main_dn = 25"):
        sized(net(), {"limits.min_main_dn": 25})


def test_a_given_lift_is_kept_and_the_difference_reported():
    design = sized(heat_net(), {"pump.lift_bar": 12})
    assert design.summary["pump_lift_bar"] == pytest.approx(12)
    assert "limits.max_consumer_dp_bar = 6 gives way" in relaxed(design)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("depth_m", "gives_way"), [(0, False), (25, False), (37, True)])
def test_the_reserve_under_a_rating_gives_way_only_to_the_hill(depth_m, gives_way):
    net = heat_net(TREE, dict.fromkeys(LOADS_KW, 40), heights={3: -depth_m})
    settings = {"pipes.catalogues": ["pex-single"], "limits.velocity_by_dn": {}}
    design = sized(net, settings)

    highest = solved(net).res_junction.p_bar.max()
    at_rest = 1.5 + 0.6 + depth_m * 9.81 * 972 / 1e5
    assert highest <= (at_rest + 0.15 if gives_way else 5.4 + 1e-3)
    assert any("pressure_reserve_share" in each for each in relaxed(design)) == gives_way
    if gives_way:
        with pytest.raises(dhs.InfeasibleError, match="pressure_reserve_share"):
            sized(net, settings | {"limits.pressure_reserve_share": 0.1})


def test_given_sizes_that_could_keep_a_default_limit_must():
    net = heat_net()
    design = sized(net)
    row = design.segments[design.segments.limited_by == "velocity"].iloc[-1]
    smaller = max(dn for dn in design.options.dn if dn < row.dn)
    dhs.set_sizes(net, {row.segment: f"EN253-S2-DN{smaller}"})
    checked = dhs.evaluate(net)
    assert not checked.summary["feasible"]
    assert "limits.velocity_by_dn" in checked.violations[0]


def test_steep_gradients_are_marked_where_they_are():
    design = sized(heat_net(TREE, {3: 70, 4: 900, 5: 20}))
    steepest = design.segments.loc[design.segments.dp_pa_per_m.idxmax()]
    marks = design.findings.message[design.findings.kind == "steep_gradient"]
    assert marks.iloc[0].startswith(f"Segment {steepest.segment} ")
    gentle = sized(heat_net(TREE, {3: 70, 4: 900, 5: 20}), {"limits.max_pa_per_m": 300})
    assert "steep_gradient" not in gentle.findings.kind.tolist()


def test_the_pump_overcomes_the_plant_too_and_its_capital_is_in_the_pumping_cost():
    net = heat_net()
    s = sized(net).summary
    pump = solved(net).res_circ_pump_pressure.iloc[0]
    lift_bar = pump.p_to_bar - pump.p_from_bar
    power_kw = abs(pump.mdot_from_kg_per_s) / 988 * (lift_bar + 1) * 1e5 / 0.7 / 1e3
    assert s["pump_lift_bar"] == pytest.approx(lift_bar)
    assert s["pump_power_kw"] == pytest.approx(power_kw, rel=2e-3)
    # 0.12329 is the annuity of 10 years at 4 %.
    capital = 700 * s["pump_power_kw"] * (0.12329 + 0.03)
    assert s["annual_pump_capital_cost"] == pytest.approx(capital, rel=1e-4)
    assert s["annual_pumping_cost"] == pytest.approx(capital + 200 * s["annual_pumping_mwh"], 1e-4)
    assert sized(heat_net(), {"pump.cost_per_kw": 5e4}).summary["pump_lift_bar"] < lift_bar - 0.1
