"""Other full-load hours for a net whose buildings stated annual demands.

Sizing lets an annual demand follow from the hours, but never a peak. These nets got their peaks
from the hours when they were built, so a sweep must work them out again.
"""

from collections.abc import Collection

import numpy as np

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import find_column
from pp_dhsizing.network import record
from pp_dhsizing.network.elements import column, table
from pp_dhsizing.network.record import Net
from pp_dhsizing.study import Study

KEY = "demand.full_load_hours"
_CURVES = {"load.curve_file", "load.outdoor_file"}


def moves_peaks(net: Net, study: Study, varied: Collection[str]) -> bool:
    """Whether the peaks follow from the hours. Refuses a net on which nothing does."""
    if record.is_built(net) and _from_annual_demands(net):
        _check_peaks_as_built(net)
        return True
    stated = ~np.isnan(column(table(net, "heat_consumer"), "annual_kwh"))
    if len(stated) and stated.all():
        raise InputError(
            f"{KEY} would change nothing: every heat consumer has a peak and an annual_kwh of its "
            "own. Drop that column of net.heat_consumer to let it follow from the hours."
        )
    if (study.load.curve_file or study.load.outdoor_file) and _CURVES.isdisjoint(varied):
        raise InputError(
            f"{KEY} would change nothing: the study's load curve sets the hours. Vary "
            "load.curve_file or load.outdoor_file, or take the curve out of the study."
        )
    return False


def set_peaks(net: Net, hours: float) -> None:
    """Change the loads of `net`, which must be a working copy."""
    consumers, demands = net.heat_consumer, record.read(net)["demands"]
    consumers["annual_kwh"] = demands.annual_kwh
    consumers["qext_w"] = np.copysign(consumers.annual_kwh / hours * 1e3, consumers.qext_w)
    record.write(net, demands=demands.assign(peak_kw=demands.annual_kwh / hours))


def _from_annual_demands(net: Net) -> bool:
    demand, buildings = record.study_of(net).demand, record.read(net)["buildings"]
    if demand.peak_kw_column or demand.peak_w_per_m2:
        return False
    by_name = find_column(buildings, "annual_kwh") and not find_column(buildings, "peak_kw")
    return bool(demand.annual_kwh_column or by_name)


def _check_peaks_as_built(net: Net) -> None:
    consumers = net.heat_consumer
    built = record.read(net)["demands"].reindex(consumers.index)
    annual_kwh = column(consumers, "annual_kwh")
    hours = (built.annual_kwh / built.peak_kw).dropna().to_numpy()
    if not (
        np.allclose(consumers.qext_w.abs(), built.peak_kw * 1e3)
        and (np.isnan(annual_kwh) | np.isclose(annual_kwh, built.annual_kwh)).all()
        and np.allclose(hours, hours[:1])
    ):
        raise InputError(
            f"{KEY} gave this net its peaks when it was built, but its buildings have hours of "
            "their own, or its loads have been edited since. Build a net for each value."
        )
