"""Turn the street graph into a routing problem, solve it, and explain what was left out."""

from dataclasses import replace

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.findings import some
from pp_dhsizing.core.forks import meanwhile
from pp_dhsizing.errors import InfeasibleError
from pp_dhsizing.gis.plan.geometry.graph import LINK, line_names
from pp_dhsizing.gis.plan.geometry.plane import Shapes, group_argmin
from pp_dhsizing.gis.plan.rings import with_rings
from pp_dhsizing.gis.plan.service_lines.connect import report_unconnected
from pp_dhsizing.gis.plan.service_lines.job import Connection, Job, places
from pp_dhsizing.gis.plan.trenches import find_trenches, fit_service_lines
from pp_dhsizing.physics.demand import FACTOR_BY_COUNT
from pp_dhsizing.routing.problem import RoutePrices

_SLACK = 1.05  # Whole buildings never fill the plants exactly.
_ROUNDING = 1e-9  # Share of a sum of loads.


def choose_trenches(
    connection: Connection, job: Job, prices: RoutePrices, simultaneity: str
) -> Connection:
    """Return the connection with only the pieces that get a trench."""
    capacity_kw = _capacities(connection, job, simultaneity)
    margin = prices.margin_per_kwh if job.routing.connect == "profitable" else None
    chosen, prove = find_trenches(connection, capacity_kw, job, prices, margin)
    reason = _explain(connection, chosen.buildings >= 0, capacity_kw, job, prices, margin)
    chosen = drop_idle(replace(chosen, reason=reason), connection.plants, job)
    if job.routing.secures_supply:
        chosen = with_rings(chosen, capacity_kw, job, prices, lambda c: _fitted(c, job, prices))
    else:
        with meanwhile(prove) as gap:
            chosen = replace(_fitted(chosen, job, prices), routing_gap=gap())
    _report_links(chosen, job)
    return chosen


def _fitted(chosen: Connection, job: Job, prices: RoutePrices) -> Connection:
    """Return the network with its service lines as they would be built."""
    if job.routing.service_lines != "routed":
        return chosen
    # A line that crosses the main of another plant may take a plant's last building.
    return drop_idle(fit_service_lines(chosen, job, prices), chosen.plants, job)


def drop_idle(connection: Connection, attached: Ints, job: Job) -> Connection:
    """Return the connection without the parts that feed no building, which are reported.

    `attached` is the vertex that each plant had before routing.
    """
    graph, plants = connection.graph, connection.plants
    live = np.isin(graph.part, graph.part[connection.buildings[connection.buildings >= 0]])
    plants = np.where((plants >= 0) & live[plants], plants, -1)
    idle = np.flatnonzero((attached >= 0) & (plants < 0))
    xy, names = places(job.site.plants.geometry.to_numpy()[idle]), job.site.plants["name"]
    job.notes.add("plant_unused", xy, 'Plant "{}" feeds no building.', names.iloc[idle])
    dead = np.flatnonzero(~live[graph.ends[:, 0]])
    shown = dead[group_argmin(graph.piece_part[dead], -graph.tags["line"][dead])]
    metres = np.bincount(graph.piece_part, graph.length)[graph.piece_part[shown]]
    message = "Left out {:,.0f} m of lines, among them {}: they lead to no building."
    job.notes.add(
        "lines_unused", graph.middle[shown], message, metres, line_names(graph.tags[shown])
    )
    return replace(connection, graph=graph.only(live[graph.ends[:, 0]]), plants=plants)


def _capacities(connection: Connection, job: Job, simultaneity: str) -> Floats:
    """Return the sum of the buildings' peaks that each plant can feed, with simultaneity."""
    part, plants = connection.graph.part, connection.plants
    capacity_kw: Floats = job.site.plants["capacity_kw"].fillna(np.inf).to_numpy(float, copy=True)
    peak_kw = job.site.demands["peak_kw"].to_numpy(float)
    for network in np.unique(part[plants[plants >= 0]]):
        here = (plants >= 0) & (part[plants] == network)
        fed = (connection.buildings >= 0) & (part[connection.buildings] == network)
        have_kw, load_kw = capacity_kw[here].sum(), peak_kw[fed].sum()
        by_count = simultaneity in ("winter", "derived")
        share = float(FACTOR_BY_COUNT[simultaneity](fed.sum())) if by_count else 1.0
        if job.routing.connect == "all" and have_kw < share * load_kw * (1 - _ROUNDING):
            if by_count or simultaneity == "none" or have_kw == 0:
                names = some(f'"{name}"' for name in job.site.plants["name"][here])
                raise InfeasibleError(
                    f"The {fed.sum()} buildings within reach of plant {names} need "
                    f"{share * load_kw:,.0f} kW, but the capacity is {have_kw:,.0f} kW. Raise "
                    'capacity_kw, add a plant, or set routing.connect = "profitable".'
                )
            # These coincident peaks are known only at sizing. Till then, share the load evenly.
            share = have_kw / load_kw / _SLACK
            message = (
                f"The buildings' peaks add up to {load_kw:,.0f} kW, and the plants have "
                f"{have_kw:,.0f} kW. The layout relies on simultaneity for the difference."
            )
            job.notes.add("capacity_exceeded", connection.graph.xy[plants[here][0]], message)
        capacity_kw[here] /= share
    return capacity_kw


def _explain(
    connection: Connection,
    served: Bools,
    capacity_kw: Floats,
    job: Job,
    prices: RoutePrices,
    margin: float | None,
) -> Shapes:
    """Return why each building is not connected, now with those that routing left out.

    Raises an InfeasibleError if all were to be connected, or if none is.
    """
    part, plants, buildings = connection.graph.part, connection.plants, connection.buildings
    peak_kw = job.site.demands["peak_kw"].to_numpy(float)
    left = np.flatnonzero((buildings >= 0) & ~served)
    if len(left) and margin is None:
        raise InfeasibleError(
            f"Found no way to share the load of {peak_kw[buildings >= 0].sum():,.0f} kW among "
            f"plants of {some(f'{kw:,.0f}' for kw in capacity_kw[plants >= 0])} kW, each with a "
            f"network of its own: {peak_kw[left].sum():,.0f} kW are left over, for the "
            f"{job.site.building_name(*left)}. Raise capacity_kw, or set routing.connect = "
            '"profitable".'
        )
    spare_kw = np.zeros(len(part))
    np.add.at(spare_kw, part[plants[plants >= 0]], capacity_kw[plants >= 0])
    np.subtract.at(spare_kw, part[buildings[served]], peak_kw[served])
    too_big = peak_kw[left] > spare_kw[part[buildings[left]]]
    if not served.any():
        raise InfeasibleError(_why_none(connection, left, bool(too_big.all()), job, margin or 0))
    reason, unprofitable = connection.reason.copy(), "it does not pay at the sales price"
    if prices.most_kw is not None and np.isfinite(prices.most_kw).any():
        unprofitable += ", or an existing pipe has no room for it"
    reason[left] = np.where(too_big, "the plants have no capacity left for it", unprofitable)
    report_unconnected(job, left, reason)
    return reason


def _why_none(connection: Connection, left: Ints, too_big: bool, job: Job, margin: float) -> str:
    """Return the message for a site on which routing connects no building."""
    demands, xy = job.site.demands.iloc[left], connection.graph.xy
    if too_big:
        return (
            f"No building can be connected: the smallest needs {demands['peak_kw'].min():,.1f} kW, "
            f"and the plants have {job.site.plants['capacity_kw'].sum():,.1f} kW. "
            "Raise capacity_kw."
        )
    gap = min(
        np.hypot(*(xy[connection.buildings[left]] - plant).T).min()
        for plant in xy[connection.plants[connection.plants >= 0]]
    )
    return (
        f"No building pays for its trench. The {len(left)} within reach take "
        f"{demands['annual_kwh'].sum() / 1e3:,.0f} MWh a year at a margin of {margin * 1e3:,.1f} "
        f"per MWh, and the nearest is {gap:,.0f} m from a plant. Raise "
        'economics.heat_sales_price_per_mwh, or set routing.connect = "all".'
    )


def _report_links(connection: Connection, job: Job) -> None:
    """Add a finding for each link across open ground that gets a trench."""
    links = connection.graph.only(connection.graph.tags["role"] == LINK)
    message = "Laid {:.1f} m across open ground, between streets that are not joined."
    job.notes.add("island_linked", links.middle, message, links.length)
