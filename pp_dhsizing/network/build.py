"""From a routed layout to an ordinary two-pipe pandapipes net."""

import numpy as np
import pandapipes as pp
import pandas as pd
import shapely

from pp_dhsizing.catalogue import products as catalogues
from pp_dhsizing.core.arrays import Bools, Ints
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import find_column
from pp_dhsizing.gis.layout import Layout
from pp_dhsizing.network import as_built, packing, parallel, pipeflow, record, replacing, resize
from pp_dhsizing.network.graph import components
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.stations import PLANNED
from pp_dhsizing.network.trace import STATUS_COLUMN
from pp_dhsizing.physics.water import ZERO_C_IN_K
from pp_dhsizing.study import Study

# Repeats the flow that we gave a consumer, which tells it from one that the owner has set.
OUR_FLOW = "written_mdot_kg_per_s"


def build(layout: Layout, study: Study) -> Net:
    """Return the net with the layout's sizes. Flows, pumps and heat loss are yet to be set.

    Node i of n is junction i on the supply and junction n + i on the return. A heat consumer has
    the index of its building's row.
    """
    if layout.segments.empty:
        raise InputError(
            "Every connected building lies at the plant, so there is no pipe to design. Check "
            "the plant's place and the buildings' coordinates."
        )
    net: Net = pp.create_empty_network(name="pp_dhsizing", fluid="water")
    supply_k = study.temperatures.supply_c + ZERO_C_IN_K
    nodes, count = layout.nodes, len(layout.nodes)
    pp.create_junctions(
        net, 2 * count, pn_bar=study.pump.static_pressure_bar, tfluid_k=supply_k,
        height_m=np.tile(nodes.height_m, 2), geodata=np.tile(nodes[["x", "y"]], (2, 1)),
    )  # fmt: skip
    if parallel.COLUMN in nodes:
        beside = nodes[parallel.COLUMN].to_numpy(float)
        net.junction[parallel.COLUMN] = np.r_[beside, beside + count]
    findings = list(layout.findings)
    _add_pipes(net, layout, study, findings)

    served = layout.demands[layout.demands.node >= 0]
    pp.create_heat_consumers(
        net, served.node.to_numpy(), served.node.to_numpy() + count, index=served.index,
        qext_w=served.peak_kw.to_numpy() * 1e3, controlled_mdot_kg_per_s=1.0,
    )  # fmt: skip
    net.heat_consumer[OUR_FLOW] = 1.0
    # Demands that only follow from the study's hours are left open, to follow another study's.
    by_hours = np.allclose(served.annual_kwh, served.peak_kw * study.demand.full_load_hours)
    stated = not by_hours or study.demand.annual_kwh_column is not None
    stated |= peaks_from_annual_demands(study, layout.buildings)
    net.heat_consumer["annual_kwh"] = served.annual_kwh if stated else np.nan
    _add_plants(net, layout, supply_k)

    crs = layout.segments.crs
    record.store_study(net, study)
    record.write(
        net,
        crs=None if crs is None else crs.to_wkt(),
        return_c=study.temperatures.return_c,
        buildings=packing.packed(layout.buildings),
        building_types=packing.fragile(layout.buildings),
        demands=layout.demands[["peak_kw", "annual_kwh", "reason"]].copy(),
        idle_plants=packing.packed(layout.plants[layout.plants.node < 0].drop(columns="node")),
        findings=pd.DataFrame(findings, columns=list(Finding._fields)),
    )
    as_built.remember(net, study, hours_too=stated)
    as_built.remember_route(net, layout.routing_gap)
    return net


def peaks_from_annual_demands(study: Study, buildings: pd.DataFrame) -> bool:
    """Return whether the peak loads are derived from annual demands and full-load hours."""
    demand = study.demand
    if demand.peak_kw_column or demand.peak_w_per_m2:
        return False
    by_name = find_column(buildings, "annual_kwh") and not find_column(buildings, "peak_kw")
    return bool(demand.annual_kwh_column or by_name)


def _add_pipes(net: Net, layout: Layout, study: Study, findings: list[Finding]) -> None:
    """Add a supply and a return pipe for each segment, with its line and its given product."""
    segments, count = layout.segments, len(layout.nodes)
    start, end = segments.from_node.to_numpy(), segments.to_node.to_numpy()
    pipes = pp.create_pipes_from_parameters(
        net, np.r_[start, end + count], np.r_[end, start + count],
        length_km=np.tile(segments.length_m, 2) / 1e3, inner_diameter_mm=1.0,
        text_k=study.temperatures.ground_c + ZERO_C_IN_K,
    )  # fmt: skip
    net.pipe["segment"] = np.tile(segments.index, 2)
    for name in ("kind", "road_class", "low_m", "high_m"):
        net.pipe[name] = np.tile(segments[name].to_numpy(), 2)
    if "second_way" in segments and segments.second_way.any():
        net.pipe["second_way"] = np.tile(segments.second_way.to_numpy(dtype=bool), 2)
    if parallel.COLUMN in segments:
        net.pipe[parallel.COLUMN] = np.tile(segments[parallel.COLUMN].to_numpy(float), 2)
    net.pipe[STATUS_COLUMN] = np.tile(segments.status.to_numpy(dtype=object), 2)
    if "station" in segments and segments.station.notna().any():
        net.pipe[PLANNED] = np.tile(segments.station.to_numpy(dtype=object), 2)

    points = shapely.get_coordinates(segments.geometry.to_numpy()).tolist()
    ends = np.cumsum(shapely.get_num_coordinates(segments.geometry.to_numpy())).tolist()
    lines = [points[first:last] for first, last in zip([0, *ends], ends, strict=False)]
    coords = pd.Series([*lines, *(line[::-1] for line in lines)], pipes, dtype=object)
    net.pipe_geodata = coords.to_frame("coords")

    products, product = _given_products(segments, study, findings)
    resize.register(net, products, np.zeros(len(products)))
    resize.set_products(net, np.arange(len(pipes)), products, np.tile(product, 2))
    if "old_std_type" in segments and segments.old_std_type.notna().any():
        _keep_old_pipes(net, segments, study)


def _keep_old_pipes(net: Net, segments: pd.DataFrame, study: Study) -> None:
    """Note beside each planned pipe the old one that it replaces, as sizing does."""
    rows = np.flatnonzero(segments.old_std_type.notna())
    old = segments.iloc[rows].assign(std_type=lambda each: each.old_std_type, dn=np.nan)
    products, product = _given_products(old, study, [])
    resize.register(net, products, np.zeros(len(products)))
    laid = pipeflow.working_copy(net)
    resize.set_products(laid, np.r_[rows, rows + len(segments)], products, np.tile(product, 2))
    replacing.note(net, laid, study)


def _given_products(
    segments: pd.DataFrame, study: Study, findings: list[Finding]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the products in use, and each segment's: by name, else by DN, else the smallest.

    The readers of the layers have refused sizes that are unknown, where they could name the row.
    """
    known, product, is_named = named_products(segments, study)
    if (renamed := ~is_named & segments.std_type.notna().to_numpy()).any():
        message = (
            f"{some(segments.std_type[renamed].unique())}: no such product is known, so that of "
            f"the same DN stands in for it in segment {some(segments.index[renamed])}."
        )
        findings.append(Finding("product_assumed", message))
    used, position = np.unique(np.maximum(product, 0), return_inverse=True)
    return known.iloc[used], position


def named_products(pipes: pd.DataFrame, study: Study) -> tuple[pd.DataFrame, Ints, Bools]:
    """Return all products, the row that each pipe means or -1, and whether that is by its name."""
    offered = catalogues.offered(study)
    known = catalogues.nameable(study) if pipes.std_type.notna().any() else offered
    by_name = _first_row(known.std_type.str.lower(), pipes.std_type.astype(str).str.lower())
    # Among products of one DN, that of the catalogue named first is meant.
    order = [catalogues.catalogue(name, study).catalogue.iloc[0] for name in study.pipes.catalogues]
    sizes = offered.dn.iloc[offered.catalogue.map(order.index).argsort(kind="stable")]
    by_dn = _first_row(sizes, pipes.dn.astype(float))
    return known, np.where(by_name >= 0, by_name, by_dn), by_name >= 0


def _first_row(column: pd.Series, wanted: pd.Series) -> np.ndarray:
    """Return the index of the first row of `column` that holds each wanted value; -1 for none."""
    column = column.drop_duplicates()
    return np.asarray(np.r_[column.index, -1][pd.Index(column).get_indexer(wanted)])


def _add_plants(net: Net, layout: Layout, supply_k: float) -> None:
    """Add the plants. In each network the largest holds the pressure, and the others feed."""
    count = len(layout.nodes)
    part = components(count, layout.segments.from_node, layout.segments.to_node)
    plants = layout.plants[layout.plants.node >= 0]
    plants = plants.sort_values("capacity_kw", ascending=False, na_position="first", kind="stable")
    follows = pd.Series(part[plants.node], plants.index).duplicated()
    for plant in plants.sort_index().itertuples():
        ends = (net, plant.node + count, plant.node)
        shared = {"t_flow_k": supply_k, "name": plant.name, "capacity_kw": plant.capacity_kw}
        if follows[plant.Index]:
            pp.create_circ_pump_const_mass_flow(
                *ends, None, 0.0, type="t", **shared, **{OUR_FLOW: 0.0}
            )
        else:
            pp.create_circ_pump_const_pressure(*ends, 0.0, 0.0, **shared)
