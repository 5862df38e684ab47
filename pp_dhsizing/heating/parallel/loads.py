"""How many of its largest pipes each segment's flow would fill."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.hydraulics import Hydraulics

# A prediction is trusted to be within these factors of a pipeflow: where the consumers' flows are
# ours to set, and where they may follow the temperature or the pressure.
_SURE_OF_OURS, _SURE_OF_OWNERS = 1.02, 1.25


class Fill(NamedTuple):
    """By segment, the flow over what one pipe may carry, in the worst load case.

    Attributes
    ----------
    hard, wanted
        Within the limits that cannot give way; within the velocity by size too.
    speed_m_per_s
        With all the flow in that one pipe.
    """

    hard: Floats
    wanted: Floats
    speed_m_per_s: Floats


def widest(model: HeatModel, *, to_order: bool = False) -> Ints:
    """Return each segment's permitted option of the largest bore; `to_order`, only a new one."""
    options = model.options
    bore_mm = options.permitted * options.by_product("inner_diameter_mm", 0.0)
    if to_order:
        return np.asarray((bore_mm * options.by_product("offered", 0)).argmax(axis=1))
    own_mm = options.own_bore_m[model.segments.first_pipe] * 1e3
    bore_mm[:, -1] = own_mm * options.permitted[:, -1]
    return np.asarray(bore_mm.argmax(axis=1))


def fill(model: HeatModel, cases: Sequence[Hydraulics], choice: Ints) -> Fill:
    """Return how full the segments are with these sizes."""
    hard = np.max([limits.chosen_overload(model, case, choice) for case in cases], axis=0)
    speeds = [case.branching.largest(case.speed_m_per_s(*case.as_chosen(choice))) for case in cases]
    speed = np.max(speeds, axis=0)
    fastest = model.study.limits.velocity_m_per_s(chosen(model.options.ranks, choice))
    return Fill(hard, np.maximum(hard, speed / fastest), speed)


def may_be_doubled(model: HeatModel) -> Bools:
    """Return the segments whose pipes sizing may change."""
    return np.asarray(model.segments.table.status.isin(["new", "replaceable"]))


def surely_too_small(model: HeatModel, cases: Sequence[Hydraulics]) -> Bools:
    """Return the segments that no pipe is large enough for, whatever the other sizes are."""
    margin = _SURE_OF_OURS if model.conditions.adjustable.all() else _SURE_OF_OWNERS
    choice, over = widest(model), np.zeros(len(model.segments), dtype=bool)
    for case in cases:
        over |= (limits.chosen_overload(model, case, choice) > margin) & ~case.branching.shared
    return over
