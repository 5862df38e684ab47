"""Study keys as people write them: dotted, nested, mistyped."""

import difflib
import re
import typing
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

from pydantic import BaseModel, ValidationError

from pp_dhsizing.core.nesting import is_too_deep
from pp_dhsizing.errors import InputError

_TABLE_FILE = re.compile(r"\.(csv|tsv|txt|xls[xm]?(:[^/\\]+)?)$", re.IGNORECASE)
# Tables that are one setting, so that a new one replaces the old and is not added to it.
_WHOLE_TABLES = ("velocity_by_dn",)


def section_type(annotation: Any) -> type[BaseModel] | None:
    """Return the class of section that a field holds (alone, by name or in a list), or None."""
    for candidate in (annotation, *typing.get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


def merged(
    base: Mapping[str, Any], changes: Mapping[str, Any], *, overwrite: bool = True
) -> dict[str, Any]:
    """Return `base` with `changes`, table by table. Unless `overwrite`, a conflict is refused."""
    result = dict(base)
    for key, value in changes.items():
        replaces = overwrite and key in _WHOLE_TABLES
        if isinstance(value, Mapping) and isinstance(result.get(key), Mapping) and not replaces:
            value = merged(result[key], value, overwrite=overwrite)
        elif not overwrite and key in result and result[key] != value:
            raise InputError(f"{key} is set twice, to {result[key]!r} and {value!r}. Keep one.")
        result[key] = value
    return result


def normalised(settings: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Return nested settings from dotted or nested ones, whatever the case of the keys."""
    if is_too_deep(settings):
        raise InputError("The settings are nested too deeply. Give each as section.key = value.")
    result: dict[str, Any] = {}
    for key, value in settings.items():
        head, dot, rest = str(key).partition(".")
        name = head.strip().lower()
        value = {rest: value} if dot else _plain(value)
        if (field := model.model_fields.get(name)) is not None:
            value = _normalised_value(value, field.annotation, name)
        result = merged(result, {name: value}, overwrite=False)
    return result


def _plain(value: Any) -> Any:
    """Return a section, path or NumPy value as the dict, text or number that TOML could hold."""
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, PathLike):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _parts(annotation: Any) -> list[Any]:
    """Return a type annotation and all that it is made of."""
    return [annotation, *(part for arg in typing.get_args(annotation) for part in _parts(arg))]


def _normalised_value(value: Any, annotation: Any, name: str) -> Any:
    """Return a value in the form that its field expects: words spelled right, lists as lists."""
    if value is None or type(value) in (int, float):  # Most are, and types are slow to look into.
        return value
    section, origin = section_type(annotation), typing.get_origin(annotation)
    parts = _parts(annotation)
    if isinstance(value, bool) and bool not in parts and (int in parts or float in parts):
        # pydantic would take it for 1 or 0.
        raise InputError(f"{name} cannot be {str(value).lower()}. Give a number.")
    if origin is tuple and isinstance(value, str) and name != "catalogues":
        value = [value]
    if isinstance(value, str):
        words = {part.lower(): part for part in parts if isinstance(part, str)}
        return words.get(unicodedata.normalize("NFKC", value).strip().lower(), value)
    if isinstance(value, list | tuple):
        inner = typing.get_args(annotation)[0] if origin is tuple else Any
        return [_normalised_value(_plain(item), inner, name) for item in value]
    if not isinstance(value, Mapping):
        return value
    if origin is not dict:
        return value if section is None else normalised(value, section)
    named: dict[str, Any] = {}
    for key, item in value.items():
        label, item = str(key), _plain(item)
        if section is not None and not isinstance(item, Mapping) and "." in label:
            label, _, setting = label.rpartition(".")
            item = {setting: item}
        item = _normalised_value(item, typing.get_args(annotation)[1], label)
        named = merged(named, {label.strip(): item}, overwrite=False)
    return named


def spelled_as(name: str, known: Iterable[str]) -> str:
    """Return the known name that differs from `name` in case at most, or else `name`."""
    return next((each for each in known if each.casefold() == name.strip().casefold()), name)


def with_known_names(settings: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings with road classes and materials spelled as in `known`."""
    result = dict(settings)
    for section in ("road_classes", "materials"):
        if isinstance(given := settings.get(section), Mapping):
            result[section] = {}
            for name, table in given.items():
                spelled = spelled_as(name, [*known.get(section, ()), *result[section]])
                result[section] = merged(result[section], {spelled: table}, overwrite=False)
    if isinstance(roads := settings.get("roads"), Mapping):
        own = result.get("road_classes")
        classes = [*known["road_classes"], *(own if isinstance(own, Mapping) else ())]

        def spelled_class(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: spelled_class(item) for key, item in value.items()}
            return spelled_as(value, classes) if isinstance(value, str) else value

        naming = {"default_class", "service_class", "mapping"} & set(roads)
        result["roads"] = {**roads, **{key: spelled_class(roads[key]) for key in naming}}
    return result


def is_table_file(name: object) -> bool:
    """Return whether a name is the path of a CSV or Excel file."""
    return isinstance(name, str) and _TABLE_FILE.search(name.strip()) is not None


def all_keys(model: type[BaseModel], name: str = "NAME") -> Iterator[str]:
    """Yield every dotted key, with `name` for the name of a road class or the like."""
    for key, field in model.model_fields.items():
        section = section_type(field.annotation)
        if section is None:
            yield key
            continue
        prefix = f"{key}.{name}" if typing.get_origin(field.annotation) is dict else key
        yield from (f"{prefix}.{inner}" for inner in all_keys(section, name))


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Return a message with a line for each setting that is wrong."""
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
            names_key = isinstance(cause, InputError) or key in str(cause)
            lines.append(str(cause) if names_key else f"{key}: {cause}")
        elif fault["type"] == "missing":
            lines.append(f"{key} is missing. Add it.")
        elif fault["type"] == "model_type":
            lines.append(
                f"{key} is a group of settings. Name one of them, as in {key}.KEY = VALUE."
            )
        else:
            rule = fault["msg"].replace("Input", "It", 1)
            limit = fault.get("ctx", {}).get("le", fault.get("ctx", {}).get("lt", 2))
            hint = " Give a share, such as 0.04 for 4 %." if limit <= 1 else ""
            lines.append(f"{key} cannot be {given!r}. {rule}.{hint}")
    return "\n".join(lines)


def _unknown(path: list[str], model: type[BaseModel]) -> str:
    """Return the message for a key that is no setting, with the nearest one that is."""
    key = ".".join(path)
    known = list(all_keys(model, path[1] if len(path) > 2 else "NAME"))
    same_name = [other for other in known if other.rpartition(".")[2] == path[-1]]
    nearest = difflib.get_close_matches(key, same_name or known, n=1, cutoff=0)[0]
    return (
        f'"{key}" is not a setting. Did you mean "{nearest}"? '
        "`pp-dhsizing init` writes a study file with all of them."
    )
