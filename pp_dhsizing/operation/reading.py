"""Files of values through time, with their times and units as people write them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import fold, list_columns
from pp_dhsizing.files.paths import PathLike
from pp_dhsizing.files.series import require_complete, value_columns
from pp_dhsizing.files.tables import read_table
from pp_dhsizing.findings import Finding
from pp_dhsizing.operation.stamps import is_time, read_times
from pp_dhsizing.operation.times import step_seconds
from pp_dhsizing.study import Study

_UNIT = re.compile(r"[\s_]*[(\[]\s*([kmg]?wh?)\s*[)\]]$|[\s_]+(?:in )?([kmg]?wh?)$", re.IGNORECASE)
_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}


def read_timed(
    path: PathLike, *, name: str, labels: Sequence[str], study: Study, findings: list[Finding]
) -> pd.DataFrame:
    """The columns of numbers, indexed by the file's times or else from 0. Loads come in kW."""
    source = Path(path).name
    table = read_table(path, encoding=study.input.encoding, expect=labels[:5])
    findings += [Finding(kind, f"{source}: {text}") for kind, text in table.attrs["notes"]]
    if not _has_header(table, labels):
        table = _with_header_as_row(table, name, source)
        findings.append(Finding("header_assumed", f"{source}: its values are taken as {name}."))
    if table.empty:
        raise InputError(f"{source} has no rows below its header. Add the values.")
    index, used = read_times(table, source=source, findings=findings)
    rest = table.drop(columns=used)
    if used or table.columns[0] in labels:
        # Behind another column, a load that happens to count up is not taken for a row number.
        rest.insert(0, "", None)
    values = require_complete(value_columns(rest, source=source), source=source)
    if values.empty:
        raise InputError(f"{source} has no column of numbers. {list_columns(table)}")
    if index is None:
        index = pd.RangeIndex(len(values))
        step_s = step_seconds(index, study, source)[0]
        message = f"{source} has no times. Its rows are taken in order, as steps of {step_s:g} s."
        findings.append(Finding("times_assumed", message))
    values = values.set_axis(index)
    if name != "load_kw":
        return values
    return _in_kw(values, table.attrs["units"], step_seconds(index, study, source) / 3600)


def _has_header(table: pd.DataFrame, labels: Sequence[str]) -> bool:
    names = list(table.columns)
    if is_time(names[0]):
        return False
    is_number = [re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?( \(2\))?", each) for each in names]
    return len(names) > 2 or not all(is_number) or set(names) == set(labels)


def _with_header_as_row(table: pd.DataFrame, name: str, source: str) -> pd.DataFrame:
    """In a file without a header, the first row has been taken for one."""
    if table.shape[1] > 2:
        raise InputError(f"{source} has no header. Add a row that names each column.")
    cells = [each.removesuffix(" (2)") for each in table.columns]
    row = pd.DataFrame([cells], [table.index[0] - 1 if len(table) else 1], table.columns)
    whole = pd.concat([row, table]).set_axis(["time", name][-table.shape[1] :], axis=1)
    whole.attrs = table.attrs
    return whole


def _in_kw(values: pd.DataFrame, units: dict[str, str], hours: np.ndarray) -> pd.DataFrame:
    """By the unit in a column's name or below it. An energy is that of the step."""
    names, factors, per_step = [], [], []
    for column in values.columns:
        stated = _UNIT.search(column)
        unit = fold(stated[1] or stated[2] if stated else units.get(column, "kw"))
        is_profile = fold(column) == "loadkw"
        names.append(column[: stated.start()] if stated and not is_profile else column)
        factors.append(_KW.get(unit.removesuffix("h"), 1.0))
        per_step.append(unit.endswith("wh"))
    return (values * factors / np.where(per_step, hours[:, None], 1.0)).set_axis(names, axis=1)
