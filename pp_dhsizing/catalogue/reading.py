"""A catalogue file: its columns, what may be left out, and what cannot be right."""

import csv
import functools
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from pp_dhsizing.catalogue.headers import CURRENCY, EXPECTED, Headers, read_headers
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import fold, list_columns, quoted
from pp_dhsizing.files.numbers import to_numbers
from pp_dhsizing.files.paths import split_layer
from pp_dhsizing.files.tables import read_table
from pp_dhsizing.study import Study
from pp_dhsizing.study.prices import currency_code

_DATA = resources.files(__package__) / "data"
_REQUIRED = ["dn", "outer_diameter_mm", "casing_diameter_mm", "price_per_m"]
# Estimates for what a file leaves out: for steel, and for any other material.
_ASSUMED = {
    "casing_wall_mm": (3.0, 3.0),
    "roughness_mm": (0.1, 0.007),
    "insulation_w_per_mk": (0.027, 0.027),
    "max_pressure_bar": (16.0, 6.0),
    "max_temperature_c": (120.0, 80.0),
}
# A bare pipe has no casing, and only its own wall to insulate it.
_ASSUMED_BARE = {"casing_wall_mm": (0.0, 0.0), "insulation_w_per_mk": (52.15, 0.4)}
_OPTIONAL = ["inner_diameter_mm", "twin_gap_mm", "u_w_per_mk", "u_soil_w_per_mk"]
_TEXTS = ["std_type", "material", "currency", "source"]
COLUMNS = ["catalogue", *_TEXTS, *_REQUIRED, *_OPTIONAL, *_ASSUMED]
_DIAMETERS = {"outer_diameter_mm", "inner_diameter_mm", "wall_mm", "casing_diameter_mm"}
_MATERIALS = {
    **dict.fromkeys(["stahl", "kmr", "p235gh", "stpg", "sgp", "鋼", "鋼管"], "steel"),
    **dict.fromkeys(["kunststoff", "pmr", "pe", "pex", "pexa", "pert", "pb", "樹脂"], "plastic"),
}


def built_in_names() -> list[str]:
    """Return the names of the catalogues that come with the package."""
    return sorted(file.name.removesuffix(".csv") for file in _DATA.iterdir())


def built_in(name: str) -> pd.DataFrame:
    """Return a copy of the catalogue with one of `built_in_names`."""
    return _built_in(name).copy()


def all_built_in() -> pd.DataFrame:
    """Return the products of all built-in catalogues as one table."""
    return pd.concat(map(_built_in, built_in_names()), ignore_index=True)


@functools.cache
def built_in_homes() -> Mapping[str, str]:
    """Return the catalogue of each built-in product by its name, without making their tables."""
    homes: dict[str, str] = {}
    for name in built_in_names():
        lines = (_DATA / f"{name}.csv").read_text("utf-8").splitlines()
        rows = csv.DictReader(line for line in lines if not line.startswith("#"))
        homes |= {row["std_type"]: name for row in rows}
    return homes


@functools.cache
def _built_in(name: str) -> pd.DataFrame:
    with (_DATA / f"{name}.csv").open(encoding="utf-8") as file:
        return completed(pd.read_csv(file, comment="#"), catalogue=name)


def completed(table: pd.DataFrame, *, catalogue: str) -> pd.DataFrame:
    """Return the table with all of `COLUMNS`; a missing bore follows from the wall."""
    table = table.reindex(columns=[*COLUMNS, "wall_mm"]).assign(catalogue=catalogue)
    bore = (table.outer_diameter_mm - 2 * table.wall_mm).round(6)
    table["inner_diameter_mm"] = table.inner_diameter_mm.fillna(bore)
    return table[COLUMNS].astype(dict.fromkeys([*_REQUIRED, *_OPTIONAL, *_ASSUMED], float))


def read_catalogue(path: str, study: Study, findings: list[Finding]) -> pd.DataFrame:
    """Return a user's CSV or XLSX catalogue or price list. Each guess is added to `findings`."""
    file, sheet = split_layer(path)
    name, stem = Path(path).name, "-".join(filter(None, [file.stem, sheet]))
    given = read_table(path, encoding=study.input.encoding, expect=EXPECTED)
    notes = [Finding(kind, f"{name}: {text}") for kind, text in given.attrs["notes"]]
    headers = read_headers(given, name)
    _require_columns(given, headers, name)
    table = _values(given, headers, name, study)
    if not _DIAMETERS & set(table):
        table = _from_built_in(table, name)
    walls = table.get("wall_mm", np.nan)
    assumed = _fill_casings(table, name)
    table = completed(table, catalogue=stem).astype(dict.fromkeys(_TEXTS, object))
    _refuse(table[[*_REQUIRED, "inner_diameter_mm"]].isna(), name, "is empty. Fill it in")
    assumed += _fill_materials(table, name, study) + _fill_figures(table)
    _check_dimensions(table, walls, name)
    _fill_names(table, name, stem)
    if headers.per_trench_m:
        table["price_per_m"] /= np.where(table.twin_gap_mm.isna(), 2, 1)
    _credit_edited_prices(table, name)

    if assumed:
        message = f"{name} leaves out some values; estimates stand in: {'; '.join(assumed)}."
        notes.append(Finding("catalogue_assumed", message))
    findings += notes + _column_notes(given, headers, name)
    return table.reset_index(drop=True)


def _require_columns(given: pd.DataFrame, headers: Headers, name: str) -> None:
    """Raise an InputError unless the file has prices, and dimensions or built-in names."""
    has = set(headers.names)
    if not has:
        raise InputError(
            f"{name} has no header that names a catalogue's columns. {list_columns(given)} Add "
            "one, such as dn, outer_diameter_mm, wall_mm, casing_diameter_mm, price_per_m."
        )
    if given.empty:
        raise InputError(f"{name} lists no products. Add a row for each size.")
    needs = [["price_per_m", "price_per_trench_m"]]
    if has & _DIAMETERS:
        needs += [["dn"], ["outer_diameter_mm"], ["wall_mm", "inner_diameter_mm"]]
    else:
        needs += [["outer_diameter_mm", "std_type"]]
    for either in needs:
        if not has & set(either):
            wanted = " or ".join(f'"{each}"' for each in either)
            raise InputError(
                f"{name} has no column {wanted}. {list_columns(given)} Add or rename one."
            )


def _values(given: pd.DataFrame, headers: Headers, name: str, study: Study) -> pd.DataFrame:
    """Return the file's cells as numbers and texts under our column names, with a currency."""
    table = pd.DataFrame(index=given.index)
    for column, found in headers.names.items():
        cells = given[found]
        text = cells.astype(str).str.normalize("NFKC").str.strip()
        filled = cells.notna() & ~text.str.lower().isin(["", "-", "–", "n/a", "na", "null"])
        if column in _TEXTS:
            table[column] = text.where(filled)
            continue
        if column in ("dn", "max_pressure_bar"):
            cells = text.str.replace(r"(?i)^[dp]n\s*|\s*a$", "", regex=True).where(filled)
        unit = column.rpartition("_")[2] if column.endswith(("_mm", "_bar")) else ""
        table[column] = to_numbers(cells, source=name, unit=unit)
        _refuse((table[column].isna() & filled).to_frame(found), name, "is no number. Correct it")

    # The currency may stand in a column, in the price's name, or beside each price.
    beside = given[headers.names["price_per_m"]].astype(str).str.extract(f"({CURRENCY})", re.I)[0]
    stated = pd.DataFrame(
        {"cell": beside, "name": headers.currency, "column": table.get("currency")}
    )
    codes = stated.astype(object).map(currency_code, na_action="ignore")
    _refuse((codes.nunique(axis=1) > 1).to_frame("currency"), name, "is not the price's. Keep one")
    first = codes.stack().groupby(level=0).first().reindex(table.index)
    usual = first.mode()[0] if first.nunique() == 1 else study.economics.currency
    return table.assign(currency=[code if isinstance(code, str) else usual for code in first])


def _from_built_in(prices: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a price list's rows, completed from the built-in products that they name."""
    known = all_built_in()
    rows = pd.Index(known.std_type.map(fold)).get_indexer(prices.std_type.map(fold))
    _refuse(
        pd.DataFrame({"std_type": rows < 0}, prices.index),
        name,
        'is no built-in product, such as "EN253-S2-DN100". Name one, or add the dimensions',
    )
    table = known.iloc[rows].set_axis(prices.index)
    if "dn" in prices:
        other = prices.dn.notna() & (prices.dn != table.dn)
        _refuse(other.to_frame("dn"), name, "is not that of the std_type. Correct one of them")
    table = table.assign(source=f"price: {name}; the rest: as in " + table.catalogue)
    if "u_w_per_mk" in prices:
        # The soil belongs to the built-in U-value, not to one that takes its place.
        table["u_soil_w_per_mk"] = table.u_soil_w_per_mk.where(prices.u_w_per_mk.isna())
    for column in prices.columns.drop("std_type"):
        table[column] = prices[column].where(prices[column].notna(), table[column])
    return table.assign(price_per_m=prices.price_per_m)


def _fill_casings(table: pd.DataFrame, name: str) -> list[str]:
    """Give a table without casings those of the default series; return what was assumed."""
    if "casing_diameter_mm" in table:
        return []
    if "twin_gap_mm" in table and table.twin_gap_mm.notna().any():
        raise InputError(f'{name} lists twin pipes, but has no "casing_diameter_mm". Add it.')
    model = _built_in("en253-series-2")
    outer = model.outer_diameter_mm
    added = np.interp(table.outer_diameter_mm, outer, model.casing_diameter_mm - outer)
    table["casing_diameter_mm"] = (table.outer_diameter_mm + added).round()
    return ["casing_diameter_mm as in en253-series-2"]


def _fill_materials(table: pd.DataFrame, name: str, study: Study) -> list[str]:
    """Name each material as the study does, steel if none is given; return what was assumed."""
    absent = table.material.isna()
    materials = _MATERIALS | {fold(material): material for material in study.materials}
    table["material"] = table.material.where(~absent, "steel").map(fold).map(materials)
    remedy = f"is none of {', '.join(study.materials)}. Use one, or add [materials.NAME]"
    _refuse(table[["material"]].isna(), name, remedy)
    return ["material = steel"] if absent.any() else []


def _fill_figures(table: pd.DataFrame) -> list[str]:
    """Fill the gaps in the columns of `_ASSUMED`; return what was assumed."""
    steel, bare = table.material == "steel", table.casing_diameter_mm == table.outer_diameter_mm
    assumed = []
    for column, usual in _ASSUMED.items():
        if (absent := table[column].isna()).any():
            if_bare = np.where(steel, *_ASSUMED_BARE.get(column, usual))
            fallback = np.where(bare, if_bare, np.where(steel, *usual))
            table[column] = table[column].where(~absent, fallback)
            assumed.append(f"{column} = {some(table[column][absent].unique(), 3)}")
    return assumed


def _fill_names(table: pd.DataFrame, name: str, stem: str) -> None:
    """Give every product a source, and a std_type of its own."""
    table["source"] = table.source.where(table.source.notna(), name)
    size = "DN" + table.dn.map("{:g}".format)
    size = size.where(
        ~size.duplicated(keep=False), size + table.casing_diameter_mm.map("/{:g}".format)
    )
    # A name that all sizes of a series share, such as "KMR", is completed by the size.
    shared = table.std_type.isna() | table.std_type.duplicated(keep=False)
    again = table.std_type.notna() & table.duplicated(["std_type", "dn"], keep=False)
    series = table.std_type.where(table.std_type.notna(), stem)
    table["std_type"] = series.where(~shared, series + "-" + size)
    twice = again | table.std_type.duplicated(keep=False)
    _refuse(twice.to_frame("std_type"), name, "is the same. Give each product its own name")


def _credit_edited_prices(table: pd.DataFrame, name: str) -> None:
    """In a copy of a built-in catalogue, name the file as the source of each changed price."""
    ours = all_built_in().set_index("std_type").reindex(table.std_type).set_axis(table.index)
    edited = (table.source == ours.source) & (table.price_per_m != ours.price_per_m)
    credit = f"price: {name}; the rest: as in " + ours.catalogue.astype(str)
    table["source"] = table.source.mask(edited, credit)


def _column_notes(given: pd.DataFrame, headers: Headers, name: str) -> list[Finding]:
    """Return findings on columns that were renamed or not used, and on an unclear price."""
    notes = []
    renamed = [
        f'"{found}" as {column}'
        for column, found in headers.names.items()
        if fold(found) != fold(column) and column != "price_per_m"
    ]
    if renamed:
        notes.append(Finding("catalogue_columns", f"{name}: read {', '.join(renamed)}."))
    if unused := [each for each in given.columns if each not in headers.names.values()]:
        notes.append(Finding("catalogue_columns", f"{name}: {quoted(unused, 20)} not used."))
    if not (headers.per_trench_m or headers.says_per_pipe):
        message = (
            f'{name}: "{headers.names["price_per_m"]}" is taken as the price of a metre of one '
            "laid pipe, so supply and return cost twice that (a twin pipe once), and the trench "
            "comes on top. If it is for both pipes, call it price_per_trench_m."
        )
        notes.append(Finding("catalogue_price", message))
    return notes


def _check_dimensions(table: pd.DataFrame, walls: pd.Series | float, name: str) -> None:
    """Raise an InputError for figures that no pipe has. The wide bounds catch wrong units."""
    outer, bore, casing = table.outer_diameter_mm, table.inner_diameter_mm, table.casing_diameter_mm
    sizes = table[[*_REQUIRED, "inner_diameter_mm", "u_w_per_mk", *list(_ASSUMED)[1:]]]
    _refuse(sizes <= 0, name, "is not above zero. Correct it")
    _refuse(table[["casing_wall_mm", "twin_gap_mm"]] < 0, name, "is negative. Correct it")
    single = table.twin_gap_mm.isna()
    bare = single & (casing == outer)
    needed = outer.where(single, 2 * outer + table.twin_gap_mm)
    room = casing - 2 * table.casing_wall_mm
    misfits = {
        "dn": (table.dn % 1 != 0) | ~(bore / table.dn).between(0.4, 2.5),
        "inner_diameter_mm": (bore >= outer) | ((outer - 2 * walls - bore).abs() > 0.02 * outer),
        "outer_diameter_mm": outer > 2 * bore,
        "twin_gap_mm": table.twin_gap_mm == 0,
        "casing_diameter_mm": (room <= needed) & ~bare | (casing > 20 * outer),
    }
    remedy = (
        "does not fit the row's other dimensions. Give all in mm, and no twin gap for a single pipe"
    )
    _refuse(pd.DataFrame(misfits), name, remedy)
    implausible = {
        "roughness_mm": ~table.roughness_mm.between(1e-3, bore / 10),
        "insulation_w_per_mk": ~bare & (table.insulation_w_per_mk > 1),
        "u_w_per_mk": ~bare & (table.u_w_per_mk > 5),
        "u_soil_w_per_mk": (table.u_soil_w_per_mk < 0.1) | (table.u_soil_w_per_mk > 5),
        "max_pressure_bar": table.max_pressure_bar > 160,
        "max_temperature_c": table.max_temperature_c > 250,
    }
    _refuse(pd.DataFrame(implausible), name, "is implausible. Give it in the unit of that name")


def _refuse(faults: pd.DataFrame, name: str, what: str) -> None:
    """Raise an InputError that names the rows of the first column of `faults` with a true cell."""
    for column in faults.columns[faults.any()]:
        rows = faults.index[faults[column]]
        raise InputError(f'{name}, row{"s" * (len(rows) > 1)} {some(rows)}: "{column}" {what}.')
