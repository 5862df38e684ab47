"""What a study's price set makes of the built-in products, and which prices are only estimates."""

import functools
import re

import numpy as np
import pandas as pd

from pp_dhsizing.catalogue import price_sets
from pp_dhsizing.catalogue.reading import built_in
from pp_dhsizing.core.arrays import Bools
from pp_dhsizing.study import Study
from pp_dhsizing.study.method import Pipes

# The catalogues that the published prices are taken to be for.
_PUBLISHED = {"en253-series-2": 1.0, "pex-single-series-1": 1.0, "pex-single": 1.0}
# Estimates: the pipes in a metre of trench, over the published pair of that size and material.
_ESTIMATED = {
    "en253-series-1": 0.9,
    "en253-series-3": 1.12,
    "steel-twin-series-1": 0.945,
    "steel-twin-series-2": 1.05,
    "steel-twin-series-3": 1.176,
    "bare-steel": 0.66,
    "pex-single-series-2": 1.12,
    "pex-single-pn10": 1.3,
    "pex-twin": 1.0,
    "pex-twin-series-1": 1.0,
    "pex-twin-series-2": 1.12,
    "pex-twin-pn10": 1.3,
}


def in_price_set(catalogue: str, study: Study) -> pd.DataFrame:
    """Return a built-in catalogue with the prices of the study's set, and their source."""
    return _priced(catalogue, price_sets.price_set(study)).copy()


@functools.cache
def _priced(catalogue: str, name: str) -> pd.DataFrame:
    products = built_in(catalogue)
    factor = (_PUBLISHED | _ESTIMATED).get(catalogue)
    if name == price_sets.GENERIC or factor is None:
        return products
    pipes, size_mm = price_sets.price_curve(products)
    pipe = str(pipes[0])
    pair = factor * price_sets.pipes_eur_per_m(name, pipe, size_mm)
    # The published price is all-in, and the usual mark-up for fittings is put on again later.
    straight = pair / Pipes().fittings_factor / np.where(products.twin_gap_mm.isna(), 2, 1)
    covered = catalogue in _PUBLISHED and (name == price_sets.GERMANY or pipe == "steel")
    covered &= size_mm <= price_sets.published(pipe).pipes.last_valid_index()
    credit = np.where(covered, "; price: ", "; price: estimate from ")
    others = products.source.str.replace(r"; price: estimate| and price", "", regex=True)
    return products.assign(
        price_per_m=straight.round(2), source=others + credit + price_sets.SOURCES[name]
    )


def price_is_estimate(products: pd.DataFrame) -> Bools:
    """Return which products' `source` calls their price an estimate.

    A source has parts between semicolons. If some of them speak of the price, only those count.
    """

    def says_so(source: str) -> bool:
        parts = [part for part in source.split(";") if re.search(r"\bprice\b", part)] or [source]
        return any("estimate" in part for part in parts)

    return np.array([says_so(str(source).lower()) for source in products.source], dtype=bool)
