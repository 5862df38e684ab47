"""The command line: arguments in, library calls, messages out. Internal.

Its modules import the library inside their functions, so that `--help` is instant.
"""

import gc
from typing import Annotated

import typer

from pp_dhsizing.cli import compare, design, network, screen, simulate, start, sweep
from pp_dhsizing.core.forks import allowing_forks
from pp_dhsizing.core.version import __version__

app = typer.Typer(
    name="pp-dhsizing",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    screen.screen,
    design.design,
    network.size,
    network.check,
    compare.compare,
    sweep.sweep,
    simulate.simulate,
    start.example,
    start.init,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pp-dhsizing {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Route and size district heating networks at least annual cost, with pandapipes.

    Exit codes: 0 done, 2 bad input, 3 no feasible design or a broken limit.
    """


def main() -> None:
    """Run the command line, and exit with its code."""
    # The libraries make a million lasting objects, and searching those for garbage again and
    # again, and once more at exit, takes a quarter of a small run.
    gc.set_threshold(1_000_000)
    try:
        with allowing_forks():
            app(prog_name="pp-dhsizing")
    finally:
        gc.freeze()
