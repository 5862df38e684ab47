"""The published prices of a metre of trench by size and surface (KWW 2026, Persson et al. 2019)."""

import functools
from importlib import resources

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Floats
from pp_dhsizing.study import Study

GENERIC, GERMANY, EUROPE = "generic", "germany-2026", "europe-2015"
SOURCES = {GERMANY: "KWW 2026", EUROPE: "Persson et al. 2019"}
# The published columns whose mean is the civil work of each built-in road class.
_COLUMNS = {
    "green": ("unpaved_min", "unpaved_max"),
    "sidewalk": ("paved_min",),
    "road": ("paved_min", "paved_max"),
}


def price_set(study: Study) -> str:
    """Return the name of the set that prices this study. The published ones are for heat alone."""
    return GENERIC if study.sizing.network in ("water", "gas") else study.economics.price_set


@functools.cache
def published(pipe: str) -> pd.DataFrame:
    """Return the table of KWW (2026) for "steel", "flexible" or "bare" pipes, by size in mm."""
    with (resources.files(__package__) / "prices" / "kww-2026.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#", index_col=["pipe", "size_mm"])
    return pd.DataFrame(table.loc[pipe])


def price_curve(products: pd.DataFrame) -> tuple[np.ndarray, Floats]:
    """Return for each product the published curve that applies to it, and its size on that."""
    plastic = (products.material == "plastic").to_numpy()
    bare = (products.casing_diameter_mm == products.outer_diameter_mm).to_numpy()
    pipe = np.select([plastic & bare, plastic], ["bare", "flexible"], "steel")
    return pipe, np.where(plastic, products.outer_diameter_mm, products.dn).astype(float)


def pipes_eur_per_m(name: str, pipe: str, size_mm: Floats) -> Floats:
    """Return the price of a pair of single pipes with their fittings, in a published set."""
    return at_size(pipe, ("pipes",), size_mm) * _level(name, size_mm)


def civil_eur_per_m(name: str, pipe: str, size_mm: Floats, road_class: str) -> Floats:
    """Return the price of the civil work for that pair, in a built-in road class."""
    return at_size(pipe, _COLUMNS[road_class], size_mm) * _level(name, size_mm)


def _level(name: str, size_mm: Floats) -> Floats:
    """Return a set's prices over the German ones.

    The European mean is one line for pipes and civil work together. It is taken to be for steel in
    a road, and is split like the German prices.
    """
    if name == GERMANY:
        return np.ones(len(size_mm))
    german = pipes_eur_per_m(GERMANY, "steel", size_mm)
    german = german + civil_eur_per_m(GERMANY, "steel", size_mm, "road")
    return np.asarray((212 + 4464 * size_mm / 1e3) / german)


def at_size(pipe: str, columns: tuple[str, ...], size_mm: Floats) -> Floats:
    """Return the mean of published columns at any sizes, as a power of the size between rows."""
    (x, y), wanted = _logarithms(pipe, columns), np.log(size_mm)
    row = np.clip(np.searchsorted(x, wanted) - 1, 0, len(x) - 2)
    slope = (np.diff(y) / np.diff(x))[row]
    return np.asarray(np.exp(y[row] + slope * (wanted - x[row])))


@functools.cache
def _logarithms(pipe: str, columns: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Return the logarithms of the published sizes, and of the mean of these columns at each."""
    known = published(pipe)[list(columns)].mean(axis=1).dropna()
    return np.log(known.index.to_numpy()), np.log(known.to_numpy(dtype=float))
