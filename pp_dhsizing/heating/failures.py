"""The single failures that a design must bear, and which of them can bind its sizes.

A network with rings has hundreds. All are tried with the loop equations of one load case; the
few that come near a limit become load cases of their own. See docs/methods/security.md.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from pp_dhsizing.core.arrays import Ints, chosen, sum_by
from pp_dhsizing.core.findings import Finding
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.heating import plants
from pp_dhsizing.heating.calibration import Failure
from pp_dhsizing.heating.case import HeatCase, OperatingPoint
from pp_dhsizing.heating.isolation import Isolation
from pp_dhsizing.heating.system import HeatSystem
from pp_dhsizing.network.outages import plant_names
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.shut_segments import Strain, strain, strains_when_shut
from pp_dhsizing.study.conditions import Case

NO_SECURITY: dict[str, Any] = {"routing.max_lost_kw": None, "routing.critical_column": None}
ONE_CASE: dict[str, Any] = NO_SECURITY | {"cases": []}
"""The settings that leave a net with no load case but its own."""

# The loop equations keep the tees' losses of the whole network. So a failure gets a prediction of
# its own this far from a limit, and a pipeflow this far: as a share of the flow, and in bar.
_TO_PREDICT, _TO_SIMULATE = (0.03, 0.2), (0.002, 0.02)
# A failure must be worse than those before it by more than this, in either unit.
_ALIKE = 1e-4
# Plants that are too small are planned for this share of their capacity, as heat loss may grow.
_USABLE_CAPACITY = 0.985

Predict: TypeAlias = Callable[[HeatCase], OperatingPoint]


class Failures:
    """Those of each segment with a second way, and of each plant that shares its network.

    Attributes
    ----------
    of_plants, segments
        The failures of plants, and the rows of the segments that may fail.
    """

    def __init__(self, isolation: Isolation) -> None:
        self._system = system = isolation.system
        graph, of_link = system.graph, system.branching.of_link
        self._share = system.study.routing.failure_load_share
        can_run = np.isin(graph.plants.high, isolation.plant_nodes)
        others = np.bincount(graph.plants.zone, can_run)[graph.plants.zone] - can_run
        self.of_plants = [Failure(plant=row) for row in np.flatnonzero(others > 0).tolist()]
        self.segments = np.setdiff1d(of_link[isolation.two_way], of_link[~isolation.two_way])
        self.segments = self.segments[self.segments >= 0]
        self._ends = np.intersect1d(of_link[isolation.chain_ends()], self.segments)
        self._in_ring = np.setdiff1d(self.segments, of_link[~graph.in_ring])
        self._cases: dict[Failure, HeatCase] = {}

    def __len__(self) -> int:
        return len(self.of_plants) + len(self.segments)

    def case(self, failure: Failure) -> HeatCase:
        """Return the load case of a failure that `binding` has returned."""
        return self._cases[failure]

    def binding(
        self, system: HeatSystem, choice: Ints, known: tuple[Failure, ...], predict: Predict
    ) -> list[Failure]:
        """Return the failures that these sizes must be checked for, beyond the `known` ones.

        Those are the worst for each limit that is broken or nearly so, the one that takes the
        highest lift, and those of the plants. `system` has the limits in force.
        """
        tried = list(
            dict.fromkeys([*known, *self.of_plants, *self._suspects(system, choice, predict)])
        )
        strains = []
        for failure in tried:
            checkpoint()
            strains.append(
                strain(system, self._point(failure, system, choice, predict).hydraulics, choice)
            )
        found = [tried[row] for row in _worst(Strain.stacked(strains), _TO_SIMULATE, len(known))]
        return [each for each in dict.fromkeys([*self.of_plants, *found]) if each not in known]

    def findings(self, failures: tuple[Failure, ...]) -> Iterator[Finding]:
        """Yield each failure in which the plants that remain are too small for the stated share."""
        system = self._system
        for failure in failures:
            if (case := self._cases[failure]).load_factor < self._share:
                message = (
                    f'Case "{case.name}": the plants that remain can serve {case.load_factor:.0%} '
                    f"of the peak, not the {self._share:.0%} of routing.failure_load_share. The "
                    "pipes are sized for that much. Raise their capacity_kw."
                )
                place = system.drawing.xy[system.graph.plants.high[max(failure.plant, 0)]]
                xy = place if failure.plant >= 0 else system.drawing.middle(failure.segment)
                yield Finding("no_plant_reserve", message, *xy)

    @cached_property
    def _whole(self) -> HeatCase:
        """The network at the load of a failure, with nothing out."""
        system = self._system
        return HeatCase(system, system.net, system.graph, Case(name="", load_factor=self._share))

    def _suspects(self, system: HeatSystem, choice: Ints, predict: Predict) -> list[Failure]:
        """Return the failures of segments that may be near a limit."""
        rows = np.setdiff1d(self._ends, self._in_ring)
        if len(self._in_ring):
            point = predict(self._whole.of(system))
            if point.balancing.any():
                # Simultaneity and growth depend on the way that the water takes.
                rows = self._ends
            else:
                rows = np.r_[rows, self._in_rings(system, point.hydraulics, choice)]
        return [Failure(segment=row) for row in rows.tolist()]

    def _in_rings(self, system: HeatSystem, whole: Hydraulics, choice: Ints) -> Ints:
        """Return the suspects in rings. The inner segments count once the chains' ends hold.

        With an end shut, all the chain's load comes from the other, which is mostly the worst.
        """
        ends = np.intersect1d(self._ends, self._in_ring)
        found, (share, bar) = strains_when_shut(system, whole, choice, ends), _TO_PREDICT
        worst = ends[_worst(found, _TO_PREDICT, 0)]
        if (found.overload > 1 + share).any() or (found.lack > bar).any():
            return worst
        near = ends[(found.overload > 1 - share).any(axis=1) | (found.lack > -bar)]
        inner = np.setdiff1d(self._in_ring, ends)
        found = Strain.stacked([found, strains_when_shut(system, whole, choice, inner)])
        worse = np.r_[ends, inner][_worst(found, _TO_PREDICT, len(ends))]
        return np.unique(np.r_[worst, near, worse])

    def _point(
        self, failure: Failure, system: HeatSystem, choice: Ints, predict: Predict
    ) -> OperatingPoint:
        """Return the prediction of a failure, whose load case is set up when first asked for."""
        if failure in self._cases:
            return predict(self._cases[failure].of(system))
        self._cases[failure] = case = self._new_case(failure, self._share)
        point, zone = predict(case.of(system)), case.graph.plants.zone
        lost = abs(chosen(system.insulation.loss_w, choice).sum()) / max(system.peak_w, 1.0)
        j_per_kg = system.conditions.w_per_kg_per_s[case.zones] * (1 + lost)
        heat_w = sum_by(zone, point.plant_mdot) * j_per_kg
        can_serve = float((sum_by(zone, case.capacity_w) / np.maximum(heat_w, 1e-9)).min())
        if can_serve * _USABLE_CAPACITY >= 1:
            return point
        share = max(np.floor(100 * self._share * can_serve * _USABLE_CAPACITY), 1) / 100
        self._cases[failure] = self._new_case(failure, share)
        return self._point(failure, system, choice, predict)

    def _new_case(self, failure: Failure, share: float) -> HeatCase:
        system = self._system
        if failure.plant >= 0:
            plant = system.graph.plants.iloc[failure.plant]
            name = plant_names(system.net, system.graph.plants)[failure.plant]
            out = (f"{plant.table} {plant.element}",)
            case = Case(name=f"{name} out", load_factor=share, plants_out=out)
        else:
            number = int(system.segments.table.segment[failure.segment])
            case = Case(name=f"segment {number} out", load_factor=share, segments_out=(number,))
        net, graph = plants.net_in_case(
            system.net, system.graph, system.segments, case, system.conditions.supply_c
        )
        assert graph is not None
        return HeatCase(system, net, graph, case)


def _worst(found: Strain, margins: tuple[float, float], known: int) -> Ints:
    """Return the few rows that stand for all: for each figure near its limit, one that is worst.

    The first `known` rows are there already, and another counts only where it is worse.
    """
    figures = np.c_[found.overload, found.lack, found.lift, found.difference]
    least = np.r_[np.full(found.overload.shape[1], 1 - margins[0]), -margins[1], -np.inf, -np.inf]
    worst = figures.max(axis=0, initial=-np.inf)
    stands_for = (figures >= worst - _ALIKE) & (worst > least)
    left, rows = stands_for.any(axis=0) & ~stands_for[:known].any(axis=0), []
    while left.any():
        rows.append(int(stands_for[:, left].sum(axis=1).argmax()))
        left &= ~stands_for[rows[-1]]
    return np.array(rows, dtype=int)
