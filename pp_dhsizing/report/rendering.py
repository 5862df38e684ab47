"""Filling in the templates: what all pages share."""

import functools
import importlib.util
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from jinja2.bccache import Bucket

from pp_dhsizing.report import palette, wording

# Of the findings of one kind.
MOST_LISTED = 8
_OPTIONS: dict[str, Any] = {
    "autoescape": True,
    "undefined": jinja2.StrictUndefined,
    "trim_blocks": True,
    "lstrip_blocks": True,
    "optimized": False,  # Each template runs once, and optimising it takes longer than that.
}


def render(template: str, /, **values: Any) -> str:
    """Return the HTML of the template of this name, in which all values are escaped."""
    return _environment().get_template(f"{template}.html").render(palette=palette, **values)


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Keeps compiled templates beside this file's bytecode, wherever Python keeps that.

    Compiling them takes as long as all the rest of a small page.
    """

    def __init__(self) -> None:
        folder = Path(importlib.util.cache_from_source(__file__)).parent
        # Jinja compares a template's text, but neither its own release nor the options.
        compiler = zlib.crc32(f"{jinja2.__version__} {sys.version} {_OPTIONS}".encode())
        super().__init__(str(folder), f"template-%s-{compiler:x}.cache")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # Whatever is wrong with it, the template is compiled anew.
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        if not sys.dont_write_bytecode:
            with suppress(OSError):
                super().dump_bytecode(bucket)


@functools.cache
def _environment() -> jinja2.Environment:
    """Return the loader of the templates, with the filters that format numbers."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), bytecode_cache=_Compiled(), **_OPTIONS
    )
    for name in ("number", "figure", "percent", "counted"):
        templates.filters[name] = getattr(wording, name)
    return templates


def finding_groups(findings: pd.DataFrame) -> list[tuple[str, int, list[tuple[int, str]]]]:
    """Return each kind of finding, its count, and the row and message of its first few."""
    messages = findings.message.map(wording.without_folder).to_numpy()
    return [
        (wording.spoken(kind), len(rows), [(row, messages[row]) for row in rows[:MOST_LISTED]])
        for kind, rows in findings.groupby("kind", sort=False).indices.items()
    ]
