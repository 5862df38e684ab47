"""Turn the pieces that get a trench into the tables of a layout."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import dijkstra

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.gis.layout import Layout
from pp_dhsizing.gis.plan.geometry.graph import SERVICE
from pp_dhsizing.gis.plan.geometry.plane import group_argmin, sort_key
from pp_dhsizing.gis.plan.geometry.runs import Runs
from pp_dhsizing.gis.plan.heights import Heights
from pp_dhsizing.gis.plan.plants import report_separate_networks
from pp_dhsizing.gis.plan.service_lines.job import Connection, Job, places
from pp_dhsizing.gis.plan.streets import Legend
from pp_dhsizing.routing.graphs import sparse_matrix


def order_from_plants(runs: Runs, plants: Ints) -> tuple[Ints, Bools]:
    """Return the runs by distance from the plants, and whether each points towards them."""
    graph = runs.graph
    # Whole centimetres, so that noise does not reorder what is equally far.
    steps = np.maximum(np.round(runs.length * 100), 1)
    low, high = np.sort(runs.ends, axis=1).T
    shortest = group_argmin(low * len(graph.xy) + high, steps)
    network = sparse_matrix(len(graph.xy), low[shortest], high[shortest], steps[shortest])
    way = dijkstra(network, False, plants[plants >= 0], min_only=True)[runs.ends]
    key = sort_key(graph.xy[runs.ends])
    reverse = np.where(way[:, 0] == way[:, 1], key[:, 0] > key[:, 1], way[:, 0] > way[:, 1])
    order = np.lexsort((steps, key.max(axis=1), key.min(axis=1), way.min(axis=1)))
    return order, reverse


def assemble(
    runs: Runs,
    connection: Connection,
    heights: Heights,
    job: Job,
    legend: Legend,
    *,
    given: pd.DataFrame | None = None,
) -> Layout:
    """Return the layout, with segments numbered and drawn from the plants outwards.

    `given` holds what a drawn network states of each run: `segment`, `length_m`, `kind`,
    `old_std_type`, `second_way`, `station`, and the `line` that it is part of.
    """
    site, graph = job.site, runs.graph
    order, reverse = order_from_plants(runs, connection.plants)
    ends = np.where(reverse[:, None], runs.ends[:, ::-1], runs.ends)
    vertices = pd.unique(ends[order].ravel())
    node = np.full(len(graph.xy) + 1, -1)  # The last entry answers for vertex -1.
    node[vertices] = np.arange(len(vertices))
    x, y = site.frame.xy_from_metres(*graph.xy[vertices].T)

    lines = runs.lines()
    lines[reverse] = shapely.reverse(lines[reverse])
    specs = legend.specs.iloc[runs.tags["spec"]]
    table = pd.DataFrame(
        {
            "from_node": node[ends[:, 0]],
            "to_node": node[ends[:, 1]],
            "kind": np.where(runs.tags["role"] == SERVICE, "service", "main"),
            "road_class": np.array(legend.classes)[runs.tags["road_class"]],
            "length_m": site.frame.length_m(lines),
            **{column: specs[column].to_numpy() for column in specs},
            "second_way": runs.tags["second_way"],
            "low_m": heights.low,
            "high_m": heights.high,
            "geometry": site.frame.from_metres(lines),
        }
    )
    number = np.full(len(table), np.nan)
    if given is not None:
        for column in ("kind", "length_m"):
            table[column] = table[column].mask(given[column].notna(), given[column])
        table["line"] = given["line"].to_numpy()
        table["old_std_type"] = given["old_std_type"].to_numpy(object, na_value=None)
        table["second_way"] = given["second_way"].eq(True).to_numpy()
        # Of a line that is cut into several segments, that nearest to the plant has its station.
        first = ~given["line"].iloc[order].duplicated().sort_index()
        table["station"] = given["station"].where(first).to_numpy(object, na_value=None)
        number = given["segment"].to_numpy(float)
    table = table.iloc[order].set_axis(pd.Index(_numbers(number[order], job), name="segment"))

    _report_crossings(connection, job)
    report_separate_networks(connection, job)
    demands = site.demands[["peak_kw", "annual_kwh"]].assign(
        node=node[connection.buildings], reason=connection.reason
    )
    plants = site.plants[["name", "capacity_kw"]].assign(node=node[connection.plants])
    return Layout(
        nodes=pd.DataFrame({"x": x, "y": y, "height_m": heights.vertex[vertices]}),
        segments=gpd.GeoDataFrame(table.sort_index(), crs=site.frame.crs),
        buildings=site.buildings,
        demands=demands[["node", "peak_kw", "annual_kwh", "reason"]],
        plants=gpd.GeoDataFrame(
            plants[["node", "name", "capacity_kw"]],
            geometry=site.frame.from_metres(site.plants.geometry),
            crs=site.frame.crs,
        ),
        findings=job.notes.findings,
        routing_gap=connection.routing_gap,
    )


def _numbers(given: Floats, job: Job) -> Ints:
    """Return the segment numbers given, and for the rest ones that the input does not hold."""
    taken = pd.to_numeric(job.site.streets.get("segment", pd.Series([-1])), errors="coerce")
    start = int(taken[np.isfinite(taken)].to_numpy(float).max(initial=-1)) + 1 if job.drawn else 0
    return np.where(np.isnan(given), start + np.cumsum(np.isnan(given)) - 1, given).astype(np.int64)


def _report_crossings(connection: Connection, job: Job) -> None:
    """Add a finding for each served building whose service line leads through another."""
    rows = np.sort(connection.crossing[connection.buildings[connection.crossing] >= 0])
    message = (
        "The service line of the {} crosses another: there is no way round within "
        "routing.max_service_detour_m."
    )
    xy = places(job.site.demands.geometry.to_numpy()[rows])
    job.notes.add("service_crosses_building", xy, message, map(job.site.building_name, rows))
