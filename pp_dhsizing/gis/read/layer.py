"""One input layer, with the findings about it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pp_dhsizing.core.arrays import Bools, Floats
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import quoted
from pp_dhsizing.files.numbers import to_numbers
from pp_dhsizing.files.paths import PathLike
from pp_dhsizing.files.relative import file_name

Role: TypeAlias = Literal["streets", "buildings", "plants", "no_go", "area", "pipes"]
Source: TypeAlias = PathLike | gpd.GeoDataFrame | gpd.GeoSeries | pd.DataFrame

MAX_FEATURES = 2_000_000
MAX_VERTICES = 50_000_000


@dataclass
class Layer:
    """The features of one source. Readers change it in place; the source is never touched.

    Attributes
    ----------
    features
        Every feature, with its geometry (None where it has none) in the column `geometry`. The
        index is the number by which the user finds a feature.
    source
        Names the layer in errors. Findings are passed on, and so leave out its folders.
    role
        What the layer stands for.
    noun
        What the index is called in messages.
    decimal
        The decimal mark, where the user has stated it.
    keys
        The features' ids, where the format holds them apart from the attributes.
    """

    features: gpd.GeoDataFrame
    source: str
    role: Role
    noun: str = "row"
    decimal: str | None = None
    keys: pd.Series | None = None
    _notes: list[tuple[str, str, int | None]] = field(default_factory=list, repr=False)

    @property
    def shapes(self) -> np.ndarray:
        """Return a new array of the geometries."""
        return np.array(self.features.geometry.array, dtype=object)

    @property
    def numbering(self) -> pd.Index:
        """Return the number by which the user finds each feature, named as messages call it."""
        return self.features.index.rename(self.noun)

    def set_shapes(self, shapes: np.ndarray, crs: object) -> None:
        """Replace the geometries and their CRS."""
        self.features["geometry"] = gpd.GeoSeries(shapes, self.features.index, crs).array
        self.features.set_crs(crs, allow_override=True, inplace=True)

    def numbers(self, column: str, *, unit: str = "") -> Floats:
        """Return a column as floats, with NaN where there is no number."""
        numbers = to_numbers(
            self.features[column], source=self.source, decimal=self.decimal, unit=unit
        )
        return np.array(numbers, float)

    def note(self, kind: str, message: str, *, at: Bools | None = None) -> None:
        """Record one finding, placed at the first feature (of those marked in `at`)."""
        position = None if at is None else int(np.argmax(at))
        self._notes.append((kind, f"{file_name(self.source)}: {message}", position))

    def note_all(self, notes: Iterable[tuple[str, str]]) -> None:
        """Record findings about the whole layer, each given by its kind and message."""
        for kind, message in notes:
            self.note(kind, message)

    def note_one(self, kind: str, message: str, *, position: int) -> None:
        """Record a finding for the feature at `position`."""
        name, row = file_name(self.source), self.features.index[position]
        self._notes.append((kind, f"{name}, {self.noun} {row}: {message}", position))

    def note_each(self, kind: str, message: str, *, at: Bools) -> None:
        """Record a finding for each feature marked in `at`."""
        positions = np.flatnonzero(at).tolist()
        name = file_name(self.source)
        self._notes += [
            (kind, f"{name}, {self.noun} {row}: {message}", position)
            for row, position in zip(self.features.index[positions], positions, strict=True)
        ]

    def rows(self, at: Bools) -> str:
        """Return the marked features' numbers for a message: "rows 17, 88, 140"."""
        rows = self.features.index[at]
        return f"{self.noun}{'s' if len(rows) > 1 else ''} {some(rows)}"

    def error(self, message: str) -> InputError:
        """Return an InputError whose message starts with the layer's name."""
        return InputError(f"{self.source}: {message}")

    def refuse_values(self, texts: pd.Series, wrong: Bools, column: str, remedy: str) -> None:
        """Raise an InputError with the values and rows of `column` that are `wrong`, if any are."""
        if wrong.any():
            seen = quoted(texts[wrong].unique())
            raise self.error(f'"{column}" holds {seen} ({self.rows(wrong)}). {remedy}')

    @property
    def findings(self) -> list[Finding]:
        """Return the findings so far, placed in the CRS that `features` has now."""
        shapes = self.shapes
        present = np.flatnonzero(~shapely.is_missing(shapes))
        first = present[0] if len(present) else 0
        positions = [first if position is None else position for _, _, position in self._notes]
        places = _places(shapes[positions])
        return [
            Finding(kind, message, x, y)
            for (kind, message, _), (x, y) in zip(self._notes, places.tolist(), strict=True)
        ]


def _places(shapes: np.ndarray) -> Floats:
    """Return x and y of a vertex of each geometry. Unlike a centroid, a broken one has that too."""
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    finite = np.isfinite(points).all(axis=1)
    owners, first = np.unique(owner[finite], return_index=True)
    places = np.full((len(shapes), 2), math.nan)
    places[owners] = points[finite][first]
    return places


def check_size(source: str, *, features: int, vertices: int = 0) -> None:
    """Refuse a layer that is far larger than a city."""
    for count, limit, what in (
        (features, MAX_FEATURES, "features"),
        (vertices, MAX_VERTICES, "vertices"),
    ):
        if count > limit:
            raise InputError(
                f"{source} has more than {limit:,} {what}, which is the limit: it has {count:,}. "
                "Clip it to the area of the project."
            )
