"""A large net with rings: the search sizes its meshed core, and the tree optimiser all the rest.

See docs/methods/meshes.md.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.mesh.core import collapsed, improve_core
from pp_dhsizing.optimise.tree.solve import solve_tree
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.methods.gradient import smallest_tapered
from pp_dhsizing.sizing.methods.trees import as_lead, size_trees
from pp_dhsizing.sizing.methods.trunk import solve_within_difference
from pp_dhsizing.sizing.model import Predict
from pp_dhsizing.sizing.opened import opened, watersheds
from pp_dhsizing.sizing.system import PipeSystem

# With fewer segments off the rings, a search of all segments is quick, and more thorough.
_LEAST_HANGING = 150
_OPENED_ROUNDS, _ROUGH_GAP = 3, 0.05
# A further case may load a hanging pipe this much more than the leading one, as bypasses differ.
_SAME_LOAD = 1.01
# Friction is not quite the square of the flow, so a further case gives this share of its room.
_ROOM_SHARE = 0.9


class Core:
    """The rings of one zone. `lead` is the load case for which the trees on them are sized."""

    def __init__(self, system: PipeSystem, cases: Sequence[Hydraulics], zone: int, lead: int):
        self.system, self.zone, self.lead = system, zone, lead
        inside = cases[0].segment_zone == zone
        self.meshed = inside & np.any([_in_ring(case) for case in cases], axis=0)
        self.hanging = inside & ~self.meshed

    def suits(self, cases: Sequence[Hydraulics]) -> bool:
        """Return whether many segments hang on the rings, and the tree optimiser can size them."""
        lead = cases[self.lead]
        if not self.meshed.any() or self.hanging.sum() < _LEAST_HANGING:
            return False
        # A highest pressure, as at a source of gas, has both its nodes on the supply.
        if (np.r_[lead.graph.side, 0][lead.needs.low] > 0).any():
            return False
        most = _flows(lead)[self.hanging] * _SAME_LOAD
        heaviest = all((_flows(case)[self.hanging] <= most).all() for case in cases)
        return heaviest and bool(self._as_fed(lead).branching.holds_paths[self.zone])

    def size(self, predict: Predict, choice: Ints) -> tuple[Ints, bool]:
        """Return new sizes for the zone, and whether the search found a core that holds."""
        for start in self._with_rings_opened(predict, choice), choice:
            found, holds = self.search(predict(start), start)
            if holds:
                return self.size_trees(predict, found), True
        return found, False

    def mend(
        self, predict: Predict, cases: Sequence[Hydraulics], choice: Ints, **margins: float
    ) -> tuple[Ints, bool]:
        """Return the same for an earlier result that now falls a little short."""
        loads = [limits.chosen_overload(self.system, case, choice) for case in cases]
        if (np.max(loads, axis=0)[self.hanging] <= 1).all():
            found, holds = self.search(cases, choice, mend=True, **margins)
            if holds:
                return found, True
        choice = self.size_trees(predict, choice)
        return self.search(predict(choice), choice, mend=True, **margins)

    def search(
        self, cases: Sequence[Hydraulics], choice: Ints, *, mend: bool = False, **margins: float
    ) -> tuple[Ints, bool]:
        """Return the sizes with new ones on the rings, and whether these hold in every case.

        The `margins` are those of `mesh_problem`.
        """
        problem, rows = problems.mesh_problem(self.system, cases, self.zone, **margins)
        core = np.flatnonzero(self.meshed[rows])
        found = improve_core(collapsed(problem, choice[rows], core), choice[rows[core]], mend=mend)
        choice = choice.copy()
        choice[rows[core]] = found.choice
        return choice, found.feasible

    def size_trees(self, predict: Predict, choice: Ints) -> Ints:
        """Return the least-cost sizes off the rings, for the rings as they are."""
        cases, options = predict(choice), self.system.options
        permitted = self._allowed(cases) if len(cases) > 1 else options.permitted.copy()
        permitted[self.meshed] = np.arange(permitted.shape[1]) == choice[self.meshed, None]
        system = copy.copy(self.system)
        system.options = replace(options, permitted=permitted)
        raised, highest = self._for_further_cases(cases, choice)

        def leading(sizes: Ints | None) -> list[Hydraulics]:
            assert sizes is not None
            case = as_lead(cases if sizes is choice else predict(sizes), self.lead, sizes)
            if raised.any():
                drive = case.drive._replace(max_lift=np.minimum(case.drive.max_lift, highest))
                needs = case.needs._replace(need=case.needs.need + raised)
                case = replace(case, needs=needs, drive=drive)
            return [self._as_fed(case)]

        return size_trees(system, leading, choice, [self.zone]).choice

    def _with_rings_opened(self, predict: Predict, choice: Ints) -> Ints:
        """Return the sizes of the tree that the flows form, then those for the new flows, etc."""
        for _ in range(_OPENED_ROUNDS):
            checkpoint()
            cases = predict(choice)
            case = as_lead(cases, self.lead, choice)
            case = opened(self.system, case, watersheds(case))
            allowed = self._allowed(cases)
            problem, rows = problems.tree_problem(self.system, case, self.zone, allowed)
            solve = partial(solve_tree, gap=_ROUGH_GAP)
            solution = solve_within_difference(problem, case, rows, solve)[1]
            if not solution.feasible:
                break
            choice = choice.copy()
            choice[rows] = solution.choice
        options = self.system.options
        if options.families is None or not options.families.against_rules(choice).any():
            return choice
        # The rules on families follow the shortest ways, and the flows may take others.
        allowed &= options.ranks >= chosen(options.ranks, choice)[:, None]
        allowed &= case.drive.lift_cap >= case.lifts(choice)[self.zone]
        allowed[np.arange(len(choice)), choice] = True
        return np.where(self.meshed | self.hanging, smallest_tapered(self.system, allowed), choice)

    def _allowed(self, cases: Sequence[Hydraulics]) -> Bools:
        system = self.system
        return limits.allowed(system, limits.overload(system, cases, system.limits.max_pa_per_m))

    def _as_fed(self, case: Hydraulics) -> Hydraulics:
        """Return the case with the return's rings opened where the supply's are."""
        graph, of_link = case.graph, case.branching.of_link
        if case.branching.holds_paths[self.zone]:
            return case
        closing = of_link[~graph.in_forest & (graph.side[graph.a] > 0)]
        return opened(self.system, case, np.isin(np.arange(len(self.meshed)), closing))

    def _for_further_cases(
        self, cases: Sequence[Hydraulics], choice: Ints
    ) -> tuple[Floats, Floats]:
        """Return what to add to the leading case's needs so that the others hold, and at what lift.

        A hanging tree loses in each case about a fixed share of what it loses in the leading one.
        """
        lead = cases[self.lead]
        lift = np.minimum(lead.highest_lifts(choice), lead.lifts(choice))
        room, own = np.full(len(choice) + 1, np.inf), self._lost_in_trees(lead, choice)
        for case in (each for each in cases if each is not lead):
            last = case.branching.last_segment(*case.needs[:2])
            spare = case.highest_lifts(choice)[case.graph.zone[case.needs.high]]
            spare = (spare - case.lifts_needed(choice)).clip(min=0)
            share = self._lost_in_trees(case, choice)[last] / np.maximum(own[last], 1e-12)
            np.minimum.at(room, last, _ROOM_SHARE * spare / np.clip(share, 1e-12, 1))
        zone = lead.graph.zone[lead.needs.high]
        room = room[lead.branching.last_segment(*lead.needs[:2])]
        raised = np.where(zone == self.zone, lift[zone] - lead.lifts_needed(choice) - room, 0.0)
        return raised.clip(min=0), lift

    def _lost_in_trees(self, case: Hydraulics, choice: Ints) -> Floats:
        """Return the drop in hanging pipes on the way to the end of each segment, and a last 0."""
        drop = case.branching.summed(np.abs(case.chosen_drops(choice)))
        return np.append(case.branching.tree.path_sum(drop * self.hanging), 0.0)


def _in_ring(case: Hydraulics) -> Bools:
    return np.asarray(case.branching.largest(case.graph.in_ring.astype(float)) > 0)


def _flows(case: Hydraulics) -> Floats:
    return case.branching.largest(np.abs(case.flow))
