"""The command that sets two results side by side."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pp_dhsizing.cli.common import Out, printable, reporting
from pp_dhsizing.cli.startup import import_pandapipes
from pp_dhsizing.core.formats import readable_version
from pp_dhsizing.core.progress import stage
from pp_dhsizing.errors import InputError

if TYPE_CHECKING:
    from pp_dhsizing.report.comparison import Comparison, Side

_NEEDED = {"format_version", "currency", "feasible", "investment", "annual_cost"}
_WIDTH = 140


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The folder of the earlier results.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The folder of the later results.")],
    out: Out,
) -> None:
    """Set two results side by side: cost, quantities, and layers of what changed.

    Each counts as it was designed, whatever has been edited in its network.gpkg since.
    """
    with reporting(out):
        import_pandapipes()
        from pp_dhsizing.api.compare import write_comparison
        from pp_dhsizing.report.comparison import comparison_of

        folders = [each.parent if each.is_file() else each for each in (a, b)]
        names = [folder.resolve().name for folder in folders]
        if names[0] == names[1]:
            names = [f"{each.resolve().parent.name}/{names[0]}" for each in folders]
        sides = [_side(folder, name) for folder, name in zip(folders, names, strict=True)]
        with stage("Comparing"):
            comparison = comparison_of(*sides)
        write_comparison(comparison, out)
    typer.echo(f"{_text(comparison)}\n\nWritten to {out}; start with comparison.html.")


def _side(folder: Path, name: str) -> "Side":
    """Return the result in a folder: its summary as written, and the tables of its net.

    The layers are not read, because they are what the user edits on the way to the next result.
    """
    from pp_dhsizing.api.size import evaluate
    from pp_dhsizing.cli.nets import load_net
    from pp_dhsizing.files.text import read_text
    from pp_dhsizing.report.comparison import Side

    file = folder / "summary.json"
    remedy = "Name a folder that design, size or check has written."
    if not (file.is_file() and (folder / "net.json").is_file()):
        raise InputError(f"{folder} holds no summary.json and net.json. {remedy}")
    try:
        summary = json.loads(read_text(file))
    except (json.JSONDecodeError, RecursionError):
        summary = None
    if not (isinstance(summary, dict) and summary.keys() >= _NEEDED):
        raise InputError(f"{file} is damaged, or is not the summary of a design. {remedy}")
    readable_version(summary["format_version"], file)
    with stage("Reading the results"):
        try:
            design = evaluate(load_net(folder))
        except InputError as error:
            raise InputError(f"{folder}: {error}") from None
    return Side(name, replace(design, summary=summary), design.summary["investment"])


def _text(comparison: "Comparison") -> str:
    """Return the key figures, the changes and the warnings as lines."""
    from pp_dhsizing.report.comparison_page import cells

    lines = [f"{side}: {printable(name, _WIDTH)}" for side, name in comparison.names.items()]
    rows = [["", "A", "B", "B - A"]]
    rows += [
        [f"{row.item}, {row.unit}".strip(", "), *(c.replace("−", "-") for c in cells(row)[:3])]
        for row in comparison.tables["figures"]
    ]
    width = max(len(row[0]) for row in rows)
    lines += [f"{item:<{width}}" + "".join(f"{c:>15}" for c in rest) for item, *rest in rows]
    changes = [f"{metres:,.0f} m {change}" for change, metres in comparison.changed_m.items()]
    consumers = [f"{count:,} {change}" for change, count in comparison.changed_consumers.items()]
    lines += ["", f"Trench:    {', '.join(changes) or 'no change'}"]
    lines += [f"Consumers: {', '.join(consumers) or 'no change'}"]
    lines += [printable(f"{key}: {a} -> {b}", _WIDTH) for key, a, b in comparison.settings[:12]]
    return "\n".join([*lines, *(f"Note: {each}" for each in comparison.warnings)])
