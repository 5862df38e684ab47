"""A heat network against the rules of practice: what gave way, what is steep, what is to spare."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.findings import Finding
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.heating import checks
from pp_dhsizing.heating.case import HeatCase
from pp_dhsizing.heating.outcome import HeatTrial, Outcome
from pp_dhsizing.heating.system import HeatSystem
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.hydraulics import Hydraulics

# The upper limit of the Planungshandbuch Fernwärme, as districtgenerator quotes it.
STEEP_PA_PER_M = 300.0
# A message and its place.
_Remark: TypeAlias = tuple[str, Iterable[float]]


def findings(cases: list[HeatCase], trial: HeatTrial) -> Iterator[Finding]:
    """Yield where a limit has given way and how far, and where the gradient is steep."""
    system, choice = cases[0].system, trial.choice
    relaxed = list(_small_mains(system, choice))
    for case, outcome in zip(cases, trial.outcomes, strict=True):
        found = [
            *_reserve(case, outcome, choice),
            *_difference(case, outcome),
            *_velocity(case, outcome, choice),
        ]
        relaxed += [(limits.in_case(outcome.hydraulics) + text, xy) for text, xy in found]
    yield from (Finding("limit_relaxed", text, *xy) for text, xy in relaxed)
    gradient = chosen(trial.cases[0].gradients, choice)
    for e, length_m in _stretches(system, gradient > STEEP_PA_PER_M, gradient):
        message = (
            f"{limits.segment_label(system, e, choice)} loses {gradient[e]:,.0f} Pa/m, the most on "
            f"{length_m:,.0f} m that are over {STEEP_PA_PER_M:g}. To rule that out, set "
            "limits.max_pa_per_m."
        )
        yield Finding("steep_gradient", message, *system.drawing.middle(e))


def capacity_kg_per_s(system: HeatSystem, case: Hydraulics, choice: Ints) -> Floats:
    """Return by segment the largest flow within the study's limits on velocity and gradient."""
    link, product, _ = case.as_chosen(choice)
    dn = chosen(system.options.ranks, choice)[case.branching.of_link]
    fastest = system.study.limits.velocity_m_per_s(dn)
    return 1 / case.branching.largest(1 / limits.largest_flow(system, case, link, product, fastest))


def _stretches(system: HeatSystem, marked: Bools, value: Floats) -> Iterator[tuple[int, float]]:
    """Yield for each run of marked segments the one of highest value, and the run's length."""
    feeder = system.branching.feeder
    parent = np.where(marked & np.r_[marked, False][feeder], feeder, -1)
    first = Forest(parent).path_sum(np.where(parent < 0, np.arange(len(parent)), 0))
    table = pd.DataFrame({"first": first, "value": value, "m": system.segments.table.length_m})
    runs = table[marked].sort_values("value", ascending=False, kind="stable").reset_index()
    for run in runs.groupby("first", sort=False).agg({"index": "first", "m": "sum"}).to_numpy():
        yield int(run[0]), float(run[1])


def _why(system: HeatSystem, segment: int) -> str:
    """Return why a segment is no larger."""
    fixed = {"existing": "It stays in the ground.", "locked": "Its size is locked."}
    return fixed.get(system.segments.table.status[segment], "No larger pipe would do.")


def _small_mains(system: HeatSystem, choice: Ints) -> Iterator[_Remark]:
    dn = system.study.limits.min_main_dn
    small = chosen(system.below_min_main(dn), choice) & ~checks.too_small_mains(system, choice)
    for e in np.flatnonzero(small).tolist():
        message = (
            f"limits.min_main_dn = {dn} gives way: {limits.segment_label(system, e, choice)} is a "
            f"main of DN {system.options.rank[system.options.product_of(choice)[e]]}. "
        )
        yield message + _why(system, e), system.drawing.middle(e)


def _velocity(case: HeatCase, outcome: Outcome, choice: Ints) -> Iterator[_Remark]:
    system, speed = case.system, case.branching.largest(outcome.read.speed)
    wanted = system.study.limits.velocity_m_per_s(chosen(system.options.ranks, choice))
    in_force = chosen(limits.velocity_limits(system), choice)
    over = (speed > wanted * limits.CLEARLY_OVER) & (speed <= in_force * limits.CLEARLY_OVER)
    for e, length_m in _stretches(system, over, speed / wanted):
        message = (
            f"limits.velocity_by_dn gives way on {length_m:,.0f} m: "
            f"{limits.segment_label(system, e, choice)} runs at {speed[e]:.2f} m/s in place of "
            f"{wanted[e]:.3g}. "
        )
        yield message + _why(system, e), system.drawing.middle(e)


def _difference(case: HeatCase, outcome: Outcome) -> Iterator[_Remark]:
    system, dp_bar = case.system, checks.substation_dp_bar(case, outcome) - checks.TOLERANCE_BAR
    wanted, row = system.study.limits.max_consumer_dp_bar, int(dp_bar.argmax())
    if wanted < dp_bar[row] <= system.limits.max_consumer_dp_bar:
        message = (
            f"limits.max_consumer_dp_bar = {wanted:g} gives way: "
            f"{checks.requirement_label(case, row)} has {dp_bar[row]:.2f} bar across it, and "
            f"{(dp_bar > wanted).sum():,} of {len(dp_bar):,} substations are over the limit. Fit "
            "them with controls for that difference. A higher limit may allow smaller pipes."
        )
        yield message, system.drawing.xy[case.needs.high[row]]


def _reserve(case: HeatCase, outcome: Outcome, choice: Ints) -> Iterator[_Remark]:
    system, levels = case.system, outcome.levels
    borne = levels.borne(outcome.read.p_bar[case.pumps.outlet]) - checks.TOLERANCE_BAR
    rating, share = levels.rating[choice], system.study.limits.pressure_reserve_share
    over = (borne > rating * (1 - share)) & (borne <= chosen(levels.allowed, choice))
    for e, length_m in _stretches(system, over, borne / rating):
        message = (
            f"limits.pressure_reserve_share = {share:g} gives way on {length_m:,.0f} m: "
            f"{limits.segment_label(system, e, choice)} bears {borne[e]:.2f} bar, which leaves "
            f"{1 - borne[e] / rating[e]:.1%} of its rating of {rating[e]:g} bar. Offer stronger "
            "pipes, or check it for surges."
        )
        yield message, system.drawing.middle(e)
