"""Tables of values through time: loads, profiles and temperatures."""

from pathlib import Path

import numpy as np
import pandas as pd

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import fold, list_columns, quoted, require_column
from pp_dhsizing.files.numbers import to_numbers
from pp_dhsizing.files.tables import read_table
from pp_dhsizing.findings import some

_TIME_WORDS = {
    *("time", "timestamp", "date", "datetime", "hour", "step", "index", "year", "month", "day"),
    *("zeit", "zeitstempel", "datum", "uhrzeit", "stunde", "時刻", "日時", "時間"),
}


def value_columns(table: pd.DataFrame, *, source: str) -> pd.DataFrame:
    """The columns of numbers, without those that only tell the time."""
    columns = {}
    for name in table.columns:
        if fold(name) in _TIME_WORDS or pd.api.types.is_datetime64_any_dtype(table[name]):
            continue
        text = table[name].head(20).astype(str)
        if text.str.contains(r"\d:\d\d|\d[-./]\d+[-./]\d{2}(?:\d\d)?\b", regex=True).all():
            continue
        values = to_numbers(table[name], source=source)
        counter = name == table.columns[0] and table.shape[1] > 1 and (values.diff()[1:] == 1).all()
        if values.notna().any() and not (counter and len(values) > 2):
            columns[name] = values
    return pd.DataFrame(columns, index=table.index)


def require_complete(values: pd.DataFrame, *, source: str) -> pd.DataFrame:
    for name in values.columns[values.isna().any()]:
        rows = values.index[values[name].isna()]
        raise InputError(f'{source}: "{name}" has no number in row {some(rows)}. Fill in the gaps.')
    return values


def read_series(path: str, *, column: str | None, setting: str) -> pd.Series:
    """The one column of values in a file, or the named one. `setting` is where to name it."""
    source = Path(path).name
    table = read_table(path, expect=[column] if column else [])
    if column:
        name = require_column(table, column, source=source)
        values = to_numbers(table[name], source=source).to_frame(name)
    else:
        values = value_columns(table, source=source)
    if values.shape[1] > 1:
        raise InputError(
            f"{source} has numbers in {quoted(values.columns)}. Name one of them in {setting}."
        )
    if values.empty:
        raise InputError(f"{source} has no column of numbers. {list_columns(table)}")
    series = require_complete(values, source=source).iloc[:, 0]
    # In a file without a header, the first value has been taken for one.
    first = to_numbers(pd.Series([str(series.name)]), source=source).iloc[0]
    if column is None and np.isfinite(first):
        series = pd.concat([pd.Series([first], index=[series.index[0] - 1]), series])
    return series
