"""The products that a study offers, as one table."""

import difflib
import functools
from importlib import resources

import pandas as pd

from pp_dhsizing.catalogue.reading import COLUMNS, completed, read_catalogue
from pp_dhsizing.errors import InputError
from pp_dhsizing.findings import Finding, some
from pp_dhsizing.study import Study
from pp_dhsizing.study.keys import is_table_file

_DATA = resources.files(__package__) / "data"


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".csv") for file in _DATA.iterdir())


@functools.cache
def _built_in(name: str) -> pd.DataFrame:
    with (_DATA / f"{name}.csv").open(encoding="utf-8") as file:
        return completed(pd.read_csv(file, comment="#"), catalogue=name)


def catalogue(name: str, study: Study, findings: list[Finding] | None = None) -> pd.DataFrame:
    """One catalogue, by name or path, with its prices as they stand there."""
    if is_table_file(name):
        return read_catalogue(name, study, [] if findings is None else findings)
    known, wanted = built_in_names(), name.strip().lower().replace("_", "-")
    if wanted not in known:
        nearest = difflib.get_close_matches(wanted, known, n=1, cutoff=0)[0]
        raise InputError(
            f'pipes.catalogues: there is no catalogue "{name}". Did you mean "{nearest}"? Built '
            f"in are {', '.join(known)}; the name of a file of your own ends in .csv or .xlsx."
        )
    return _built_in(wanted).copy()


def all_built_in() -> pd.DataFrame:
    return pd.concat(map(_built_in, built_in_names()), ignore_index=True)


def offered(study: Study, findings: list[Finding] | None = None) -> pd.DataFrame:
    """All products of the study's catalogues, by rising size."""
    names = dict.fromkeys(study.pipes.catalogues)
    table = pd.concat([catalogue(name, study, findings) for name in names], ignore_index=True)
    twice = table.std_type[table.std_type.duplicated()]
    if len(twice):
        raise InputError(
            f"pipes.catalogues: {some(twice.unique())} stand in more than one row or catalogue. "
            "Give every product a std_type of its own."
        )
    return table.sort_values(["dn", "inner_diameter_mm"], kind="stable", ignore_index=True)[COLUMNS]


def price_per_m(products: pd.DataFrame, study: Study) -> pd.Series:
    """Price of a metre of each product with its fittings, in the study's currency."""
    economics = study.economics
    own, rates = economics.currency.upper(), economics.units_per_eur
    foreign = products.currency[products.currency != own]
    if unknown := sorted({own, *foreign} - set(rates) if len(foreign) else ()):
        raise InputError(
            f"The catalogue {products.catalogue[foreign.index[0]]} is priced in {foreign.iloc[0]} "
            f"and the study in {own}. Set economics.units_per_eur.{unknown[0]}, and see that the "
            f"study's trench rates and energy prices are in {own}: they are not converted."
        )
    exchange = (rates.get(own, 1.0) / foreign.map(rates)).reindex(products.index, fill_value=1.0)
    factor = study.pipes.price_factor * study.pipes.fittings_factor
    return products.price_per_m * exchange.astype(float) * factor
