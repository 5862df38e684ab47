import numpy as np
import pandapipes as pp
import pytest
from scipy.optimize import brentq

from pp_dhsizing.physics import fittings, friction, statics, water
from pp_dhsizing.physics.fittings import Leg

WARM_K = 343.15


def star(mdot, *, bore_mm=50.0, heights=0.0, **options):
    """A pipe of 100 m from one source to each flow, solved."""
    net = pp.create_empty_network(fluid="water")
    source = pp.create_junction(net, 10, WARM_K)
    ends = pp.create_junctions(net, len(mdot), 10, WARM_K, height_m=heights)
    pp.create_ext_grid(net, source, 10, WARM_K)
    pp.create_pipes_from_parameters(net, [source] * len(mdot), ends, 0.1, bore_mm, k_mm=0.1)
    pp.create_sinks(net, ends, mdot)
    pp.pipeflow(net, use_numba=False, iter=100, tol_p=1e-12, **options)
    return net


@pytest.mark.parametrize("model", ["colebrook", "nikuradse", "swamee-jain"])
def test_friction_is_that_of_pandapipes_from_laminar_flow_up(model):
    mdot = np.geomspace(2e-3, 5, 15)
    net = star(mdot, friction_model=model, tolerance_colebrook=1e-12)
    assert net.res_pipe.reynolds.min() < 150
    properties = net.fluid.get_density(WARM_K), net.fluid.get_viscosity(WARM_K)
    expected = (net.res_pipe.p_from_bar - net.res_pipe.p_to_bar).to_numpy() * 1e5 / 100
    for flow in (mdot, -mdot):
        found = friction.gradient_pa_per_m(flow, 0.05, 1e-4, *properties, model)
        assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("roughness", [1e-9, 1e-5, 1e-3, 0.05])
def test_colebrook_is_solved_at_any_reynolds_number(roughness):
    def residual(x, reynolds):
        return x + 2 * np.log10(roughness / 3.71 + 2.51 * x / reynolds)

    numbers = np.geomspace(1e-2, 1e8, 60)
    exact = [brentq(residual, 1e-9, 50, (each,), xtol=1e-15) ** -2 for each in numbers]
    assert friction.friction_factor(numbers, roughness) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("model", ["colebrook", "nikuradse", "swamee-jain"])
def test_the_gradient_starts_at_zero_and_rises(model):
    mdot = np.r_[0, np.geomspace(1e-9, 10, 200)]
    gradient = friction.gradient_pa_per_m(mdot, 0.05, 1e-4, 980, 4e-4, model)
    assert gradient[0] == 0
    assert (np.diff(gradient) > 0).all()


def test_static_pressure_is_that_of_pandapipes():
    heights = np.array([-40.0, 5, 80])
    net = star([1e-4] * 3, bore_mm=500.0, heights=heights)
    gain = statics.static_gain_bar(net.fluid.get_density(WARM_K), 0.0, heights)
    assert gain == pytest.approx(net.res_junction.p_bar.to_numpy()[1:] - 10, abs=1e-6)


@pytest.mark.parametrize(
    ("celsius", "bar"),
    [(0.01, 0.0061166), (50, 0.12352), (80, 0.47414), (100, 1.0142), (150, 4.7616), (200, 15.549)],
)
def test_boiling_pressure_meets_the_steam_tables(celsius, bar):
    assert water.boiling_pressure_bar(celsius) == pytest.approx(bar, rel=1e-4)


def test_tees_meet_the_published_coefficients():
    random = np.random.default_rng(1)
    w = np.geomspace(0.05, 6, 400)
    share = random.uniform(0.02, 0.9, 400)
    q = (1 - share) * random.uniform(0.1, 1, 400)
    side = 1 + w**2 * (1 - 2 * q**2)
    corrected = (1 - q) * w >= 0.1
    assert 0 < corrected.mean() < 1
    published = {
        Leg.NONE: (0 * w, 0 * w),
        Leg.TEE_SIDE: (0.9 + w**2, np.where(corrected, side * 0.6 * ((1 - q) * w) ** -0.25, side)),
        Leg.STRAIGHT: (0.4 * (1 - share) ** 2 * w**2, w**2 * (1 - share**2) + (w * share - 1) ** 2),
        Leg.CROSS_SIDE: (0.9 + w**2, 1 + w**2 * (1 - 8 * q**2 / (3 + q))),
        Leg.FORK: (w**2 + 0.3, w**2 + share**-2 + 3 * (1 - 1 / share)),
    }
    own = random.uniform(10, 4000, 400)
    for leg, (dividing, combining) in published.items():
        given = (leg, own, own * w**2, share)
        assert fittings.dividing_pa(*given) / own == pytest.approx(dividing)
        assert fittings.combining_pa(*given, q) / own == pytest.approx(combining)


def test_a_leg_without_flow_has_a_finite_loss():
    none = np.zeros(1)
    dividing = [fittings.dividing_pa(leg, none, none + 500, none) for leg in Leg]
    combining = [fittings.combining_pa(leg, none, none + 500, none, none + 1) for leg in Leg]
    assert np.abs(dividing).max() == np.abs(combining).max() == 500
