"""Turning simulated sizes into a design, in the same way whatever method chose them."""

import json
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from pp_dhsizing.catalogue.pricing import price_is_estimate
from pp_dhsizing.core.arrays import chosen
from pp_dhsizing.core.copies import unshared
from pp_dhsizing.core.formats import FORMAT_VERSION
from pp_dhsizing.design import budget, security, tables
from pp_dhsizing.design.outlook import with_outlook
from pp_dhsizing.design.parallel import with_parallel_columns
from pp_dhsizing.design.reasons import next_smaller
from pp_dhsizing.design.result import DesignTables
from pp_dhsizing.design.valves import place_valves_in_pairs, valve_layer
from pp_dhsizing.heating.appraisal import appraise
from pp_dhsizing.heating.equal_pairs import first_of_equal, has_second_way
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.parallel.findings import parallel_findings
from pp_dhsizing.network import as_built, parallel, pipeflow, record
from pp_dhsizing.sizing.description import Description
from pp_dhsizing.sizing.methods.gradient import rule_pa_per_m
from pp_dhsizing.sizing.model import NetworkModel, Sized, Trial
from pp_dhsizing.study.migrations import MIGRATED

_Result = TypeVar("_Result", bound=DesignTables)


def draw_up(
    result_class: type[_Result], model: NetworkModel, sized: Sized, method: str, rule: Trial | None
) -> _Result:
    """Return all tables of a trial as a `result_class`, which keeps neither model nor trial.

    `rule` holds the sizes of the gradient rule, against which the saving is stated.
    """
    trial, stages, description = sized.trial, sized.stages, model.describe(sized.trial)
    findings = [*trial.violations, *model.findings, *description.findings]
    if model.study._migrated and model.kind == "heat":
        findings.insert(len(trial.violations), MIGRATED)
    record.write(trial.net, migrated=False)
    limited_by, best_smaller = next_smaller(model, trial, method)
    segments = tables.segment_table(model, trial, limited_by, description)
    if stages is not None:
        segments = segments.join(stages.drop(columns=["segment", "final_dn"]))
    from_layers, products = record.is_built(trial.net), model.options.products
    summary = _summary(model, sized, description, method, rule)
    places = tables.plant_places(model)
    valves = _valves(model, trial, segments, places)
    stations = tables.station_table(model, description)
    if isinstance(model, HeatModel):
        lost = security.lost_by_segment(model, valves)
        segments.insert(segments.columns.get_loc("spare_kw") + 1, "lost_kw", lost.kw)
        if parallel.is_further(model.net).any():
            beside = parallel.beside(model.net)[model.segments.first_pipe]
            segments = with_parallel_columns(segments, beside)
            findings += parallel_findings(model, trial, segments.parallel_pairs.to_numpy())
        if model.study.routing.secures_supply:
            summary["security"] = security.security_summary(model, lost, valves, summary)
            findings += [*security.no_second_way(model, lost), *security.lone_plants(model)]
        summary["budget"] = budget.project_budget(
            model.study,
            pipes=summary["investment"],
            valves=float(valves.investment.sum()),
            substations_kw=budget.new_substations_kw(segments, description.consumers),
            pump_stations_kw=budget.new_pump_stations_kw(
                segments, description.plants, places, summary["cases"]
            ),
            stations=float(stations.investment.sum()),
        )
        findings += budget.unpriced(model.study)
    else:
        valves = valves.iloc[:0]
    design = result_class(
        summary=summary,
        valves=unshared(valves),
        stations=unshared(stations),
        segments=unshared(segments),
        consumers=unshared(description.consumers),
        plants=unshared(description.plants),
        findings=tables.finding_table(model, [*findings, *tables.size_findings(model, trial)]),
        pressures=description.pressures,
        stages=stages,
        study=model.study,
        net=pipeflow.full_copy(trial.net),
        products=unshared(products.assign(price_is_estimate=price_is_estimate(products))),
        option_grid=tables.option_grid(model, trial.cases),
        choices=tables.choice_table(model, trial, best_smaller),
        plant_places=places,
        violations=[finding.message for finding in trial.violations],
        load_cases=len(trial.cases),
        from_layers=from_layers,
        net_name="" if from_layers else trial.net.get("name") or "",
    )
    return with_outlook(design, model, trial) if isinstance(model, HeatModel) else design


def _valves(
    model: NetworkModel, trial: Trial, segments: gpd.GeoDataFrame, plant_places: pd.DataFrame
) -> gpd.GeoDataFrame:
    """Return the layer `valves`, from the segments and what the graph knows of them besides."""
    graph, branching, rows = model.graph, model.branching, np.arange(len(segments))
    closing = graph.up_link[graph.far] != np.arange(len(graph.far))
    # Security of supply counts on shutting each pair alone, as the arm of a ring.
    alone = model.study.routing.secures_supply
    two_way = branching.shared if alone else has_second_way(model)
    marked = segments.assign(
        paired=model.segments.table.paired.to_numpy(dtype=bool),
        kept=segments.status.isin(budget.IN_GROUND) & (trial.choice == model.options.present),
        two_way=two_way,
        closes_ring=two_way & np.isin(rows, branching.of_link[closing]),
        ends_at_plant=np.isin(rows, plant_places.segment_row[~plant_places.at_start]),
    )
    rules = model.study.budget
    table = place_valves_in_pairs(
        marked,
        np.where(two_way, rows, first_of_equal(model)),
        spacing_m=rules.valve_spacing_m,
        branch_m=rules.valve_branch_m,
    )
    if isinstance(model, HeatModel):
        table = security.with_security_valves(model, table)
    return valve_layer(table, marked, model.study)


def _summary(
    model: NetworkModel, sized: Sized, description: Description, method: str, rule: Trial | None
) -> dict[str, Any]:
    """Return the content of `summary.json`."""
    options, study, trial, choice = model.options, model.study, sized.trial, sized.trial.choice
    connected = int(description.consumers.connected.sum())
    investment = float(chosen(options.pipe_investment + options.civil_investment, choice).sum())
    investment += float(options.change_investment(choice).sum())
    return {
        "format_version": FORMAT_VERSION,
        "method": method,
        "currency": study.economics.currency,
        "feasible": trial.feasible,
        "optimality_gap": sized.gap,
        "routing_gap": as_built.routing_gap(trial.net),
        "buildings_connected": connected,
        "buildings_unconnected": len(description.consumers) - connected,
        "segments": len(choice),
        "trench_length_m": float(model.segments.table.length_m.sum()),
        "investment": investment,
        "indirect_cost": investment * (study.economics.indirect_factor - 1),
        "annual_cost": trial.annual_cost,
        "annual_capital_cost": float(options.chosen_capital(choice).sum()),
        "annual_heat_loss_cost": float(chosen(options.running, choice).sum()),
        "annual_pumping_cost": trial.pumping_cost,
        **description.summary,
        "limits": json.loads(study.limits.model_dump_json()),
        "baseline": {
            "max_pa_per_m": rule_pa_per_m(study),
            "annual_cost": None if rule is None else rule.annual_cost,
            "feasible": rule is not None and rule.feasible,
        },
        **(appraise(model, trial, rule, sized.gap) if isinstance(model, HeatModel) else {}),
    }
