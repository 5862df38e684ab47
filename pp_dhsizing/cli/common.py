"""What the commands share: the study's flags, progress, and errors as exit codes."""

import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pp_dhsizing.cli import driven
from pp_dhsizing.cli.flags import option
from pp_dhsizing.core.progress import Progress, on_progress
from pp_dhsizing.errors import CancelledError, InfeasibleError, InputError
from pp_dhsizing.files.atomic import check_writable

if TYPE_CHECKING:
    from rich.console import Console

    from pp_dhsizing.study import Study

Out = Annotated[Path, option("--out", "DIR", "Folder for the results.")]
StudyFile = Annotated[Path | None, option("--study", "FILE", "A study.toml, on top of the preset.")]
Preset = Annotated[str | None, option("--preset", "NAME", "default, japan-2019 or release-0.1.")]
Settings = Annotated[
    list[str] | None,
    option("--set", "KEY=VALUE", "One setting, on top of all else. May be repeated."),
]

# Where stderr is a log file, a long stage gets a further line this often.
_LOG_INTERVAL_S = 10.0
_STAGE_WIDTH = 70


def study_from(
    file: Path | None,
    preset: str | None,
    settings: list[str] | None,
    *,
    base: "Study | None" = None,
    flags: dict[str, Any] | None = None,
) -> "Study":
    """Return the study made of the preset (or `base`), the file, `flags` and --set, in turn."""
    from pp_dhsizing.study import Study
    from pp_dhsizing.study.toml import parse_value

    study = Study.preset(preset) if preset else base or Study()
    if file is not None:
        study = Study.from_toml(file, base=study)
    changes = dict(flags or {})
    for setting in settings or ():
        key, value = key_and_value(setting, "--set")
        changes[key] = parse_value(value)
    return study.updated(changes)


def key_and_value(text: str, flag: str) -> tuple[str, str]:
    """Return the two sides of "KEY=VALUE". `flag` names the option in an error."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(
            f'{flag} "{text}" is not KEY=VALUE. Write it like {flag} economics.subsidy=0.5.'
        )
    return key.strip(), value


def printable(text: str, width: int) -> str:
    """Return a text in at most `width` characters, without those that could steer a terminal.

    It is cut in the middle, because paths differ at their ends, and messages end in the remedy.
    """
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= width else f"{text[: width // 2 - 3]}...{text[-width // 2 :]}"


@contextmanager
def reporting(out: Path | None = None, *, reword: Callable[[str], str] = str) -> Iterator[None]:
    """Return the context of a command: progress on stderr, and errors as message and exit code.

    The folder `out` is tried first, so that no work is lost to a folder that cannot be written.
    `reword` is applied to an error's message before it is printed.
    """
    for stream in (sys.stdout, sys.stderr):
        # A console that lacks a letter of a user's file name must not end the run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if out is not None:
            check_writable(out)
        stop_file = os.environ.get(driven.STOP_FILE)
        with on_progress(driven.hook(Path(stop_file))) if stop_file else _progress():
            yield
    except (InputError, InfeasibleError) as error:
        typer.echo(f"Error: {reword(str(error))}", err=True)
        raise typer.Exit(3 if isinstance(error, InfeasibleError) else 2) from None
    except (KeyboardInterrupt, CancelledError):
        typer.echo("Stopped. Nothing was written.", err=True)
        raise typer.Exit(130) from None


def _progress() -> AbstractContextManager[None]:
    """Return a context that shows the stages: as a spinner on a terminal, else as lines."""
    # Rich takes long to import, and without these variables it would say the same.
    if (sys.stderr and sys.stderr.isatty()) or {"FORCE_COLOR", "TTY_COMPATIBLE"} & set(os.environ):
        from rich.console import Console

        if (console := Console(stderr=True, highlight=False)).is_terminal:
            return _spinner(console)
    logged_stage, logged_at = "", 0.0

    def log(progress: Progress) -> None:
        nonlocal logged_stage, logged_at
        begins = progress.share == 0 and progress.stage != logged_stage
        if begins or (progress.share and time.monotonic() > logged_at + _LOG_INTERVAL_S):
            typer.echo(_line(progress), err=True)
            logged_stage, logged_at = progress.stage, time.monotonic()

    return on_progress(log)


@contextmanager
def _spinner(console: "Console") -> Iterator[None]:
    from rich.text import Text

    # As Text, since a stage may hold a user's name, whose brackets would pass for markup.
    with (
        console.status("Starting") as spinner,
        on_progress(lambda progress: spinner.update(Text(_line(progress)))),
    ):
        yield


def _line(progress: Progress) -> str:
    share = f" {progress.share:.0%}" if progress.share else ""
    return f"{printable(progress.stage, _STAGE_WIDTH)} ...{share}"
