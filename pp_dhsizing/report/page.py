"""The report as one HTML file that needs nothing else."""

import base64
import hashlib
import itertools
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.core.version import __version__
from pp_dhsizing.design.result import DesignTables
from pp_dhsizing.design.viability import warnings_of
from pp_dhsizing.report import assumptions, budget, headline, profile, quantities, stations, wording
from pp_dhsizing.report.business import business_section
from pp_dhsizing.report.content import Content
from pp_dhsizing.report.map_data import map_data, packed
from pp_dhsizing.report.plane import Plane, plane_of
from pp_dhsizing.report.rendering import MOST_LISTED, finding_groups, render
from pp_dhsizing.report.saving import saving_tables
from pp_dhsizing.report.security import security_tables
from pp_dhsizing.report.sensitivity import sensitivity_tables
from pp_dhsizing.report.trench_sections import trench_sections

_FILES = resources.files(__package__) / "templates"
_SCRIPTS = ("data.js", "paint.js", "tiles.js", "view.js", "details.js", "map.js")
# The name of the template and of its <section id>, the text of the link to it in the page's
# head ("" for no link), and the template's values.
_Section = tuple[str, str, dict[str, Any]]


def _sections(content: Content, plane: Plane, has_tiles: bool) -> Iterator[_Section]:
    """Yield the sections from the top of the page down. To add one, add its entry here."""
    design, bill = content.design, content.bill
    parts = headline.annual_parts(design)
    yield "headline", "", {"parts": parts, "notice": content.price_notice}

    yield "network", "Map", {"note": plane.note, "has_tiles": has_tiles}

    chart, tables = profile.chart(design), {"plants": _plants(design), "cases": _cases(design)}
    tables["stations"] = stations.rows(design)
    yield "pressure", "Pressure" if chart else "", {"chart": chart, **tables}

    costs = {f"by_{name}": quantities.costs_by(design, name) for name in ("dn", "road_class")}
    yield "costs", "Costs", {"totals": bill.totals, **costs}

    if items := budget.items(design):
        texts = {"note": budget.note(design), "valve_rule": budget.valve_rule(design)}
        yield "budget", "Budget", {"items": items, **texts}

    if "business" in design.summary:
        yield "business", "Business case", business_section(design)

    if "phases" in design.summary:
        yield "phases", "Phases", {}

    if security := security_tables(design):
        yield "security", "Security", security

    if design.summary.get("limit_costs") is not None:
        yield "saving", "Saving", saving_tables(design)

    if found := content.sensitivity():
        yield "sensitivity", "Sensitivity", sensitivity_tables(found, design.summary["currency"])

    yield "pipes", "Pipes", {"pipes": bill.pipes.to_dict("records")}

    if trenches := trench_sections(design, bill):
        yield "trenches", "Trenches", {"trenches": trenches}

    lists = {"findings": finding_groups(design.findings), "unconnected": _unconnected(design)}
    yield "findings", "Findings", {"most": MOST_LISTED, **lists}

    groups = itertools.groupby(content.settings, lambda each: assumptions.group_title(each.group))
    yield "assumptions", "Assumptions", {"groups": [(name, list(each)) for name, each in groups]}


def write_page(content: Content, path: Path) -> None:
    """Write the page, with its style, its scripts and the map's data inside it."""
    design, plane = content.design, plane_of(content.design)
    data = map_data(design, plane, content.bill)
    checkpoint()
    script = "\n".join(['"use strict";', *((_FILES / n).read_text("utf-8") for n in _SCRIPTS)])
    shared = _shared_values(design)
    sections = [
        (name, link, render(name, **shared, **values))
        for name, link, values in _sections(content, plane, bool(data["tiles"]))
    ]
    page = render(
        "page", **shared, sections=sections, data=packed(data), version=__version__,
        style=(_FILES / "page.css").read_text("utf-8"), script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )  # fmt: skip
    path.write_text(wording.printable(page), encoding="utf-8", newline="\n")


def notebook_html(design: DesignTables) -> str:
    """Return the key figures as HTML without a script, for a notebook."""
    return render("notebook", **_shared_values(design), findings=len(design.findings))


def _shared_values(design: DesignTables) -> dict[str, Any]:
    """Return the values that every template may use."""
    return {
        "s": design.summary,
        "money": design.summary["currency"],
        "name": design.net_name,
        "is_heating": headline.network(design) == "heating",
        "title": headline.title(design),
        "subtitle": headline.subtitle(design),
        "method": headline.method_text(design),
        "violations": design.violations,
        "estimate": wording.estimate_notice(design.findings),
        "warnings": warnings_of(design),
        "relaxed": design.findings.message[design.findings.kind == "limit_relaxed"].tolist(),
        "figures": headline.figures(design),
    }


def _plants(design: DesignTables) -> list[list[str]]:
    """Return the table of plants as rows of text, its head first, without empty columns."""
    heads = {
        "heat_kw": "Output, kW",
        "capacity_kw": "Capacity, kW",
        "mdot_kg_per_s": "Flow, kg/s",
        "lift_bar": "Lift, bar",
        "p_bar": "Supply, bar",
        "t_supply_c": "Supply, °C",
    }
    table = design.plants.reindex(columns=list(heads)).astype(float).dropna(axis=1, how="all")
    names = design.plants.get("name", pd.Series("", table.index)).fillna("")
    rows = zip(names, table.to_numpy(), strict=True)
    return [
        [headline.plant_word(design), *map(heads.__getitem__, table)],
        *([str(name), *map(wording.figure, values)] for name, values in rows),
    ]


def _cases(design: DesignTables) -> list[list[str]]:
    """Return the table of further load cases as rows of text, its head first."""
    heads = {
        "pump_lift_bar": "Lift, bar",
        "min_consumer_pressure_bar": "Lowest pressure, bar",
        "max_velocity_m_per_s": "Highest velocity, m/s",
    }
    rows = [
        {"Case": case["name"]}
        | {head: wording.figure(case[key]) for key, head in heads.items() if key in case}
        | {f"{name}, kW": wording.number(kw) for name, kw in case.get("plants_kw", {}).items()}
        for case in design.summary.get("cases") or ()
    ]
    columns = list(dict.fromkeys(itertools.chain(*rows)))
    return [columns, *([row.get(head, wording.NONE) for head in columns] for row in rows)]


def _unconnected(design: DesignTables) -> list[tuple[str, int]]:
    """Return why buildings are not connected, with counts, unless each has its own finding."""
    off = design.consumers[~design.consumers.connected.astype(bool)]
    if (design.findings.kind == "building_unconnected").sum() == len(off):
        return []
    reasons = off.get("reason", pd.Series(None, off.index, dtype=object))
    return list(reasons.fillna("no reason is recorded").value_counts().items())
