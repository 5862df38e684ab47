"""The street layer as a graph, and what the numbers in its tags stand for."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pp_dhsizing.core.arrays import Ints
from pp_dhsizing.gis.plan.geometry.graph import TAGS, StreetGraph
from pp_dhsizing.gis.site import OSM_ID


@dataclass(frozen=True)
class Legend:
    """The road `classes` and the `specs` (`status`, `std_type`, `dn`) that tags point to."""

    classes: tuple[str, ...]
    service_class: int
    specs: pd.DataFrame


def pipe_specs(streets: gpd.GeoDataFrame) -> tuple[pd.DataFrame, Ints]:
    """Return the streets' distinct `status`, `std_type` and `dn`, and each street's row of them.

    The first row is a new pipe of no given size.
    """
    specs = pd.DataFrame(
        {
            "status": ["new", *streets["status"]],
            "std_type": ["", *np.where(streets["std_type"].isna(), "", streets["std_type"])],
            "dn": np.r_[0, np.nan_to_num(streets["dn"].to_numpy(float, na_value=np.nan))],
        }
    )
    # Codes follow the values, not the rows, so that the order of the rows decides nothing.
    code = specs.groupby([specs.status != "new", "status", "std_type", "dn"]).ngroup().to_numpy()
    specs = specs.iloc[np.unique(code, return_index=True)[1]].reset_index(drop=True)
    specs["std_type"] = np.where(specs.std_type == "", None, specs.std_type)
    specs["dn"] = np.where(specs.dn == 0, np.nan, specs.dn).astype(float)
    return specs, code[1:]


def street_graph(
    streets: gpd.GeoDataFrame, classes: Sequence[str], service_class: str
) -> tuple[StreetGraph, Legend]:
    """Return the streets as a graph in which no line is joined to another yet, and its legend."""
    specs, spec = pipe_specs(streets)
    tags = np.zeros(len(streets), dtype=TAGS)
    tags["line"], tags["row"], tags["spec"] = np.arange(len(streets)), streets["row"], spec
    tags["osm"] = streets["noun"] == OSM_ID
    tags["road_class"] = pd.Index(classes).get_indexer(streets["road_class"])
    tags["level"], tags["tappable"] = streets["level"], True
    tags["existing"] = streets["status"].isin(["existing", "replaceable"])
    tags["forced"] = streets["must_use"].to_numpy(bool) | (streets["status"] != "new").to_numpy()

    xyz, line = shapely.get_coordinates(streets.geometry.array, include_z=True, return_index=True)
    # Many programs write Z = 0 for "no height".
    has_height = np.bincount(line, np.nan_to_num(xyz[:, 2]) != 0) > 0
    z = np.where(has_height[line] & np.isfinite(xyz[:, 2]), xyz[:, 2], np.nan)
    tail = np.flatnonzero(line[1:] == line[:-1])
    graph = StreetGraph(xyz[:, :2].copy(), z, np.c_[tail, tail + 1], tags[line[tail]])
    return graph, Legend(tuple(classes), list(classes).index(service_class), specs)
