"""The tables of a design that are the same for every kind of network."""

from collections.abc import Iterator, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, chosen
from pp_dhsizing.core.findings import Finding
from pp_dhsizing.design.reasons import neighbouring_sizes
from pp_dhsizing.design.result import OptionGrid
from pp_dhsizing.gis import columns
from pp_dhsizing.heating.equal_pairs import first_of_equal, has_second_way
from pp_dhsizing.network import parallel
from pp_dhsizing.network.elements import column
from pp_dhsizing.network.geometry import points
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.description import Description
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.model import NetworkModel, Trial

# Estimate: the supply temperature that plastic pipes bear all year.
_PLASTIC_LASTING_C = 80


def segment_table(
    model: NetworkModel, trial: Trial, limited_by: np.ndarray, description: Description
) -> gpd.GeoDataFrame:
    """Return the layer `segments`, with the columns that `description` adds for its fluid."""
    options, table, choice = model.options, model.segments.table, trial.choice
    case, branching, graph = trial.cases[0], model.branching, model.graph
    product = options.products.iloc[options.product_of(choice)].reset_index(drop=True)
    as_is, first = choice == options.as_is, model.segments.first_pipe
    heights = column(model.net.junction, "height_m")
    # Where links are assigned to the same segment, the one furthest from the plant stays.
    last = np.zeros(len(choice) + 1, dtype=int)
    outermost_last = np.argsort(graph.forest.depth()[graph.near], kind="stable")
    last[branching.of_link[outermost_last]] = outermost_last
    change, civil = options.change_investment(choice), chosen(options.civil_investment, choice)
    pipe = chosen(options.pipe_investment, choice) + change
    replaced = (table.status == "replaceable").to_numpy() & (choice != options.present)
    laid = np.r_[options.products.std_type.to_numpy(), None][options.present]
    result = table.assign(
        catalogue=product.catalogue.where(~as_is, None),
        std_type=product.std_type.where(~as_is, model.net.pipe.std_type.to_numpy()[first]),
        dn=product.dn.astype(int),
        inner_diameter_mm=product.inner_diameter_mm.where(
            ~as_is, branching.largest(options.own_bore_m[graph.pipe]) * 1e3
        ),
        old_std_type=np.where(replaced, laid, None),
        upstream=model.numbers(branching.feeder),
        mdot_kg_per_s=branching.largest(np.abs(case.flow)),
        dp_pa_per_m=chosen(case.gradients, choice),
        dp_bar=branching.summed(np.abs(case.chosen_drops(choice))),
        investment=pipe + civil,
        pipe_investment=pipe,
        civil_investment=civil,
        change_investment=change,
        annual_cost=options.chosen_cost(choice),
        limited_by=limited_by,
        critical=table.segment.isin(description.pressures.segment.dropna()),
        from_height_m=heights[graph.near[branching.head]],
        to_height_m=heights[graph.far[last[:-1]]],
    ).assign(**description.segments)
    order = [
        name
        for name in dict.fromkeys([*columns.names("segments"), *description.segments])
        if name in result
    ]
    return gpd.GeoDataFrame(result[order], geometry=model.drawing.lines, crs=model.crs)


def option_grid(model: NetworkModel, cases: Sequence[Hydraulics]) -> OptionGrid:
    """Return the figures of every option at the first case's flows; `allowed` heeds all cases."""
    options, case = model.options, cases[0]
    within_limits = limits.overload(model, cases, model.study.limits.max_pa_per_m) <= 1
    rated = case.drive.lift_cap >= case.drive.min_lift[case.segment_zone, None]
    return OptionGrid(
        segment=model.segments.table.segment.to_numpy(),
        own_std_type=model.net.pipe.std_type.to_numpy()[model.segments.first_pipe],
        std_type=options.products.std_type.to_numpy(),
        listed=options.permitted | (options.by_product("offered", 0) > 0),
        figures={
            "dn": options.ranks,
            "annual_cost": options.cost,
            "dp_bar": case.drops_bar,
            "v_m_per_s": case.speeds,
            "allowed": options.permitted & within_limits & rated,
            "dp_pa_per_m": case.gradients,
            "investment": options.pipe_investment + options.civil_investment,
        },
    )


def choice_table(model: NetworkModel, trial: Trial, best_smaller: Bools) -> pd.DataFrame:
    """Return `DesignTables.choices`. `best_smaller` comes from `next_smaller`."""
    options, choice = model.options, trial.choice
    smaller, larger = neighbouring_sizes(model, trial, best_smaller)
    over = [limits.chosen_overload(model, case, choice) for case in trial.cases if trial.violations]
    return pd.DataFrame(
        {
            "option": choice,
            "smaller": smaller,
            "larger": larger,
            "product_row": options.product_of(choice),
            "no_catalogue": choice == options.as_is,
            "changed": choice != options.present,
            "paired": model.segments.table.paired.to_numpy(dtype=bool),
            "flow_may_shift": model.branching.shared,
            "two_way": has_second_way(model),
            "first_of_equal": first_of_equal(model),
            "overloaded": np.max(over, axis=0, initial=0) > limits.CLEARLY_OVER,
            "pipe": trial.net.pipe.index[model.segments.first_pipe],
        }
    )


def plant_places(model: NetworkModel) -> pd.DataFrame:
    """Return for each plant the segment that leads to it, or else the first that leaves it."""
    graph, branching = model.graph, model.branching
    path_to = graph.forest.path_to
    # In reverse, so that the first segment from each root is the one that stays in the dict.
    unfed = np.flatnonzero(branching.feeder < 0)[::-1]
    leaving = {path_to(graph.near[branching.head[row]])[0]: row for row in unfed}
    first = [leaving.get(path_to(node)[0], -1) for node in graph.plants.high]
    above = branching.above[graph.plants.high.to_numpy()]
    return pd.DataFrame({"segment_row": np.where(above < 0, first, above), "at_start": above < 0})


def station_table(model: NetworkModel, description: Description) -> gpd.GeoDataFrame:
    """Return the layer `stations`, which has no rows for water and gas."""
    found = pd.DataFrame() if description.stations is None else description.stations
    types = {"integer": "Int64", "real": float, "text": object}
    table = found.assign(station=np.arange(len(found))).reindex(columns=columns.names("stations"))
    table = table.astype({column.name: types[column.type] for column in columns.STATIONS})
    xy = found.reindex(columns=["x", "y"]).to_numpy(dtype=float)
    return gpd.GeoDataFrame(table, geometry=points(xy), crs=model.crs)


def finding_table(model: NetworkModel, findings: Sequence[Finding]) -> gpd.GeoDataFrame:
    """Return the layer `findings`. A finding without a place is shown at the first plant."""
    rows = pd.DataFrame(findings, columns=list(Finding._fields)).astype({"x": float, "y": float})
    xy = rows[["x", "y"]].to_numpy()
    xy = np.where(np.isfinite(xy), xy, model.drawing.xy[model.graph.plants.high.iloc[0]])
    return gpd.GeoDataFrame(rows[["kind", "message"]], geometry=points(xy), crs=model.crs)


def size_findings(model: NetworkModel, trial: Trial) -> Iterator[Finding]:
    """Yield findings on replaced pipes, assumed prices, hot plastic, rings and tapering."""
    options, table, choice = model.options, model.segments.table, trial.choice
    case = trial.cases[0]
    speed, gradient = chosen(case.speeds, options.present), chosen(case.gradients, options.present)
    for e in np.flatnonzero((table.status == "replaceable") & (choice != options.present)):
        message = (
            f"{limits.segment_label(model, e, options.present)} would run at {speed[e]:.2f} m/s "
            f"and {gradient[e]:.0f} Pa/m, and is replaced by "
            f"{options.products.std_type[choice[e]]}."
        )
        yield Finding("bottleneck", message, *model.drawing.middle(e))
    unknown = np.flatnonzero((choice == options.as_is) & table.status.isin(["new", "locked"]))
    if len(unknown):
        message = (
            f"{len(unknown)} segments are of no catalogue product, and are priced by their bore "
            "between the nearest ones."
        )
        yield Finding("price_assumed", message, *model.drawing.middle(unknown[0]))
    plastic = np.r_[options.products.material == "plastic", False][choice]
    hot = np.flatnonzero(plastic & table.status.isin(["new", "locked", "replaceable"]))
    supply_c = model.study.temperatures.supply_c
    if (
        len(hot)
        and supply_c > _PLASTIC_LASTING_C
        and model.study.sizing.network not in ("water", "gas")
    ):
        message = (
            f"{len(hot)} segments get plastic pipes at {supply_c:g} °C. Above "
            f"{_PLASTIC_LASTING_C} °C their rating is for peaks; ask the maker for their life."
        )
        yield Finding("hot_plastic", message, *model.drawing.middle(hot[0]))
    in_ring = np.unique(case.branching.of_link[model.graph.in_ring & (model.graph.pipe >= 0)])
    first = parallel.first_on_line(model.net, model.segments)
    in_ring = in_ring[np.bincount(first)[first[in_ring]] == 1]
    if len(in_ring) and len(trial.cases) == 1:
        message = (
            "Rings are sized for this one load case, which may close them with a very small pipe. "
            "To have them bear an outage, add a case with segments_out."
        )
        yield Finding("ring_without_reserve", message, *model.drawing.middle(in_ring[0]))
    parent, rank = limits.taper_parent(model), options.rank[options.product_of(choice)]
    for e in np.flatnonzero((parent >= 0) & (rank > rank[parent])):
        message = (
            f"{limits.segment_label(model, e, choice)} is larger than the segment that feeds it."
        )
        yield Finding("not_tapered", message, *model.drawing.middle(e))
