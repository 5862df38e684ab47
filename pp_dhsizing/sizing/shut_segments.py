"""How near a network comes to its limits with each segment of its rings shut in turn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.loop_flows.solve import FlowSolver
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.system import PipeSystem

# A shut pipe is one of a further product, which lets this share of all the flow pass at 1 bar.
_SHUT, _LEAK = -1, 1e-5
_VALUES_AT_ONCE = 200_000


class Strain(NamedTuple):
    """A row for each state of a network.

    Attributes
    ----------
    overload
        By segment that water may reach from either end, its flow over the largest allowed.
    lack, lift, difference
        The lift that is needed beyond the highest allowed, that which is needed, and the highest
        difference across a substation. The last is 0 unless a further plant can raise it.
    """

    overload: Floats
    lack: Floats
    lift: Floats
    difference: Floats

    @classmethod
    def stacked(cls, parts: Sequence["Strain"]) -> "Strain":
        """Return the rows of all parts."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def strain(system: PipeSystem, case: Hydraulics, choice: Ints) -> Strain:
    """Return the one row of a load case."""
    load = limits.chosen_overload(system, case, choice)[system.branching.shared]
    return _strain(case, choice, load[None], case.lifts_needed(choice)[None])


def strains_when_shut(system: PipeSystem, case: Hydraulics, choice: Ints, rows: Ints) -> Strain:
    """Return the rows of a load case with each of these segments shut. They must lie in rings."""
    graph = case.graph
    problem = problems.flow_case(case, np.flatnonzero(graph.side != 0), np.arange(len(choice)))
    resistance = 1 / (_LEAK * max(np.abs(case.flow).max(), _LEAK))

    def law(edge: Ints, product: Ints, flow: Floats) -> tuple[Floats, Floats]:
        is_shut = product == _SHUT
        drop, slope = problem.law(edge, np.maximum(product, 0), flow)
        return np.where(is_shut, resistance * flow, drop), np.where(is_shut, resistance, slope)

    solver = FlowSolver(replace(problem, law=law))
    link, product, _ = case.as_chosen(choice)
    fastest = chosen(limits.velocity_limits(system), choice)[case.branching.of_link]
    most = limits.largest_flow(system, case, link, product, fastest)
    parts = [Strain(np.zeros((0, system.branching.shared.sum())), *np.zeros((3, 0)))]
    at_once = max(_VALUES_AT_ONCE // len(link), 1)
    for start in range(0, len(rows), at_once):
        checkpoint()
        shut = rows[start : start + at_once, None] == np.arange(len(choice))
        flows = solver.solve(np.where(shut, _SHUT, choice))
        load = case.branching.largest((np.abs(flows.flow) / most).T)[system.branching.shared]
        parts.append(_strain(case, choice, load.T, flows.needed))
    return Strain.stacked(parts)


def _strain(case: Hydraulics, choice: Ints, load: Floats, needed: Floats) -> Strain:
    """Return the figures from the lift that each requirement needs, as (states, requirements)."""
    drive, zone = case.drive, case.graph.zone[case.needs.high]
    rated = case.with_drive(drive._replace(max_difference=np.inf)).highest_lifts(choice)
    lost = needed - case.needs.need + drive.substation_extra
    figures = []
    for each in np.unique(zone):
        lift = needed[:, zone == each].max(axis=1, initial=-np.inf)
        is_free = drive.min_lift[each] != drive.max_lift[each]
        difference = lift - lost[:, zone == each].min(axis=1)
        over = difference - drive.max_difference if is_free else -np.inf
        figures.append([np.maximum(lift - rated[each], over), lift, difference])
    lack, lift, difference = np.max(figures, axis=0)
    several = len(case.graph.plants) > len(drive.price)
    return Strain(load, lack, lift, difference if several else np.zeros(len(lift)))
