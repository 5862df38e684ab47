"""A catalogue file: its columns, what may be left out, and what cannot be right."""

from pathlib import Path

import numpy as np
import pandas as pd

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import find_column, list_columns, require_column
from pp_dhsizing.files.numbers import to_numbers
from pp_dhsizing.files.tables import read_table
from pp_dhsizing.findings import Finding, some
from pp_dhsizing.study import Study

_REQUIRED = ["dn", "outer_diameter_mm", "casing_diameter_mm", "price_per_m"]
# Estimates for what a file leaves out: for steel, and for any other material.
_ASSUMED = {
    "casing_wall_mm": (3.0, 3.0),
    "roughness_mm": (0.1, 0.007),
    "insulation_w_per_mk": (0.027, 0.027),
    "max_pressure_bar": (16.0, 6.0),
    "max_temperature_c": (120.0, 80.0),
}
_OPTIONAL = ["inner_diameter_mm", "twin_gap_mm", "u_w_per_mk"]
_TEXTS = ["std_type", "material", "currency", "source"]
COLUMNS = ["catalogue", *_TEXTS, *_REQUIRED, *_OPTIONAL, *_ASSUMED]


def completed(table: pd.DataFrame, *, catalogue: str) -> pd.DataFrame:
    """The table with all of `COLUMNS`, the bore taken from the wall where it is not given."""
    table = table.reindex(columns=[*COLUMNS, "wall_mm"]).assign(catalogue=catalogue)
    bore = (table.outer_diameter_mm - 2 * table.wall_mm).round(6)
    table["inner_diameter_mm"] = table.inner_diameter_mm.fillna(bore)
    return table[COLUMNS].astype(dict.fromkeys([*_REQUIRED, *_OPTIONAL, *_ASSUMED], float))


def read_catalogue(path: str, study: Study, findings: list[Finding]) -> pd.DataFrame:
    """A user's CSV or XLSX catalogue. What had to be assumed is added to `findings`."""
    name, stem = Path(path).name, Path(path).stem
    given = read_table(path, expect=_REQUIRED)
    if given.empty:
        raise InputError(f"{name} lists no products. Add a row for each size.")
    table = _columns(given, name)
    if "wall_mm" not in table and "inner_diameter_mm" not in table:
        raise InputError(
            f'{name} has neither "wall_mm" nor "inner_diameter_mm". {list_columns(given)} Add one.'
        )
    walls = table.get("wall_mm", np.nan)
    table = completed(table, catalogue=stem).astype(dict.fromkeys(_TEXTS, object))
    _refuse(table[[*_REQUIRED, "inner_diameter_mm"]].isna(), name, "is empty. Fill it in")

    defaults = {
        "material": "steel",
        "currency": study.economics.currency,
        "source": name,
        "std_type": f"{stem}-DN" + table.dn.map("{:g}".format),
    }
    for column, default in defaults.items():
        table[column] = table[column].where(table[column].notna(), default)
    table["currency"] = table.currency.str.upper().replace({"€": "EUR"})
    materials = {material.lower(): material for material in study.materials}
    table["material"] = table.material.str.lower().map(materials)
    known = ", ".join(study.materials)
    _refuse(
        table[["material"]].isna(), name, f"is none of {known}. Use one, or add [materials.NAME]"
    )

    assumed = [column for column in _ASSUMED if table[column].isna().any()]
    for column in assumed:
        fallback = np.where(table.material == "steel", *_ASSUMED[column])
        table[column] = table[column].where(table[column].notna(), fallback)
    if assumed:
        values = (f"{column} = {some(table[column].unique(), 3)}" for column in assumed)
        message = f"{name} leaves out some values; estimates stand in: {'; '.join(values)}."
        findings.append(Finding("catalogue_assumed", message))
    _check_dimensions(table, walls, name)
    return table.reset_index(drop=True)


def _columns(given: pd.DataFrame, name: str) -> pd.DataFrame:
    table = pd.DataFrame(index=given.index)
    for column in [*COLUMNS[1:], "wall_mm"]:
        required = column in _REQUIRED
        found = (
            require_column(given, column, source=name) if required else find_column(given, column)
        )
        if found is None:
            continue
        cells = given[found]
        text = cells.astype(str).str.strip()
        filled = cells.notna() & ~text.isin(["", "-", "–"])
        if column in _TEXTS:
            table[column] = text.where(filled)
            continue
        if column == "dn":
            cells = text.str.replace(r"(?i)^dn\s*|\s*a$", "", regex=True).where(filled)
        table[column] = to_numbers(cells, source=name)
        _refuse((table[column].isna() & filled).to_frame(column), name, "is no number. Correct it")
    return table


def _check_dimensions(table: pd.DataFrame, walls: pd.Series | float, name: str) -> None:
    outer, bore, casing = table.outer_diameter_mm, table.inner_diameter_mm, table.casing_diameter_mm
    sizes = table[[*_REQUIRED, "inner_diameter_mm", "u_w_per_mk", *list(_ASSUMED)[1:]]]
    _refuse(sizes <= 0, name, "is not above zero. Correct it")
    _refuse(table[["casing_wall_mm", "twin_gap_mm"]] < 0, name, "is negative. Correct it")
    needed = outer.where(table.twin_gap_mm.isna(), 2 * outer + table.twin_gap_mm)
    room = casing - 2 * table.casing_wall_mm
    misfits = {
        "dn": (table.dn % 1 != 0) | ~(bore / table.dn).between(0.4, 2.5),
        "inner_diameter_mm": (bore >= outer) | ((outer - 2 * walls - bore).abs() > 0.02 * outer),
        "casing_diameter_mm": (room <= needed) & (casing != needed) | (casing > 20 * outer),
        "roughness_mm": table.roughness_mm > bore / 10,
        "twin_gap_mm": table.twin_gap_mm == 0,
    }
    remedy = (
        "does not fit the row's other dimensions. Give all in mm, and no twin gap for a single pipe"
    )
    _refuse(pd.DataFrame(misfits), name, remedy)


def _refuse(faults: pd.DataFrame, name: str, what: str) -> None:
    for column in faults.columns[faults.any()]:
        rows = faults.index[faults[column]]
        raise InputError(f'{name}, row{"s" * (len(rows) > 1)} {some(rows)}: "{column}" {what}.')
