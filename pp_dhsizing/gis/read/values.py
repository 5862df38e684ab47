"""Words in attribute columns: lists of tags, yes and no, and rules of the form "column=value"."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import find_column, fold

YES = frozenset(
    {"yes", "y", "true", "t", "1", "-1", "x", "ja", "j", "wahr", "はい", "有", "○", "〇"}
)
NO = frozenset({"", "no", "n", "false", "f", "0", "nein", "falsch", "いいえ", "無", "×", "-"})

# Geofabrik's shapefiles call the highway tag fclass.
_ALIASES = {"highway": ("fclass",)}
# As programs write them. In other spellings, "Nan" and "Nat" are names.
_BLANKS = re.compile(r"nan|NaN|NAN|NaT|(?i:none|null|<null>|<na>)")


def as_texts(values: pd.Series) -> pd.Series:
    """Return each value as text, by `as_text`."""
    cells = values.tolist()
    # Texts repeat. Other values may be equal and yet read differently, as 1 and True do.
    of_text = {text: as_text(text) for text in {cell for cell in cells if type(cell) is str}}

    def text_of(cell: object) -> str:
        if type(cell) is str:
            return of_text[cell]
        return "" if cell is None or cell is pd.NA else as_text(cell)

    texts = [text_of(cell) for cell in cells]
    return pd.Series(texts, values.index, dtype=object)


def words(text: str) -> list[str]:
    """Return the values in "a;b", or in "['a', 'b']" as OSMnx saves a list, each after `fold`."""
    if text.startswith("[") and text.endswith("]"):
        text = re.sub("['\"]", "", text).replace(",", ";")
    return [word for part in text.split(";") if (word := fold(part))]


def by_value(values: pd.Series, function: Callable[[str], Any], dtype: Any = object) -> np.ndarray:
    """Return `function(text)` for each value. It is called once for each distinct text."""
    codes, distinct = pd.factorize(as_texts(values))
    return np.asarray(np.array([function(text) for text in distinct], dtype=dtype)[codes])


def marks(values: pd.Series) -> tuple[Bools, Bools]:
    """Return which values say yes, and which say neither yes nor no. An empty one says no."""
    folded = pd.Series(by_value(values, fold))
    return np.array(folded.isin(YES)), ~folded.isin(YES | NO).to_numpy()


def rule_columns(rules: Iterable[str]) -> list[str]:
    """Return the column of each rule of the form "column=value"."""
    return [rule.partition("=")[0].strip() for rule in rules]


def matches(
    features: pd.DataFrame, rules: Iterable[str], *, setting: str
) -> dict[str, Bools | None]:
    """Return, by rule, which features it applies to; None if its column is not there."""
    found: dict[str, Bools | None] = {}
    columns: dict[str, tuple[Any, list[set[str]]]] = {}
    for rule in rules:
        name, _, value = (part.strip() for part in rule.partition("="))
        if not name or not value:
            raise InputError(f'{setting}: write "{rule}" as "column=value", like "tunnel=yes".')
        column = find_column(features, name, *_ALIASES.get(name, ()))
        if column is None:
            found[rule] = None
            continue
        if column not in columns:
            codes, distinct = pd.factorize(as_texts(features[column]))
            columns[column] = codes, [{fold(text), *words(text)} for text in distinct]
        codes, sets = columns[column]
        wanted = YES if fold(value) == "yes" else {fold(value)}
        hits = [bool(each - NO if value == "*" else each & wanted) for each in sets]
        found[rule] = np.array(hits, dtype=bool)[codes]
        if not as_text(value):  # "heating=none" means that word, though it could be a blank.
            cells = features[column].tolist()
            found[rule] = np.array([isinstance(c, str) and fold(c) in wanted for c in cells], bool)
    return found


def as_text(value: object) -> str:
    """Return a value as trimmed text: "" for none, "17" for 17.0, and "a;b" for a list."""
    if isinstance(value, list | tuple | np.ndarray):
        return ";".join(text for item in value if (text := as_text(item)))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip()
    return "" if _BLANKS.fullmatch(text) else text
