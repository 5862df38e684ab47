"""The command that screens a map for supply areas."""

from typing import TYPE_CHECKING

import typer

from pp_dhsizing.cli import flags
from pp_dhsizing.cli.common import (
    Out,
    Preset,
    Settings,
    StudyFile,
    printable,
    reporting,
    study_from,
)
from pp_dhsizing.cli.startup import import_pandapipes

if TYPE_CHECKING:
    from pandas import DataFrame

    from pp_dhsizing.planning.screening.screen import Screening

_MOST_ROWS, _NAME_WIDTH = 10, 30


def screen(
    streets: flags.Streets,
    buildings: flags.Buildings,
    out: Out,
    estimate_demand: flags.EstimateDemand = False,
    degree_days: flags.DegreeDays = None,
    peak_kw: flags.PeakKw = None,
    annual_kwh: flags.AnnualKwh = None,
    peak_w_per_m2: flags.PeakPerArea = None,
    plant: flags.Plants = None,
    area: flags.Area = None,
    road_class: flags.RoadClass = None,
    crs: flags.Crs = None,
    encoding: flags.Encoding = None,
    study: StudyFile = None,
    preset: Preset = None,
    settings: Settings = None,
) -> None:
    """Find and rank the areas where a network may pay, and any candidate plant sites."""
    given = flags.layer_settings(
        plant, peak_kw, annual_kwh, peak_w_per_m2, road_class, crs, encoding,
        estimate=estimate_demand, degree_days=degree_days, area=area,
    )  # fmt: skip
    with reporting(out, reword=flags.with_flags):
        chosen = study_from(study, preset, settings, flags=given)
        import_pandapipes()
        from pp_dhsizing.planning.screening import screen as library

        plants = plant or [*chosen.input.plants] or None
        found = library.screen(streets, buildings, chosen, plants=plants)
        found.write(out)
    typer.echo(f"{_text(found)}\n\nWritten to {out}; start with screening.html.")
    if len(found.areas):
        typer.echo(f"To design the best area, give `design` --area {out / 'screening.gpkg'}:1")


def _text(found: "Screening") -> str:
    """Return the warning if there is one, the totals, the best areas and sites, and findings."""
    from pp_dhsizing.cli.summary import finding_lines

    s, findings = found.summary, found.findings
    lines = [f"Warning: {each}\n" for each in findings.message[findings.kind == "low_heat_density"]]
    left_out = f"; {s['buildings_left_out']:,} left out" if s["buildings_left_out"] else ""
    lines += [
        f"Buildings    {s['buildings']:,} with {s['annual_mwh']:,.0f} MWh a year{left_out}",
        f"Areas        {s['areas']:,} with {s['areas_annual_mwh']:,.0f} MWh a year",
        *_table("Area", found.areas, s["currency"]),
        *_table("Site", found.sites, s["currency"]),
    ]
    return "\n".join([*lines, *finding_lines(findings, flags.with_flags)])


def _table(title: str, ranked: "DataFrame", money: str) -> list[str]:
    """Return the first rows of the areas or sites as lines of text."""
    lines = ["", f"{title}  Buildings      MWh/a   Trench, m   MWh/m   Distribution, {money}/MWh"]
    for row in ranked.head(_MOST_ROWS).to_dict("records"):
        figures = (
            "{rank:>4}{buildings:>11,}{annual_mwh:>11,.0f}{trench_length_m:>12,.0f}"
            "{mwh_per_m:>8.2f}{cost_per_mwh:>15,.1f}"
        ).format(**row)
        name = printable(row.get("name", ""), _NAME_WIDTH)
        lines.append(f"{figures.replace('nan', '  -')}   {name}".rstrip())
    return lines if len(ranked) else []
