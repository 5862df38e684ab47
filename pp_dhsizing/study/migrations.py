"""What a study of an earlier format version needs in order to give the design that it gave."""

from collections.abc import Iterator, Mapping
from typing import Any

from pp_dhsizing.core.findings import Finding

# Every setting that is new in version 2 or has another default there, with the value that gives
# the results of version 1. Prices are in EUR.
RELEASED_DEFAULTS: dict[str, Any] = {
    "limits.velocity_by_dn": {},
    "limits.max_consumer_dp_bar": float("inf"),
    "limits.min_main_dn": 0,
    "limits.pressure_reserve_share": 0.0,
    "limits.soft": (),
    "operation.wall_heat": False,
    "pipes.catalogues": ("en253-series-2",),
    "pipes.family_changes": "free",
    "economics.price_set": "generic",
    "load.model": "design",
    "pump.min_lift_share": 0.3,
    "pump.plant_loss_bar": 0.0,
    "pump.cost_per_kw": 0.0,
    "pump.stations": "none",
    "routing.pricing": "simple",
    "routing.profit": "heat_margin",
    "routing.service_lines": "nearest",
    "routing.share_services": False,
    "sizing.baseline_pa_per_m": 100.0,
    "sizing.mesh_search": "whole",
}

MIGRATED = Finding(
    "study_migrated",
    "The study is of release 0.1, and keeps its limits, prices and pipes. "
    "Study.with_new_defaults() takes up today's defaults.",
)


def given_keys(settings: Mapping[str, Any]) -> set[str]:
    """Return those keys of `RELEASED_DEFAULTS` that nested settings give a value."""
    return {key for key, _, _ in _found(settings)}


def drop_released(settings: dict[str, Any], released: Mapping[str, Any]) -> None:
    """Delete the nested settings that still have the value which they have in `released`."""
    values = {key: table[name] for key, table, name in _found(released)}
    for key, table, name in list(_found(settings)):
        if table[name] == values[key]:
            del table[name]


def _found(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any, str]]:
    """Yield each key of `RELEASED_DEFAULTS` in nested settings, its table and its name there."""
    for key in RELEASED_DEFAULTS:
        *sections, name = key.split(".")
        table: Any = settings
        for section in sections:
            table = table.get(section) if isinstance(table, Mapping) else None
        if isinstance(table, Mapping) and name in table:
            yield key, table, name
