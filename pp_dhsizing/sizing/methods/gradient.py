"""The rule of practice: the smallest size within a pressure gradient and the velocity limit."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.tree.solve import cheapest_choice
from pp_dhsizing.physics.friction import PA_PER_BAR
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.model import UNCALIBRATED, Calibration, NetworkModel, Trial
from pp_dhsizing.sizing.system import CITY_SEGMENTS, PipeSystem
from pp_dhsizing.study import Study

_FREE_ROUNDS, _MOST_ROUNDS, _MOST_PIPEFLOWS = 8, 40, 4
# In a city some size always moves, and a round is slow in rings or with a budget.
_FREE_ROUNDS_IN_CITY = 3
# Where the rule breaks a pressure limit, the friction allowed on the way to any consumer and back
# is lowered by this factor at a time. Less than the least would take absurd sizes to save.
_BUDGET_STEP, _LEAST_BUDGET_BAR = 0.95, 0.1

_Step: TypeAlias = Callable[[NetworkModel, Sequence[Hydraulics], Ints | None], Ints]


def rule_pa_per_m(study: Study) -> float:
    """Return the gradient that the rule sizes for."""
    return study.limits.max_pa_per_m or study.sizing.baseline_pa_per_m


def gradient_sizes(
    model: NetworkModel, start: Ints | None = None, calibration: Calibration = UNCALIBRATED
) -> Ints:
    """Return the rule's sizes at the flows that they bring about, none below `start`."""
    return _settled(_Rule(), model, start, calibration)


def gentlest_sizes(model: NetworkModel, calibration: Calibration) -> Ints:
    """Return sizes whose friction is so low that larger ones would hardly lower any pressure."""
    gradients = _budgeted(model, _LEAST_BUDGET_BAR, _round_trips_m(model))
    return _settled(partial(_smallest, pa_per_m=gradients), model, None, calibration)


def _settled(
    step: _Step, model: NetworkModel, start: Ints | None, calibration: Calibration
) -> Ints:
    """Return the sizes at which `step` and the flows come to rest."""
    choice, only_grow = start, start is not None
    before: Ints | None = None
    scaled_rings = model.graph.in_ring.any() and model.study.sizing.mesh_search == "scaled"
    is_city = len(model.segments) > CITY_SEGMENTS and (scaled_rings or _keeps_pressure(model.study))
    free_rounds = _FREE_ROUNDS_IN_CITY if is_city else _FREE_ROUNDS
    for done in range(_MOST_ROUNDS):
        new = step(model, model.predict(choice, calibration), choice if only_grow else None)
        if choice is not None and np.array_equal(new, choice):
            break
        # Sizes can chase the flows in rings and bypasses. Sizes that only grow come to rest.
        only_grow |= done + 1 >= free_rounds or (before is not None and (new == before).all())
        choice, before = new, choice
    return new


def size_by_gradient(model: NetworkModel, *, rough: bool = False) -> Trial:
    """Return the rule's design, enlarged where pandapipes' flows ask for that."""
    choice, calibration = gradient_sizes(model), UNCALIBRATED
    while (more := model.screened(choice, calibration)) is not calibration:
        choice, calibration = gradient_sizes(model, None, more), more
    trial = model.simulate(choice, calibration, rough=rough)
    for _ in range(_MOST_PIPEFLOWS):
        choice = _Rule()(model, trial.cases, trial.choice)
        if np.array_equal(choice, trial.choice):
            break
        choice = gradient_sizes(model, choice, trial.calibration)
        trial = model.simulate(choice, trial.calibration, rough=rough)
    return trial


def in_first_family(system: PipeSystem, allowed: Bools) -> Bools:
    """Return the allowed options of the pipe family nearest to the plant, and pipes that can stay.

    A segment that has none keeps all its options.
    """
    options = system.options
    if (families := options.families) is None:
        return allowed
    usable = options.permitted.any(axis=0) & (options.by_product("offered", 0) > 0)
    first = families.number == families.number[usable].min(initial=families.number.max())
    return _narrowed(allowed, first | families.kept)


class _Rule:
    """The step that gives the rule's sizes at some flows.

    Under limits of practice on the pressure, long paths get the gradient that keeps the pressure
    limits: the pressure to spare over the length of the path, as in Danish practice.
    """

    def __init__(self) -> None:
        self._last = 0  # The budget of the last round, which the next mostly needs again.

    def __call__(
        self, model: NetworkModel, cases: Sequence[Hydraulics], floor: Ints | None
    ) -> Ints:
        rule = rule_pa_per_m(model.study)
        if not _keeps_pressure(model.study):
            return _smallest(model, cases, floor, rule)
        trips_m = _round_trips_m(model)
        most_bar = max(rule * trips_m.max() / PA_PER_BAR, _LEAST_BUDGET_BAR)
        steps = int(np.log(_LEAST_BUDGET_BAR / most_bar) / np.log(_BUDGET_STEP))
        budgets = [np.inf, *(_LEAST_BUDGET_BAR / _BUDGET_STEP ** np.arange(steps, -1, -1))]

        @cache
        def sizes(step: int) -> Ints:
            return _smallest(model, cases, floor, _budgeted(model, budgets[step], trips_m))

        @cache
        def holds(step: int) -> bool:
            return model.keeps_pressures(cases, sizes(step))

        last = self._last * (floor is None)
        if not (last and holds(last) and not holds(last - 1)):
            steps = len(budgets)
            last = 0 if holds(0) else bisect.bisect_left(range(steps), True, 1, key=holds) % steps
        self._last = last
        return sizes(last)


def _keeps_pressure(study: Study) -> bool:
    """Return whether the rule lowers its gradient for the pressure limits."""
    return study.limits.max_consumer_dp_bar < np.inf or study.limits.pressure_reserve_share > 0


def _round_trips_m(system: PipeSystem) -> Floats:
    """Return by segment the longest way from a plant through it to a consumer and back."""
    tree = Forest(system.branching.feeder)
    return 2 * tree.subtree_max(tree.path_sum(system.segments.table.length_m.to_numpy()))


def _budgeted(system: PipeSystem, budget_bar: float, trips_m: Floats) -> Floats:
    """Return by segment the rule's gradient, or less if a way through it would then lose more."""
    even = budget_bar * PA_PER_BAR / np.maximum(trips_m, 1e-9)
    return np.asarray(np.minimum(even, rule_pa_per_m(system.study)))


def _smallest(
    model: NetworkModel, cases: Sequence[Hydraulics], floor: Ints | None, pa_per_m: Floats | float
) -> Ints:
    """Return the smallest sizes within a gradient at these flows, in products that bear the lift.

    The rule chooses sizes and no pipe system, so it stays in the first family.
    """
    options = model.options
    allowed = limits.allowed(model, limits.overload(model, cases, pa_per_m))
    if floor is not None:
        allowed = _narrowed(allowed, options.rank >= options.rank[floor, None])
    while True:
        choice = smallest_tapered(model, in_first_family(model, allowed))
        if floor is not None:
            # Two products of one size could take turns for ever.
            stays = chosen(allowed, floor) & (options.rank[choice] == options.rank[floor])
            if options.families is not None:
                # A mixture of two designs need not keep the rules on changes of family.
                stays = np.full(len(stays), chosen(allowed, floor).all())
            choice = np.where(stays, floor, choice)
        rated = allowed
        for case in cases:
            lift = np.r_[case.lifts(choice), 0.0][case.segment_zone]
            rated = _narrowed(rated, case.drive.lift_cap >= lift[:, None])
        if chosen(rated, choice).all():
            return choice
        allowed = rated


def _narrowed(allowed: Bools, wish: Bools) -> Bools:
    """Return the allowed options that meet the wish, or all of a segment where none does."""
    return allowed & (wish | ~(allowed & wish).any(axis=1, keepdims=True))


def smallest_tapered(model: PipeSystem, allowed: Bools) -> Ints:
    """Return the cheapest product of the smallest size that is below none that it feeds.

    Among several pipe families, it is the cheapest system of such sizes that keeps their rules. A
    family with a narrower bore may then be a size larger.
    """
    options = model.options
    # A pipe in the ground is kept as long as it will do.
    kept = np.arange(options.as_is + 1) == options.present[:, None]
    allowed = _narrowed(allowed, kept & ~model.segments.is_new[:, None])
    least = np.where(allowed, options.rank, np.inf).min(axis=1)
    allowed = _narrowed(
        allowed, options.rank >= Forest(limits.taper_parent(model)).subtree_max(least)[:, None]
    )
    mixed = options.families is not None and np.ptp(options.families.number[allowed.any(axis=0)])
    if mixed and (system := _cheapest_system(model, allowed)) is not None:
        return system
    least = np.where(allowed, options.rank, np.inf).min(axis=1, keepdims=True)
    return np.asarray(
        np.where(allowed & (options.rank == least), options.cost, np.inf).argmin(axis=1)
    )


def _cheapest_system(model: PipeSystem, allowed: Bools) -> Ints | None:
    """Return the cheapest allowed options that keep the family rules, and if possible taper."""
    options, feeder = model.options, model.branching.feeder
    largest = np.where(allowed, options.rank, 0).max(axis=1)
    smallest = np.where(allowed, options.rank, np.inf).min(axis=1)
    problem = TreeProblem(
        parent=feeder,
        cost=np.where(allowed, options.cost, np.inf),
        drop=np.zeros(allowed.shape),
        need=np.full(len(feeder), -np.inf),
        rank=options.rank,
        tapered=(limits.taper_parent(model) >= 0) & (smallest <= largest[feeder]),
        price=0.0,
    )
    problem = problems.with_families(model, problem, np.arange(len(feeder)), feeder, allowed)
    choice = cheapest_choice(problem)
    if choice is None:
        choice = cheapest_choice(replace(problem, tapered=np.zeros(len(feeder), dtype=bool)))
    return choice
