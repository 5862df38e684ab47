"""Other full-load hours for a net that was built from GIS layers.

Such a net holds both the peak and the annual demand of each consumer. The one that its buildings
stated stays, and the other follows from the hours, as it did when the net was built.
"""

from collections.abc import Collection
from typing import Literal, TypeAlias

import numpy as np

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import find_column
from pp_dhsizing.network import record
from pp_dhsizing.network.elements import column, table
from pp_dhsizing.network.record import Net
from pp_dhsizing.study import Study

Follows: TypeAlias = Literal["annual_kwh", "peak_kw"]

KEY = "demand.full_load_hours"
_CURVES = {"load.curve_file", "load.outdoor_file"}


def what_follows(net: Net, study: Study, varied: Collection[str]) -> Follows | None:
    """Which load follows from the hours; None where sizing sees to that by itself."""
    follows = _derived(net) if record.is_built(net) else None
    consumers = table(net, "heat_consumer")
    stated = ~np.isnan(column(consumers, "annual_kwh"))
    if follows is None and len(stated) and stated.all():
        raise InputError(
            f"{KEY} would change nothing: every heat consumer has an annual_kwh of its own. "
            "Drop that column of net.heat_consumer to let it follow from the hours."
        )
    has_curve = study.load.curve_file or study.load.outdoor_file
    if has_curve and follows != "peak_kw" and _CURVES.isdisjoint(varied):
        raise InputError(
            f"{KEY} would change nothing: the study's load curve sets the hours. Vary "
            "load.curve_file or load.outdoor_file, or take the curve out of the study."
        )
    return follows


def set_hours(net: Net, follows: Follows, hours: float) -> None:
    """Change the loads of `net`, which must be a working copy."""
    consumers = net.heat_consumer
    demands = record.read(net)["demands"].copy()
    if follows == "annual_kwh":
        consumers["annual_kwh"] = consumers.qext_w.abs() / 1e3 * hours
        demands["annual_kwh"] = demands.peak_kw * hours
    else:
        peak_w = np.copysign(consumers.annual_kwh / hours * 1e3, consumers.qext_w)
        consumers["qext_w"] = peak_w.fillna(consumers.qext_w)
        demands["peak_kw"] = demands.annual_kwh / hours
    record.write(net, demands=demands)


def _derived(net: Net) -> Follows | None:
    if "annual_kwh" not in table(net, "heat_consumer"):
        return None
    demand, buildings = record.study_of(net).demand, record.read(net)["buildings"]
    peak = bool(demand.peak_kw_column or demand.peak_w_per_m2)
    annual = bool(demand.annual_kwh_column)
    if not (peak or annual):
        peak, annual = (bool(find_column(buildings, name)) for name in ("peak_kw", "annual_kwh"))
    consumers = net.heat_consumer.dropna(subset=["qext_w", "annual_kwh"]).query("qext_w != 0")
    hours = (consumers.annual_kwh / consumers.qext_w.abs() * 1e3).to_numpy()
    if peak == annual or not np.allclose(hours, hours[:1]):
        raise InputError(
            f"{KEY} cannot be varied on this net: its buildings have hours of their own, or state "
            "both peak and annual demand, or its study no longer says which. Build a net for "
            "each value; or, to keep the peaks, drop the column annual_kwh of net.heat_consumer."
        )
    return "annual_kwh" if peak else "peak_kw"
