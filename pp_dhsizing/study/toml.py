"""The study file: reading its text, and writing it with every setting explained."""

import functools
import re
import textwrap
import tomllib
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import tomli_w
from pydantic import BaseModel

from pp_dhsizing.core.formats import FORMAT_VERSION, readable_version
from pp_dhsizing.core.nesting import is_too_deep
from pp_dhsizing.errors import InputError
from pp_dhsizing.study.keys import section_type

# tomllib's memory grows with the square of the number of parts in a key.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_LOOSE = re.compile(
    r"""(?P<kept>"{3}(?s:.*?)"{3}|'{3}(?s:.*?)'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""
    r"|(?P<flag>(?<=[=\s])(?i:true|false)(?=[ \t]*(?:[#,}\n]|\Z)))"
    r"|[\xa0\u2000-\u200b\u202f\u3000\ufeff]"
)


def parse(text: str, *, source: str) -> tuple[dict[str, Any], int]:
    """Return the settings in a study file's text, and its version. `source` names it in errors.

    A file that states no format version was not written by us, and counts as today's.
    """
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        settings = _loaded(_LOOSE.sub(_tidied, text), source)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. Write decimals with a point, put text in "
            "straight quotes, and put Windows paths in 'single quotes'."
        ) from None
    version = FORMAT_VERSION
    for key in [key for key in settings if key.strip().lower() == "format_version"]:
        version = readable_version(settings.pop(key), source)
    return settings, version


def _loaded(text: str, source: str) -> dict[str, Any]:
    """Return the content of a TOML text, unless it is nested too deeply to work with."""
    with suppress(RecursionError):
        if not _LONG_KEY.search(text) and not is_too_deep(content := tomllib.loads(text)):
            return content
    raise InputError(f"{source} is nested too deeply. Give each setting as section.key = value.")


def _tidied(match: re.Match[str]) -> str:
    """Return a match of `_LOOSE` as valid TOML: "True" as true, any kind of space as a space."""
    return match[0] if match["kept"] else match[0].lower() if match["flag"] else " "


def parse_value(text: str) -> Any:
    """Return a value typed by a user: as TOML if it is that, None for "null", else as text."""
    if text.strip().lower() == "null":
        return None
    try:
        return _loaded(f"value = {text}", "The value")["value"]
    except tomllib.TOMLDecodeError:
        bare = text.strip()
        is_list = bare.startswith("[") and bare.endswith("]")
        return [item.strip() for item in bare[1:-1].split(",")] if is_list else bare


def render(study: BaseModel, *, commented: Collection[str] = ()) -> str:
    """Return a study file's text. Absent settings, and those in `commented`, are comments."""
    lines = [
        "# A study for pp_dhsizing. Any setting may be left out.",
        f"format_version = {FORMAT_VERSION}",
    ]
    for name, field in type(study).model_fields.items():
        value, section = getattr(study, name), section_type(field.annotation)
        assert section is not None
        lines += ["", "", *_comment(section.__doc__)]
        if isinstance(value, dict):
            for position, (key, item) in enumerate(value.items()):
                lines += [*([""] if position else []), f"[{name}.{_key(key)}]"]
                lines += _settings(item, explained=position == 0)
        elif isinstance(value, tuple):
            for item in value:
                lines += [f"[[{name}]]", *_settings(item)]
            if not value:
                lines.append(f"# [[{name}]]")
                for key, inner in section.model_fields.items():
                    lines += [*_comment(inner.description), f"# {key} ="]
        else:
            off = [key.partition(".")[2] for key in commented if key.startswith(f"{name}.")]
            lines += [f"[{name}]", *_settings(value, commented=off)]
    return "\n".join(lines) + "\n"


def _settings(
    section: BaseModel, *, explained: bool = True, commented: Collection[str] = ()
) -> Iterator[str]:
    """Yield the lines of one section, each setting under its meaning if `explained`."""
    for key, value in section.model_dump().items():
        if explained:
            yield from _comment(type(section).model_fields[key].description)
        if value is None:
            yield f"# {key} ="
        else:
            yield f"{'# ' if key in commented else ''}{key} = {inline(value)}"


def inline(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {inline(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(inline(item) for item in value) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _key(key: object) -> str:
    """Return a key as TOML, in quotes if it needs them."""
    return tomli_w.dumps({str(key): 0}).removesuffix(" = 0\n")


@functools.cache
def _comment(text: str | None) -> tuple[str, ...]:
    """Return a text as wrapped comment lines."""
    words = " ".join((text or "").split())
    return tuple(textwrap.wrap(words, 98, initial_indent="# ", subsequent_indent="# "))
