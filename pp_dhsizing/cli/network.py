"""The commands for a network that exists already: as a saved net, or as GIS layers."""

from collections.abc import Callable
from typing import Annotated

import typer

from pp_dhsizing.cli import flags
from pp_dhsizing.cli.common import Out, Preset, Settings, StudyFile, reporting
from pp_dhsizing.cli.startup import import_pandapipes
from pp_dhsizing.errors import InputError

_Network = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK",
        help="An exported or drawn network, a net saved by pandapipes.to_json, or an EPANET .inp "
        "file. A run's folder stands for its net.json.",
    ),
]
_Buildings = Annotated[
    str | None, flags.option("--buildings", "FILE", "In place of those that are with the lines.")
]
_Origin = Annotated[
    str | None,
    flags.option(
        "--origin",
        "FILE",
        "The export that the lines were copied from. It gives the study and any missing layer.",
    ),
]


def _command(name: str, doc: str) -> Callable[..., None]:
    """Return the command `size` or `check`, which take the same arguments."""

    def command(
        net: _Network,
        out: Out,
        buildings: _Buildings = None,
        plant: flags.Plants = None,
        origin: _Origin = None,
        peak_kw: flags.PeakKw = None,
        annual_kwh: flags.AnnualKwh = None,
        peak_w_per_m2: flags.PeakPerArea = None,
        road_class: flags.RoadClass = None,
        crs: flags.Crs = None,
        encoding: flags.Encoding = None,
        study: StudyFile = None,
        preset: Preset = None,
        settings: Settings = None,
    ) -> None:
        given = flags.layer_settings(
            plant, peak_kw, annual_kwh, peak_w_per_m2, road_class, crs, encoding
        )
        with reporting(out):
            import_pandapipes()
            from pp_dhsizing.api.size import evaluate
            from pp_dhsizing.cli import drawn, nets, results

            reword: Callable[[str], str] = str
            if drawn.is_layers(net):
                reword, sources = flags.with_flags, drawn.sources_of(net, origin)
                chosen = drawn.study_for(sources, study, preset, settings, given)
                opened = drawn.net_of(
                    sources, chosen, buildings, plant, amended=not preset, as_is=name == "check"
                )
            elif given or buildings or origin:
                raise InputError(
                    f"{net} is a saved net, which holds its own loads and plants. Leave out the "
                    "flags for layers, or name the network's layers."
                )
            else:
                opened, chosen = nets.net_and_study(drawn.saved_net(net), study, preset, settings)
            design = (evaluate if name == "check" else results.sized)(opened, chosen)
            text = results.written(design, out, reword)
        typer.echo(text)
        if not design.summary["feasible"]:
            raise typer.Exit(3)

    command.__name__, command.__doc__ = name, doc
    return command


size = _command("size", "Size a network that you have drawn, edited or saved as a net.")
check = _command(
    "check",
    """Evaluate a network with the sizes that it has.

    Where it breaks a limit, the results are written all the same, and the exit code is 3.
    """,
)
