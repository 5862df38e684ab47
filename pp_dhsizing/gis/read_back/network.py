"""A layout from an exported network, edited or not, or from one drawn by hand."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from pp_dhsizing.core.arrays import Bools
from pp_dhsizing.core.findings import Finding
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.paths import split_layer
from pp_dhsizing.files.relative import file_name
from pp_dhsizing.gis.frame import MetricFrame, horizontal
from pp_dhsizing.gis.layout import Layout
from pp_dhsizing.gis.plan import drawn_layout
from pp_dhsizing.gis.read.assemble import read_no_go
from pp_dhsizing.gis.read.buildings import read_buildings
from pp_dhsizing.gis.read.coordinates import look_like_degrees
from pp_dhsizing.gis.read.crs import Reference, settle_crs
from pp_dhsizing.gis.read.layer import Layer, Source
from pp_dhsizing.gis.read.layers import read_layer
from pp_dhsizing.gis.read.loads import load_columns
from pp_dhsizing.gis.read.plants import PlantSource, read_plants
from pp_dhsizing.gis.read.streets import usable_lines
from pp_dhsizing.gis.read_back import files
from pp_dhsizing.gis.read_back.consumers import exported_buildings, is_exported, is_reached
from pp_dhsizing.gis.read_back.dead_ends import without_dead_ends
from pp_dhsizing.gis.read_back.files import Network
from pp_dhsizing.gis.read_back.lines import loose_ends, network_lines
from pp_dhsizing.gis.read_back.parallel import with_pairs_apart, with_pairs_measured
from pp_dhsizing.gis.read_back.settings import changed, for_lines
from pp_dhsizing.gis.site import Site
from pp_dhsizing.gis.write.record import FOOTPRINTS, Record
from pp_dhsizing.study import Study

_EMPTY_SHP_BYTES = 100
_HEAT_ONLY = (
    "read_network reads heat networks only. The net of a water or gas design is in the net.json "
    "that write_results and the commands write: open it with pandapipes.from_json."
)


def read_drawn(
    network: Network,
    study: Study | None = None,
    *,
    buildings: Source | None = None,
    plants: PlantSource | None = None,
    amended: bool = False,
) -> tuple[Layout, Study]:
    """Return the layout and study of a drawn network. Only missing service lines are routed.

    Parameters
    ----------
    network
        An export or a run's folder; a file or frame of lines; or a mapping with the layers
        `segments`, `consumers` and `plants`, and as `origin` the export that they were copied from.
    study
        By default the one stored in the export, else the default study.
    buildings, plants
        As for `read_site`, in place of the layers that are with the lines.
    amended
        Whether `study` is `stored_study` with some settings changed.

    Returns
    -------
    Layout, Study
        The study is the one given or stored, unchanged.
    """
    sources = files.find_layers(network)
    origin = sources.get("origin", sources["segments"])
    record = files.read_record(origin)
    _refuse_water_and_gas(record, study, origin)
    stored = _stored_study(record, origin) if study is None or amended else None
    study = study or stored or Study()
    line_study = for_lines(study, record)

    pipes = read_layer(sources["segments"], role="pipes", study=line_study)
    files.restore(pipes, "segments", record)
    _refuse_single_pipes(pipes)
    if stored is not None and record is None and "annual_cost" in pipes.features:
        pipes.note("study_missing", "it has lost the study of its export, so the defaults apply.")
    _restore_crs(pipes, record)
    source = _required_layer(sources, "consumers", pipes) if buildings is None else buildings
    its_study = line_study if buildings is None else study
    houses = read_layer(source, role="buildings", study=its_study, expect=load_columns(study))
    settle_crs(pipes, line_study, other=houses)
    usable = usable_lines(pipes)
    reference = Reference.of(pipes, pipes.shapes[usable])
    lines = network_lines(pipes, reference.frame, line_study, usable=usable, record=record)
    lines = with_pairs_measured(lines, pipes, reference.frame)
    new_ends = loose_ends(lines)

    if is_exported(houses):
        files.restore(houses, "consumers", record if buildings is None else None)
        if FOOTPRINTS in sources and buildings is None:
            _footprints(houses, sources[FOOTPRINTS], line_study)
        own, demands = exported_buildings(houses, reference, line_study, new_ends=new_ends)
    else:
        own, demands = read_buildings(houses, reference, study)
    source = _required_layer(sources, "plants", pipes) if plants is None else plants
    points, notes = read_plants(source, reference, line_study if plants is None else study)

    layout_study = _for_layout(study, pipes, lines, stored=stored)
    no_go = read_no_go(reference, layout_study, notes)
    findings = pipes.findings + houses.findings + notes
    idle = _is_idle(points, record if plants is None else None, reference.frame, new_ends, study)
    active = points[~idle].reset_index(drop=True)
    site = Site(reference.frame, lines, own, demands, active, no_go, findings, houses.numbering)
    layout = _with_idle_plants(drawn_layout(site, layout_study), points[idle], reference.frame)
    _restore_lengths(layout.segments, lines)
    layout = with_pairs_apart(layout, lines["row"].reset_index(drop=True), pipes, houses)
    loaded = lines["segment"][lines["unchanged"] & (lines["load_kw"] > 0)]
    return without_dead_ends(layout, loaded), study


def stored_study(source: Source) -> Study:
    """Return the study that an export has stored; the default study for any other source."""
    return _stored_study(files.read_record(source), source)


def _refuse_water_and_gas(record: Record | None, study: Study | None, source: object) -> None:
    """Refuse the export of a water or gas design, whatever study it is read with."""
    kind = None
    # A stored study that cannot be used matters only if no other is given.
    with suppress(InputError):
        kind = _stored_study(record, source).sizing.network
    if kind in ("water", "gas"):
        raise InputError(f"{source} is a {kind} network. {_HEAT_ONLY}")
    if study is not None and study.sizing.network in ("water", "gas"):
        raise InputError(f'sizing.network is "{study.sizing.network}". {_HEAT_ONLY}')


def _refuse_single_pipes(pipes: Layer) -> None:
    """Refuse a water or gas export without a record, known by single pipes with no heat loss."""
    if {"pipes", "heat_loss_w"} <= {*pipes.features}:
        count, loss_w = pipes.numbers("pipes"), pipes.numbers("heat_loss_w")
        if (count == 1).any() and (loss_w == 0).any() and not np.nan_to_num(loss_w).any():
            raise pipes.error(
                f"it has single pipes with no heat loss, as for water or gas. {_HEAT_ONLY}"
            )


def _stored_study(record: Record | None, source: Any) -> Study:
    """Return the study in an export's record, or the default study if there is no record."""
    if record is None:
        return Study()
    folder = split_layer(source)[0].parent
    return Study._from_text(record.study_toml, f"The study stored in {source}", folder=folder)


def _for_layout(
    study: Study, pipes: Layer, lines: gpd.GeoDataFrame, *, stored: Study | None
) -> Study:
    """Return the study without an elevation raster that is not needed, or files that are gone.

    A missing file is only excused, with a finding, if the study `stored` in the export names it.
    """
    paths = {name: getattr(study.routing, name) for name in ("dem_file", "no_go_file")}
    if lines["unchanged"].all() and lines["low_m"].notna().all():
        paths["dem_file"] = None
    for name, file in paths.items():
        is_stored = stored is not None and file == getattr(stored.routing, name)
        if is_stored and file and not split_layer(file)[0].exists():
            pipes.note(
                "file_missing", f"routing.{name} of its study is not there: {file_name(file)}."
            )
            paths[name] = None
    if study.routing.existing_file and not lines["unchanged"].any():
        pipes.note(
            "setting_unused",
            'routing.existing_file is not read. Add its lines here, with the status "existing".',
        )
    return changed(study, routing=paths)


def _required_layer(sources: dict[str, Any], layer: str, pipes: Layer) -> Any:
    """Return the source of `layer`, or raise an InputError that says how to give it."""
    if layer not in sources:
        argument = "buildings" if layer == "consumers" else layer
        copied = ""
        if "annual_cost" in pipes.features:
            copied = ' If the lines were copied from an export, name that as the layer "origin".'
        raise pipes.error(
            f'there is no layer "{layer}" with it. Give it as {argument}=..., or put it in the '
            f'same GeoPackage, or beside the file with "_{layer}" added to the name.{copied}'
        )
    return sources[layer]


def _footprints(houses: Layer, source: Source, study: Study) -> None:
    """Give the buildings their footprints back from the separate layer of a shapefile export."""
    # An empty file is what an earlier export with footprints has left.
    if not (isinstance(source, Path) and source.stat().st_size <= _EMPTY_SHP_BYTES):
        files.restore_footprints(houses, read_layer(source, role="buildings", study=study))


def _restore_crs(pipes: Layer, record: Record | None) -> None:
    """Bring lines into the CRS in the export's record, from GeoJSON's degrees or from no CRS."""
    if not (record and record.crs):
        return
    target = CRS.from_wkt(record.crs)
    if pipes.features.crs is None:
        from_geojson = look_like_degrees(pipes.shapes) and not target.is_geographic
        pipes.set_shapes(pipes.shapes, CRS(4326) if from_geojson else target)
    if pipes.features.crs.is_geographic:
        flat = pipes.features.geometry.to_crs(horizontal(target))
        pipes.set_shapes(flat.to_numpy(), target)


def _is_idle(
    plants: gpd.GeoDataFrame,
    record: Record | None,
    frame: MetricFrame,
    new_ends: np.ndarray,
    study: Study,
) -> Bools:
    """Return which plants fed nothing in the export, and were not moved or given a line since."""
    points = plants.geometry.to_numpy()
    if not (record and record.idle_plants):
        return np.zeros(len(points), dtype=bool)
    idle = is_reached(points, frame.to_metres(shapely.points(record.idle_plants)), 0)
    idle &= ~is_reached(points, new_ends, study.routing.snap_tolerance_m)
    return idle & (not idle.all())


def _with_idle_plants(layout: Layout, idle: gpd.GeoDataFrame, frame: MetricFrame) -> Layout:
    """Return the layout with the `idle` plants added as unconnected, each with a finding."""
    if idle.empty:
        return layout
    idle = idle.assign(node=-1).set_geometry(frame.from_metres(idle.geometry), crs=frame.crs)
    notes = [
        Finding("plant_unused", f'Plant "{name}" feeds no building.', point.x, point.y)
        for name, point in zip(idle["name"], idle.geometry, strict=True)
    ]
    plants = pd.concat([layout.plants, idle[layout.plants.columns]], ignore_index=True)
    return replace(layout, plants=plants, findings=layout.findings + notes)


def _restore_lengths(segments: gpd.GeoDataFrame, lines: gpd.GeoDataFrame) -> None:
    """Give the lines that were never drawn to scale the length of their pipes."""
    given = lines[lines["unchanged"] & lines["pipe_length_m"].notna()].drop_duplicates("segment")
    given = given.set_index(pd.Index(given["segment"].astype(int))).reindex(segments.index)
    whole = np.isclose(segments["length_m"], given["length_m"])
    segments["length_m"] = segments["length_m"].mask(whole, given["pipe_length_m"])
