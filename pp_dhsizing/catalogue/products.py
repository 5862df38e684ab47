"""The products that a study offers, as one table."""

import difflib

import pandas as pd

from pp_dhsizing.catalogue.pricing import in_price_set
from pp_dhsizing.catalogue.reading import COLUMNS, read_catalogue
from pp_dhsizing.catalogue.reading import all_built_in as all_built_in
from pp_dhsizing.catalogue.reading import built_in_names as built_in_names
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.errors import InputError
from pp_dhsizing.study import Study
from pp_dhsizing.study.keys import is_table_file
from pp_dhsizing.study.prices import Material


def catalogue(name: str, study: Study, findings: list[Finding] | None = None) -> pd.DataFrame:
    """Return one catalogue: a file with its own prices, or a built-in one in the price set."""
    if is_table_file(name):
        return read_catalogue(name, study, [] if findings is None else findings)
    known, wanted = built_in_names(), name.strip().lower().replace("_", "-")
    if wanted not in known:
        nearest = difflib.get_close_matches(wanted, known, n=1, cutoff=0)[0]
        raise InputError(
            f'pipes.catalogues: there is no catalogue "{name}". Did you mean "{nearest}"? Built '
            f"in are {', '.join(known)}; the name of a file of your own ends in .csv or .xlsx."
        )
    return in_price_set(wanted, study)


def offered(study: Study, findings: list[Finding] | None = None) -> pd.DataFrame:
    """Return all products of the study's catalogues, by rising size.

    A product in a user's file takes the place of the built-in one of that name.
    """
    notes: list[Finding] = []
    names = dict.fromkeys(study.pipes.catalogues)
    table = pd.concat(
        [catalogue(name, study, notes).assign(given_as=name) for name in names], ignore_index=True
    )
    own = table.given_as.map(is_table_file)
    if len(twice := table[own][table.std_type[own].duplicated(keep=False)]):
        raise InputError(
            f"pipes.catalogues: {some(twice.std_type.unique())} stand in more than one of "
            f"{some(twice.given_as.unique())}. Give every product a std_type of its own."
        )
    replaced = ~own & table.std_type.isin(table.std_type[own])
    for name in table.catalogue[replaced].unique():
        of_it = ~own & (table.catalogue == name)
        message = f"Your files replace {some(table.std_type[of_it & replaced], 3)} of {name}."
        if len(rest := table.std_type[of_it & ~replaced]):
            message += f" Still on offer at the built-in prices: {some(rest, 3)}."
        notes.append(Finding("catalogue_replaced", message))
    if findings is not None:
        findings += [note for note in notes if note.message not in {f.message for f in findings}]
    table = table[~replaced].drop_duplicates("std_type")
    return table.sort_values(["dn", "inner_diameter_mm"], kind="stable", ignore_index=True)[COLUMNS]


def nameable(study: Study) -> pd.DataFrame:
    """Return the products that a layer may name: those `offered`, then the other built-in ones."""
    both = pd.concat([offered(study), *(catalogue(name, study) for name in built_in_names())])
    return both.drop_duplicates("std_type", ignore_index=True)


def price_per_m(products: pd.DataFrame, study: Study) -> pd.Series:
    """Return the price of a metre of each product with its fittings, in the study's currency."""
    economics = study.economics
    own, rates = economics.currency, economics.units_per_eur
    foreign = products.currency[products.currency != own]
    if unknown := sorted({own, *foreign} - set(rates) if len(foreign) else ()):
        raise InputError(
            f"The catalogue {products.catalogue[foreign.index[0]]} is priced in {foreign.iloc[0]} "
            f"and the study in {own}. Set economics.units_per_eur.{unknown[0]}."
        )
    exchange = (rates.get(own, 1.0) / foreign.map(rates)).reindex(products.index, fill_value=1.0)
    factor = study.pipes.price_factor * study.pipes.fittings_factor
    return products.price_per_m * exchange.astype(float) * factor


def materials_of(table: pd.DataFrame, study: Study) -> list[Material]:
    """Return each product's material; steel for one that the study does not know."""
    return [study.materials.get(name, study.materials["steel"]) for name in table.material]
