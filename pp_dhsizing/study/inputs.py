"""Settings for reading the GIS layers."""

from typing import Literal

from pp_dhsizing.study.section import Positive, Section


class Input(Section):
    """How the layers are read."""

    crs: str | None = None
    """CRS of layers that have none or an impossible one, such as "EPSG:25832" (--crs)."""
    encoding: str | None = None
    """Text encoding of files that do not state theirs, such as "cp932" (--encoding)."""


class Demand(Section):
    """The buildings' loads."""

    peak_kw_column: str | None = None
    """Column of peak loads in kW (--peak-kw). A column named peak_kw is found by itself."""
    annual_kwh_column: str | None = None
    """Column of annual demands in kWh (--annual-kwh); the peak follows from full_load_hours."""
    peak_w_per_m2: Positive | None = None
    """Peak load per m² of footprint (--peak-w-per-m2)."""
    missing: Literal["error", "skip"] = "error"
    """What to do with a building that has no load: stop, or list it as not connected."""
    full_load_hours: Positive = 2000.0
    """Annual demand over peak load. Estimate."""
    simultaneity: Literal["none", "winter", "ds439", "profiles"] = "none"
    """How peaks add up: fully, by Winter et al. (2001), by DS 439, or as in profiles_file."""
    profiles_file: str | None = None
    """CSV or XLSX of hourly loads in kW, a column per consumer, for simultaneity "profiles"."""


class Roads(Section):
    """Which road class each street has."""

    column: str | None = None
    """Column of road classes (--road-class). road_class and highway are found by themselves."""
    default_class: str = "road"
    """Class of a street that has no value, or one that cannot be mapped."""
    service_class: str = "green"
    """Class of the service lines."""
    mapping: dict[str, str] = {}  # noqa: RUF012 - pydantic copies defaults
    """Your own values and the class that each stands for."""
