"""The public function that screens a map for supply areas, and its result."""

from os import PathLike
from typing import TYPE_CHECKING, Literal

from pp_dhsizing.core.process import public
from pp_dhsizing.core.progress import checkpoint, stage
from pp_dhsizing.design.screening import LAYERS, ScreeningTables
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.atomic import staged_folder
from pp_dhsizing.files.paths import local_path
from pp_dhsizing.gis.read import PlantSource, Source, read_site
from pp_dhsizing.gis.write.layers import write_plain_gpkg
from pp_dhsizing.planning.screening.layers import screen_site
from pp_dhsizing.sizing.unit_cost import route_prices
from pp_dhsizing.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Screening(ScreeningTables):
    """Where a heat network may pay. `screen` returns one.

    Attributes
    ----------
    areas, line_density, heat_density, buildings, sites, findings
        The layers of `screening.gpkg`. Areas and sites are in the order of their `rank`.
    summary
        The totals, and the line density with which the areas were found.
    study
        Every assumption as used.

    Examples
    --------
    >>> found = dhs.screen("streets.gpkg", "buildings.gpkg")
    >>> found.areas["rank"].tolist(), found.summary["buildings"]
    ([1], 6)
    """

    @public
    def write(self, folder: str | PathLike[str]) -> None:
        """Write `screening.html` and `screening.gpkg`, whole or not at all.

        Parameters
        ----------
        folder
            Is made if need be. Files of other names stay.

        Examples
        --------
        >>> dhs.screen("streets.gpkg", "buildings.gpkg").write("screened")
        >>> study = dhs.Study().updated({"routing.area_file": "screened/screening.gpkg:1"})
        >>> len(dhs.build_network("streets.gpkg", "buildings.gpkg", None, study).heat_consumer)
        6
        """
        from pp_dhsizing.report.screening_page import screening_html

        out = local_path(folder)
        with stage("Writing the results"), staged_folder(out) as staged:
            layers = {name: getattr(self, name) for name in LAYERS}
            write_plain_gpkg(layers, staged / "screening.gpkg", earlier=out / "screening.gpkg")
            (staged / "screening.html").write_text(screening_html(self), encoding="utf-8")
            checkpoint(1.0)

    @public
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        by: Literal["heat_density", "line_density"] = "line_density",
    ) -> "Axes":
        """Draw the areas with their ranks, on a map of the demand.

        Parameters
        ----------
        ax
            Where to draw; by default in a new figure.
        by
            The layer that the colours show.

        Returns
        -------
        Axes
            Those drawn on, in the coordinates of the layers.

        Examples
        --------
        >>> dhs.screen("streets.gpkg", "buildings.gpkg").plot().get_legend().get_title().get_text()
        'Line density, MWh/m a year'
        """
        from pp_dhsizing.report.screening_plot import plot_screening

        return plot_screening(self, ax, by)

    def __repr__(self) -> str:
        s = self.summary
        return (
            f"<Screening: {s['buildings']:,} buildings, {s['annual_mwh']:,.0f} MWh a year, of "
            f"which {s['areas_annual_mwh']:,.0f} in {s['areas']:,} area{'s' * (s['areas'] != 1)}>"
        )


@public
def screen(
    streets: Source,
    buildings: Source,
    study: Study | None = None,
    *,
    plants: PlantSource | None = None,
) -> Screening:
    """Return the density of heat by hectare and by street, and ranked candidate supply areas.

    Parameters
    ----------
    streets, buildings
        As for `build_network`. With `demand.estimate`, footprints need no loads.
    study
        The assumptions; by default `Study()`.
    plants
        Candidate sites, given as for `build_network`. They are ranked by the cost of a network
        from each one alone to all buildings, or to those in `routing.area_file`.

    Returns
    -------
    Screening

    Examples
    --------
    >>> found = dhs.screen("streets.gpkg", "buildings.gpkg", plants="plant.gpkg")
    >>> found.sites[["rank", "buildings"]].to_numpy().tolist()
    [[1, 6]]
    """
    study = Study() if study is None else study
    if not isinstance(study, Study):
        raise InputError(
            f"The study is a {type(study).__name__}. Give a Study, and plant sites as plants=..."
        )
    if fault := study.temperatures.fault():
        raise InputError(fault)
    with stage("Reading the layers"):
        site = read_site(streets, buildings, plants, study, plant_from_area=False)
    prices = route_prices(study.updated({"routing.pricing": "simple"}))
    return screen_site(Screening, site, study, prices)
