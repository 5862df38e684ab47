"""Study keys as people write them: dotted, nested, mistyped."""

import difflib
import re
import typing
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from pp_dhsizing.errors import InputError

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_HAS_SUFFIX = re.compile(r"\.[A-Za-z]")


def section_type(annotation: Any) -> type[BaseModel] | None:
    """The kind of section that a field holds: alone, in a table by name, or in a list."""
    for candidate in (annotation, *typing.get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def normalised(settings: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Nested settings from dotted or nested ones, whatever the case of the keys."""
    result: dict[str, Any] = {}
    for key, value in settings.items():
        head, dot, rest = str(key).partition(".")
        name = head.strip().lower()
        value = {rest: value} if dot else _plain(value)
        if (field := model.model_fields.get(name)) is not None:
            value = _normalised_value(value, field.annotation)
        result = merged(result, {name: value})
    return result


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, PathLike):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _normalised_value(value: Any, annotation: Any) -> Any:
    section, origin = section_type(annotation), typing.get_origin(annotation)
    if origin is typing.Literal and isinstance(value, str):
        return value.strip().lower()
    if isinstance(value, list | tuple):
        return [_normalised_value(_plain(item), section) for item in value]
    if section is None or not isinstance(value, Mapping):
        return value
    if origin is not dict:
        return normalised(value, section)
    named: dict[str, Any] = {}
    for key, item in value.items():
        name, dot, rest = str(key).partition(".")
        item = _normalised_value({rest: item} if dot else _plain(item), section)
        named = merged(named, {name.strip(): item})
    return named


def with_absolute_paths(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The settings with each file's path made absolute, so that they hold from any folder."""

    def absolute(value: Any) -> Any:
        if not isinstance(value, str) or "://" in value:
            return value
        path = Path(value.strip()).expanduser()
        # A study written on Windows still finds its files elsewhere.
        if not (folder / path).exists():
            path = Path(str(path).replace("\\", "/"))
        return str((folder / path).resolve())

    result = dict(settings)
    for key, value in settings.items():
        if isinstance(value, Mapping):
            result[key] = value if key == "mapping" else with_absolute_paths(value, folder)
        elif key.endswith("_file"):
            result[key] = absolute(value)
        elif key == "plants" and isinstance(value, str | list):
            places = [value] if isinstance(value, str) else value
            result[key] = [
                absolute(each) if _HAS_SUFFIX.search(str(each)) else each for each in places
            ]
        elif key == "catalogues" and isinstance(value, str | list):
            names = [value] if is_table_file(value) else value
            names = names.split(",") if isinstance(names, str) else names
            result[key] = [absolute(name) if is_table_file(name) else name for name in names]
    return result


def is_table_file(name: object) -> bool:
    return isinstance(name, str) and name.strip().lower().endswith(_TABLE_SUFFIXES)


def all_keys(model: type[BaseModel], name: str = "NAME") -> Iterator[str]:
    """Every dotted key, with `name` for the name of a road class or the like."""
    for key, field in model.model_fields.items():
        section = section_type(field.annotation)
        if section is None:
            yield key
            continue
        prefix = f"{key}.{name}" if typing.get_origin(field.annotation) is dict else key
        yield from (f"{prefix}.{inner}" for inner in all_keys(section, name))


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One sentence or two for each setting that is wrong."""
    lines = []
    for fault in error.errors():
        path, given = [str(part) for part in fault["loc"]], fault["input"]
        key = ".".join(path)
        if fault["type"] == "extra_forbidden":
            while isinstance(given, Mapping) and given:
                inner, given = next(iter(given.items()))
                path.append(str(inner))
            lines.append(_unknown(path, model))
        elif fault["type"] == "value_error":
            cause = fault["ctx"]["error"]
            lines.append(
                str(cause)
                if isinstance(cause, InputError) or key in str(cause)
                else f"{key}: {cause}"
            )
        elif fault["type"] == "missing":
            lines.append(f"{key} is missing. Add it.")
        elif fault["type"] == "model_type":
            lines.append(
                f"{key} is a group of settings. Name one of them, as in {key}.KEY = VALUE."
            )
        else:
            lines.append(f"{key} cannot be {given!r}. {fault['msg'].replace('Input', 'It', 1)}.")
    return "\n".join(lines)


def _unknown(path: list[str], model: type[BaseModel]) -> str:
    key = ".".join(path)
    known = list(all_keys(model, path[1] if len(path) > 2 else "NAME"))
    same_name = [other for other in known if other.rpartition(".")[2] == path[-1]]
    nearest = difflib.get_close_matches(key, same_name or known, n=1, cutoff=0)[0]
    return (
        f'"{key}" is not a setting. Did you mean "{nearest}"? '
        "`pp-dhsizing init` writes a study file with all of them."
    )
