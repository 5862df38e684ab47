"""The command that runs a net through time."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from pp_dhsizing.cli.common import Out, Preset, Settings, StudyFile, reporting
from pp_dhsizing.cli.flags import key_option, option, with_flags
from pp_dhsizing.cli.startup import import_pandapipes
from pp_dhsizing.errors import InputError

_Text = str | None
_DATE_FORMAT = "input.date_format"


def simulate(
    net: Annotated[
        Path, typer.Argument(metavar="NET.json", help="A saved net, or the folder of a design.")
    ],
    out: Out,
    load_kw: Annotated[
        _Text, option("--load-kw", "FILE|N", "Loads by consumer, or of the whole network.")
    ] = None,
    load_share: Annotated[
        _Text, option("--load-share", "FILE|N", "Factors on the design loads instead.")
    ] = None,
    supply_c: Annotated[_Text, option("--supply-c", "FILE|N", "Supply temperature.")] = None,
    outdoor_c: Annotated[
        _Text, option("--outdoor-c", "FILE|N", "Outdoor temperature, for a heating curve.")
    ] = None,
    heating_curve: Annotated[
        _Text, option("--heating-curve", "POINTS", "Supply by outdoor temperature: -10:85,15:70.")
    ] = None,
    ground_c: Annotated[_Text, option("--ground-c", "FILE|N", "Ground temperature.")] = None,
    source_c: Annotated[
        _Text, option("--source-c", "FILE|N", "Source of heat pumps, or sink of chillers.")
    ] = None,
    mdot: Annotated[
        _Text, option("--mdot-kg-per-s", "FILE|N", "Measured flows, by consumer or in all.")
    ] = None,
    date_format: Annotated[
        _Text, key_option(_DATE_FORMAT, "PATTERN", "Of the dates in the files, such as %y/%m/%d.")
    ] = None,
    outputs: Annotated[
        list[str] | None,
        option(
            "--output", "NAME", "A table to write, such as junction_t_c, or all. May be repeated."
        ),
    ] = None,
    scenarios: Annotated[
        Path | None, option("--scenarios", "FILE", "TOML with a table of settings for each.")
    ] = None,
    study: StudyFile = None,
    preset: Preset = None,
    settings: Settings = None,
) -> None:
    """Run a sized net through time; without any series, through the year that sizing assumes."""
    texts = {"load_kw": load_kw, "load_share": load_share, "supply_c": supply_c}
    texts |= {"ground_c": ground_c, "source_c": source_c, "mdot_kg_per_s": mdot}
    series: dict[str, Any] = {name: _number_or_file(text) for name, text in texts.items()}
    with reporting(out, reword=lambda message: with_flags(message, [_DATE_FORMAT])):
        points = _points(heating_curve, outdoor_c, supply_c)
        variants = None if scenarios is None else _scenarios(scenarios)
        import_pandapipes()
        from pp_dhsizing import operation
        from pp_dhsizing.cli.nets import net_and_study

        loaded, chosen = net_and_study(net, study, preset, settings)
        if date_format is not None:
            chosen = chosen.updated({_DATE_FORMAT: date_format})
        given = [*series.values(), _number_or_file(outdoor_c)]
        if {load_kw, load_share, mdot} == {None} and not any(isinstance(v, str) for v in given):
            series["load_kw"] = operation.design_year(loaded, chosen)
        if outdoor_c is not None:
            series["supply_c"] = operation.HeatingCurve(given[-1], points or None)
        result = operation.simulate(
            loaded, chosen, **series, outputs=outputs or "consumer_supply_c"
        )
        table = None
        if variants is not None:
            periods = operation.Period(**series)
            table = operation.compare_scenarios(loaded, variants, chosen, periods=periods)
        operation.write_simulation(result, out, scenarios=table)
    typer.echo(f"{_summary(result, table)}\n\nWritten to {out}; start with operation.png.")


def _number_or_file(text: str | None) -> float | str | None:
    """Return the number that a flag holds, or else its text as the path of a file."""
    try:
        # "1,500" could be either number, and is taken for neither.
        return None if text is None else float(re.sub(r",(?!\d{3}$)", ".", text))
    except ValueError:
        return text


def _points(curve: str | None, outdoor_c: str | None, supply_c: str | None) -> dict[float, float]:
    """Return the heating curve's supply temperatures by outdoor temperature; none without it."""
    if (curve is not None) if outdoor_c is None else (supply_c is not None):
        raise InputError("Give --heating-curve and --outdoor-c together, in place of --supply-c.")
    try:
        pairs = [] if curve is None else [point.split(":") for point in curve.split(",")]
        return {float(outdoor): float(supply) for outdoor, supply in pairs}
    except ValueError:
        raise InputError(
            f'--heating-curve "{curve}" is no list of points. Write it like -10:85,15:70.'
        ) from None


def _scenarios(file: Path) -> dict[str, Any]:
    """Return the settings of each scenario in a TOML file, by name."""
    from pp_dhsizing.files.text import read_text
    from pp_dhsizing.study.toml import parse

    found, _ = parse(read_text(file), source=file.name)
    if not found or not all(isinstance(each, dict) for each in found.values()):
        raise InputError(
            f"{file.name} must have a table for each scenario, such as [today], with its settings "
            "below it."
        )
    return found


def _summary(result: Any, table: Any) -> str:
    """Return what the command prints: the energies, the findings, and any scenarios."""
    summary = result.summary
    lines = [f"{summary['steps']:,} steps, {summary['hours']:,.6g} h"]
    energies = {
        "From the plants": "plant_heat",
        "Delivered": "delivered",
        "Not met": "unmet",
        "Lost": "heat_loss",
        "Other uses": "other",
        "Pumping": "pump",
        "All electricity": "electricity",
        "Fuel": "fuel",
        "Bought heat": "bought",
    }
    if abs(summary["other_mwh"]) < 5e-4:
        del energies["Other uses"]
    lines += [f"{label:<16}{summary[f'{key}_mwh']:>z12,.3f} MWh" for label, key in energies.items()]
    lines.append(f"{'Mean return':<16}{summary['mean_return_c']:>12.1f} °C")
    lines.append(f"{'Highest lift':<16}{summary['max_lift_bar']:>12.2f} bar")
    lines += [f"Note: {message}" for message in result.findings.message]
    if table is not None:
        shown = ["heat_loss_mwh", "unmet_mwh", "pump_mwh", "annual_cost", "saving", "findings"]
        lines += ["", table[shown].to_string(float_format="{:z,.1f}".format, index_names=False)]
    return "\n".join(lines)
