"""Stage 2: with the flows fixed, the stock sizes and the boosters' lifts of least cost."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.errors import InfeasibleError
from pp_dhsizing.files.columns import quoted
from pp_dhsizing.physics.friction import bore_area_m2
from pp_dhsizing.utilities.regional_supply.flows import SupplyFlows
from pp_dhsizing.utilities.regional_supply.inputs import Region
from pp_dhsizing.water_gas import hazen_williams
from pp_dhsizing.water_gas.hazen_williams import BORE_EXPONENT, FLOW_EXPONENT

# Of two places that cost the same, a booster goes to the main and not to the source.
_TIE = 1 + 1e-5
# The solver's relative gap, a lift that counts as none, and a bore that stands in for none.
_GAP, _NO_LIFT_M, _NO_BORE_M = 1e-7, 1e-7, 1e-6


class Heads(NamedTuple):
    """The second stage's result: by route, but `source_lift_m` by source and `head_m` by node.

    A bore of 0 means that no new main is laid.
    """

    bore_m: Floats
    loss_m: Floats
    lift_m: Floats
    throttled_m: Floats
    source_lift_m: Floats
    head_m: Floats


def least_cost_heads(
    region: Region,
    flows: SupplyFlows,
    stock_m: Floats,
    *,
    fastest_m_per_s: float,
    rounded_at: float | None,
) -> Heads:
    """Return the sizes among `stock_m` and the lifts that carry `flows` at least cost.

    With a gradient in `rounded_at`, each main takes the smallest size that keeps within it.
    """
    sources, flow = region.sources, np.abs(flows.flow)
    bores = np.r_[0.0, stock_m]
    loss_m, allowed = _options(region, flow, bores, fastest_m_per_s, rounded_at)
    size, lift_m = _solve(region, flows, loss_m, allowed, bores)
    amount, start, end, fall_m = _links(region, flows)

    lost_m = chosen(loss_m, size)
    gain_m = np.where(amount > 0, fall_m + lift_m - np.r_[lost_m, np.zeros(len(sources))], np.inf)
    head_m = np.r_[np.full(len(region.nodes), np.inf), 0.0]
    for _ in range(len(head_m)):
        np.minimum.at(head_m, end, head_m[start] + gain_m)
    head_m[np.isinf(head_m)] = np.nan
    throttled_m = np.where(amount > 0, head_m[start] + gain_m - head_m[end], 0.0)
    count = len(flow)
    return Heads(
        bores[size], lost_m, lift_m[:count], throttled_m[:count], lift_m[count:], head_m[:-1]
    )


def _links(region: Region, flows: SupplyFlows) -> tuple[Floats, Ints, Ints, Floats]:
    """Return each link's flow, its start and end in the direction of that, and its fall in m."""
    routes, sources, forward = region.routes, region.sources, flows.flow >= 0
    # A source is one more link, from outside, that falls by its own head.
    start = np.r_[np.where(forward, routes.start, routes.end), np.full(len(sources), -1)]
    end = np.r_[np.where(forward, routes.end, routes.start), sources["at"]]
    fall_m = np.r_[np.where(forward, routes.fall_m, -routes.fall_m), sources.head_m]
    return np.r_[np.abs(flows.flow), flows.output], start, end, fall_m


def _options(
    region: Region, flow: Floats, bores: Floats, fastest: float, rounded_at: float | None
) -> tuple[Floats, np.ndarray]:
    """Return the head loss with a new main beside the existing one, and whether it is allowed.

    Both are (routes, sizes).
    """
    routes, power = region.routes, BORE_EXPONENT / FLOW_EXPONENT
    own = routes.existing_diameter_mm.to_numpy()[:, None] / 1e3
    together = np.maximum((own**power + bores**power) ** (1 / power), _NO_BORE_M)
    gradient = hazen_williams.head_gradient(flow[:, None], together, region.c)
    wider = np.maximum(np.maximum(own, bores), _NO_BORE_M)
    speed = flow[:, None] * (wider / together) ** power / bore_area_m2(wider)
    allowed = speed <= fastest
    if (bad := ~allowed.any(axis=1)).any():
        raise InfeasibleError(
            f"No stock size carries the flow of route {quoted(routes.index[bad])} within "
            f"{fastest:g} m/s. Add a larger size, or raise max_velocity_m_per_s."
        )
    if rounded_at is not None:
        enough = allowed & (gradient <= rounded_at * (1 + 1e-6))
        first = np.where(enough.any(axis=1), enough.argmax(axis=1), len(bores) - 1)
        allowed = np.arange(len(bores)) == first[:, None]
    allowed[flow == 0, 1:] = False
    return gradient * routes.length_m.to_numpy()[:, None], allowed


def _solve(
    region: Region, flows: SupplyFlows, loss_m: Floats, allowed: np.ndarray, bores: Floats
) -> tuple[Ints, Floats]:
    """Return each route's size and each link's lift, from a mixed-integer programme.

    Its unknowns are, in this order: the heads, the lifts, the power to buy, and the sizes.
    """
    costs, routes, nodes = region.costs, region.routes, len(region.nodes)
    amount, start, end, fall_m = _links(region, flows)
    links, used, (route, size) = len(amount), (amount > 0).astype(float), np.nonzero(allowed)
    each, options = np.arange(links), np.arange(len(route))
    difference = sparse.csr_array(
        (np.r_[used, -used], (np.r_[each, each], np.r_[start, end] + 1)), shape=(links, nodes + 1)
    )[:, 1:]
    losses = sparse.csr_array((loss_m[route, size], (route, options)), shape=(links, len(route)))
    kw_per_m, same = costs.power_kw(amount, 1.0), sparse.eye_array(links)
    rows = sparse.block_array(
        [
            [difference, same, None, -losses],
            [None, sparse.diags_array(-kw_per_m), same, None],
            [None, None, None, sparse.csr_array((np.ones(len(route)), (route, options)))],
        ]
    )
    own_kw = np.r_[routes.existing_booster_kw * (flows.flow >= 0), np.zeros(len(region.sources))]
    one, tie = np.ones(len(routes)), np.where(start < 0, _TIE, 1.0)
    laid = costs.pipe_per_m(bores[size]) * routes.length_m.to_numpy()[route] * (size > 0)
    objective = np.r_[
        np.zeros(nodes), costs.run_per_kw * kw_per_m * tie, costs.bought_per_kw * tie, laid
    ]
    free = nodes + 2 * links
    result = optimize.milp(
        objective / (objective.max() / 1e4 or 1.0),
        constraints=optimize.LinearConstraint(
            rows, np.r_[-fall_m * used, -own_kw, one], np.r_[np.full(2 * links, np.inf), one]
        ),
        integrality=np.r_[np.zeros(free), np.ones(len(route))],
        bounds=optimize.Bounds(np.r_[region.nodes.min_head_m, np.zeros(2 * links + len(route))]),
        options={"mip_rel_gap": _GAP},
    )
    lift_m = result.x[nodes : nodes + links] * used
    return size[result.x[free:] > 0.5], np.where(lift_m > _NO_LIFT_M, lift_m, 0.0)
