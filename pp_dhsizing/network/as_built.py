"""The settings that shaped a net when it was built, and that a later study cannot change."""

import math
from functools import partial, reduce

from pp_dhsizing.core.findings import Finding
from pp_dhsizing.files.relative import file_name, without_folders
from pp_dhsizing.network import parallel, record, stations
from pp_dhsizing.network.elements import PUMPS, table
from pp_dhsizing.network.net import Net
from pp_dhsizing.study import Study, paths
from pp_dhsizing.study.migrations import RELEASED_DEFAULTS
from pp_dhsizing.study.routing import Routing
from pp_dhsizing.study.screening import Estimate

HOURS = "demand.full_load_hours"
_ALSO_IN_SIZING = ("max_lost_kw", "critical_column", "failure_load_share")
SHAPING = (
    "demand.peak_kw_column",
    "demand.annual_kwh_column",
    "demand.peak_w_per_m2",
    "demand.estimate",
    "demand.scale",
    "demand.exclude",
    "demand.table_file",
    "demand.full_load_hours_column",
    *(f"estimate.{name}" for name in Estimate.model_fields if name != "simultaneity"),
    "roads.service_class",
    "roads.level_column",
    "roads.exclude",
    *(f"routing.{name}" for name in Routing.model_fields if name not in _ALSO_IN_SIZING),
)


def remember(net: Net, study: Study, *, hours_too: bool) -> None:
    """Store in the net the values of the settings that act only while it is built.

    With `hours_too`, the full-load hours are among them, as the annual demands are then fixed.
    """
    keys = (*SHAPING, HOURS) if hours_too else SHAPING
    record.write(net, built_with={key: _text(study, key) for key in keys})


def remember_route(net: Net, gap: float | None) -> None:
    """Store in the net the gap of its route, with what will show that the route was edited."""
    if gap is not None:
        record.write(net, route={"gap": gap, "extent": _extent(net)})


def routing_gap(net: Net) -> float | None:
    """Return the gap of the net's route; None if none was proven, or the route has been edited."""
    route = record.read(net).get("route")
    if route and all(map(partial(math.isclose, abs_tol=1e-6), route["extent"], _extent(net))):
        return float(route["gap"])
    return None


def _extent(net: Net) -> list[float]:
    """Return the pipes' length, the number of consumers, and where these lie from the plants.

    The last is the sum of their offsets in x and y, in km.
    """
    length_km = net.pipe.length_km[net.pipe.in_service & ~parallel.is_further(net)].sum()
    consumers = _junctions(net, "heat_consumer", "from_junction")
    plants = [each for name in PUMPS for each in _junctions(net, name, "flow_junction")]
    xy_km = table(net, "junction_geodata").reindex(columns=["x", "y"]).astype(float) / 1e3
    offset_km = (xy_km.reindex(consumers) - xy_km.reindex(plants).mean()).sum()
    return [float(each) for each in (length_km, len(consumers), *offset_km)]


def _junctions(net: Net, name: str, end: str) -> list[int]:
    """Return one end of the components in service, without those of exchanger stations."""
    rows = table(net, name).reindex(columns=[end, "in_service", stations.KIND])
    return list(rows[end][rows.in_service.astype(bool) & rows[stations.KIND].isna()])


def without_effect(net: Net, study: Study) -> list[Finding]:
    """Return a finding for each such setting that `study` changes, since it has no effect."""
    built_with, defaults = record.read(net).get("built_with", {}), Study()
    # Format 1 kept whole paths.
    built_with = {key: without_folders(text) for key, text in built_with.items()}
    findings = []
    for key in dict.fromkeys([*SHAPING, *built_with]):
        value = _text(study, key)
        # Release 0.1 stored no value for a setting that it lacked, and acted as this one does.
        if key not in built_with and value == repr(RELEASED_DEFAULTS.get(key)):
            continue
        # Without quotes, whose kind may be due to an apostrophe in a folder's name.
        if value == _text(defaults, key) or value.strip("'\"") == built_with.get(key, "").strip(
            "'\""
        ):
            continue
        remedy = (
            f"This net was built with {built_with[key]}: build it again to change that."
            if key in built_with
            else "Change the net itself; for other loads, add a load case."
        )
        message = f"{key} = {value} has no effect, as it acts while a net is built from layers."
        findings.append(Finding("setting_ignored", f"{message} {remedy}"))
    return findings


def _text(study: Study, key: str) -> str:
    """Return the value of a dotted study key as it is stored and shown in messages."""
    value: object = reduce(getattr, key.split("."), study)
    value = paths.changed(key, value, lambda _, path: file_name(path))  # The project may move.
    return "none" if value is None else repr(list(value) if isinstance(value, tuple) else value)
