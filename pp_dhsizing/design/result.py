"""The result of sizing as plain tables. Nothing here knows how they were calculated."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.network.net import Net
from pp_dhsizing.study import Study

LAYERS = ("segments", "consumers", "plants", "findings")


@dataclass(frozen=True, repr=False, eq=False)
class OptionGrid:
    """Every product in every segment, as arrays, which take far less memory than a row for each.

    A grid has a row for each segment and a column for each option: first the products, and last
    the pipe that the net has there, which counts where that is of no catalogue.

    Attributes
    ----------
    segment, own_std_type
        For each row, the segment's number and the `std_type` of its pipe in the net.
    std_type
        For each column but the last, the product's name.
    listed
        Grid: whether the option is on offer or lies there.
    figures
        A grid for each further column of `size_options`, by its name.
    """

    segment: Ints
    own_std_type: np.ndarray
    std_type: np.ndarray
    listed: Bools
    figures: dict[str, np.ndarray]

    def to_frame(self) -> pd.DataFrame:
        """Return the table of `size_options`: a row for each segment and listed option."""
        row, option = np.nonzero(self.listed)
        is_own = option == len(self.std_type)
        names = np.where(is_own, self.own_std_type[row], self.std_type.take(option, mode="clip"))
        figures = {name: grid[row, option] for name, grid in self.figures.items()}
        return pd.DataFrame({"segment": self.segment[row], "std_type": names, **figures})

    def at(self, option: Ints) -> dict[str, Floats]:
        """Return the figures of one option for each segment; NaN where the option is -1."""
        rows = np.arange(len(option))
        return {
            name: np.where(option >= 0, grid[rows, option], np.nan)
            for name, grid in self.figures.items()
        }


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity:
    """How a design fares if the guesses behind it were wrong. `sensitivity` returns one.

    Attributes
    ----------
    cases
        A row for each `key` and `value` that was tried: whether the sizes are still `feasible`,
        their `annual_cost`, the `best_annual_cost` of any sizes, the `extra_cost` and `extra_share`
        over that, and the `changed_segments` and `changed_m`. A cost is NaN where a limit breaks.
    changes
        A row for each pipe that a case would change: `key`, `value`, `segment`, `std_type` and
        `best_std_type`.
    load_limits
        A row for each limit that more load would break, the first one first: `limit`, the
        `load_factor` on the design load, and the `segment` if there is one to name.

    Examples
    --------
    >>> list(dhs.sensitivity(design, ranges={"load_factor": [1.5]}).load_limits.columns)
    ['limit', 'load_factor', 'segment']
    """

    cases: pd.DataFrame
    changes: pd.DataFrame
    load_limits: pd.DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class DesignTables:
    """All that the report and the export read. `Design` adds the plots.

    The attributes from `summary` to `stations` are public, and are described at `Design`. The rest
    serve the report, and may change from one release to the next.

    Attributes
    ----------
    products
        The catalogue rows that are on offer or lie in the net, by rising size. The column
        `price_is_estimate` marks those whose price is neither published nor the user's.
    option_grid
        Cost, velocity and pressure drop of each product in each segment.
    choices
        A row for each row of `segments`, with these columns:

        - `option`, `smaller`, `larger`: the columns of `option_grid` that hold the chosen size,
          the next smaller and the next larger one; -1 where there is none.
        - `product_row`: the row of `products`; of the nearest one if `no_catalogue`.
        - `no_catalogue`: the pipe is no catalogue's product.
        - `changed`: the pipe is another than the net had.
        - `paired`: supply and return share the trench.
        - `flow_may_shift`: there is another way for the flow, so that it depends on the size.
        - `two_way`: that way is a ring or comes from another plant, and is no parallel pipe.
        - `first_of_equal`: the row of the first pair between the same junctions; mostly its own.
        - `overloaded`: the size breaks the limit on velocity or gradient in some load case.
        - `pipe`: the index of the segment's first pipe in `net.pipe`.
    plant_places
        Where each plant stands in a diagram: `segment_row` (of `segments`; -1 for nowhere), and
        `at_start` of that segment or else at its end.
    violations
        The message of each broken limit; empty if the design is feasible.
    load_cases
        How many were checked, the net as it stands included.
    from_layers
        Whether the net was built from GIS layers.
    net_name
        The name that the user gave the net; empty if there is none.
    """

    summary: dict[str, Any]
    segments: gpd.GeoDataFrame
    consumers: gpd.GeoDataFrame
    plants: gpd.GeoDataFrame
    findings: gpd.GeoDataFrame
    pressures: pd.DataFrame
    stages: pd.DataFrame | None
    study: Study
    net: Net
    _: KW_ONLY
    valves: gpd.GeoDataFrame
    stations: gpd.GeoDataFrame
    products: pd.DataFrame
    option_grid: OptionGrid
    choices: pd.DataFrame
    plant_places: pd.DataFrame
    violations: list[str]
    load_cases: int
    from_layers: bool
    net_name: str

    def _reported_sensitivity(self) -> Sensitivity | None:
        """Return the tables for the report's section on wrong guesses; None for no section."""
        return None
