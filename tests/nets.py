"""Small nets written as a pandapipes user would, and checks with pandapipes alone."""

import copy

import numpy as np
import pandapipes as pp

SUPPLY_K, RETURN_K = 353.15, 323.15
# A main of three stretches with two branches: (from, to, metres).
TREE = [(0, 1, 300), (1, 2, 200), (2, 3, 150), (1, 4, 120), (2, 5, 60)]
LOADS_KW = {3: 400, 4: 900, 5: 150}
RING = [(0, 1, 100), (1, 2, 400), (2, 3, 300), (1, 3, 500)]


def out(node):
    return 100 + 7 * node


def back(node):
    return 1000 - 3 * node


def pipe(net, a, b, metres, **more):
    given = {"inner_diameter_mm": 150, "k_mm": 0.1, "u_w_per_m2k": 1.0, "text_k": 283.15} | more
    return pp.create_pipe_from_parameters(net, a, b, metres / 1e3, **given)


def two_pipes(edges=TREE, *, heights=None, supply_k=SUPPLY_K, return_k=RETURN_K, pump=True):
    """Supply and return, with scattered indices and the pump at node 0, but no consumers."""
    net = pp.create_empty_network(fluid="water")
    for node in sorted({node for edge in edges for node in edge[:2]}):
        height = (heights or {}).get(node, 0)
        pp.create_junction(net, 5, supply_k, height_m=height, index=out(node))
        pp.create_junction(net, 5, return_k, height_m=height, index=back(node))
    for number, (a, b, metres) in enumerate(edges):
        pipe(net, out(a), out(b), metres, index=10 + 2 * number, name=f"out {number}")
        pipe(net, back(b), back(a), metres, index=501 - 2 * number, name=f"back {number}")
    if pump:
        pp.create_circ_pump_const_pressure(net, back(0), out(0), 6, 3, supply_k, name="A")
    return net


def heat_net(edges=TREE, loads_kw=LOADS_KW, *, delta_k=30, **more):
    net = two_pipes(edges, **more)
    for node, kw in loads_kw.items():
        heat_w = kw * 1e3 * np.sign(delta_k)
        pp.create_heat_consumer(net, out(node), back(node), heat_w, deltat_k=delta_k, index=node)
    return net


def solved(net, **options):
    """A copy of the net after a plain pipeflow."""
    net = copy.deepcopy(net)
    pp.pipeflow(net, **options)
    return net


def heat_loss_kw(net):
    pipes = net.res_pipe.dropna(subset="mdot_from_kg_per_s")
    inlet = pipes.t_from_k.where(pipes.mdot_from_kg_per_s >= 0, pipes.t_to_k)
    heat_capacity = net.fluid.get_heat_capacity(inlet.to_numpy())
    return (pipes.mdot_from_kg_per_s.abs() * heat_capacity * (inlet - pipes.t_outlet_k)).sum() / 1e3


def assert_holds(net, design, *, tight=True):
    """A plain pipeflow meets the design's limits, and if `tight`, with no lift to spare."""
    net, limits = solved(net), design.study.limits
    assert net.res_pipe.v_mean_m_per_s.abs().max() <= limits.max_velocity_m_per_s
    assert net.res_junction.p_bar.max() <= limits.max_pressure_bar + 1e-3
    assert net.res_junction.p_bar.min() >= limits.boiling_margin_bar - 1e-3
    loss_kw = design.summary["peak_heat_loss_kw"]
    assert abs(heat_loss_kw(net) - loss_kw) <= 5e-3 * abs(loss_kw)
    if len(net.get("heat_consumer", ())):
        consumers = net.res_heat_consumer
        spare = (consumers.p_from_bar - consumers.p_to_bar).min() - limits.min_consumer_dp_bar
        assert -2e-4 <= spare <= (1e-3 if tight else np.inf)
    return net
