"""The limits that concern one segment at a time: velocity, gradient and taper."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, Position, chosen
from pp_dhsizing.core.findings import Finding
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.system import PipeSystem

_ROUNDING = 1 + 1e-6
# Times a limit on one segment. The prediction and pandapipes may differ in the last digits.
CLEARLY_OVER = 1.001
# The flow at a gradient is found by fixed-point steps, as flow ~ gradient ** exponent.
_FLOW_STEPS, _FLOW_EXPONENT = 8, 0.52


def velocity_limits(system: PipeSystem) -> Floats:
    """Return for every option the highest velocity in m/s.

    Where the limit by size may give way, it does not hold for the widest pipe that a segment may
    get, as nothing else could carry that flow more slowly.
    """
    limits, options = system.limits, system.options
    by_size = np.tile(limits.velocity_m_per_s(options.rank), (len(options.nearest), 1))
    by_size[:, -1] = by_size[0, options.nearest]
    if limits.velocity_by_dn and "velocity_by_dn" in limits.soft:
        by_size[options.widest] = limits.max_velocity_m_per_s
    return by_size


def gradient_limits(system: PipeSystem, pa_per_m: Floats | float | None) -> Floats:
    """Return by segment the highest gradient; a pipe that stays in the ground has none."""
    highest = np.inf if pa_per_m is None else pa_per_m
    return np.where(system.segments.is_existing, np.inf, highest)


def overload(
    system: PipeSystem, cases: Sequence[Hydraulics], pa_per_m: Floats | float | None
) -> Floats:
    """Return for every option about how many times the allowed flow it carries; 1 is the limit."""
    load = reduce(np.maximum, (case.speeds for case in cases)) / velocity_limits(system)
    if pa_per_m is None:
        return np.asarray(load)
    gradient = reduce(np.maximum, (case.gradients for case in cases))
    return np.asarray(
        np.maximum(load, np.sqrt(gradient / gradient_limits(system, pa_per_m)[:, None]))
    )


def chosen_overload(system: PipeSystem, case: Hydraulics, choice: Ints) -> Floats:
    """Return the same by segment, for the chosen sizes alone."""
    limits, sized = system.limits, case.as_chosen(choice)
    fastest = chosen(velocity_limits(system), choice)
    load = case.branching.largest(case.speed_m_per_s(*sized)) / fastest
    gradient = case.branching.largest(case.friction_pa_per_m(*sized))
    return np.asarray(
        np.maximum(load, np.sqrt(gradient / gradient_limits(system, limits.max_pa_per_m)))
    )


def largest_flow(
    system: PipeSystem, case: Hydraulics, link: Ints, product: Ints, fastest: Floats
) -> Floats:
    """Return the largest flow in kg/s within a velocity and the limit on the gradient.

    The arguments broadcast, as in the methods of `Hydraulics`.
    """
    most = fastest / case.speed_m_per_s(link, product, np.ones(1))
    if (steepest := system.limits.max_pa_per_m) is not None:
        flow = most
        for _ in range(_FLOW_STEPS):
            flow = flow * (steepest / case.friction_pa_per_m(link, product, flow)) ** _FLOW_EXPONENT
        held = np.isfinite(gradient_limits(system, steepest))[case.branching.of_link[link]]
        most = np.where(held, np.minimum(most, flow), most)
    return np.where(case.graph.pipe[link] >= 0, most, np.inf)


def allowed(system: PipeSystem, load: Floats) -> Bools:
    """Return which options are within the limits; where none is, the one that comes closest.

    That one breaks a limit when it is simulated, which names the limit and the place.
    """
    load = np.where(system.options.permitted, load, np.inf)
    return np.asarray(load <= np.maximum(load.min(axis=1, keepdims=True), 1))


def allowed_in(system: PipeSystem, case: Hydraulics) -> Bools:
    """Return the same at the flows of one case, under the limits in force."""
    return allowed(system, overload(system, [case], system.limits.max_pa_per_m))


def taper_parent(system: PipeSystem) -> Ints:
    """Return the segment that each one may not exceed in size, or -1."""
    branching = system.branching
    bound = system.segments.is_new & ~branching.shared
    both = bound & np.r_[bound, False][branching.feeder] & system.study.sizing.taper
    return np.where(both, branching.feeder, -1)


def flow_violations(
    system: PipeSystem, case: Hydraulics, choice: Ints, speed: Floats
) -> list[Finding]:
    """Return where pandapipes' velocity (`speed`, by link) or the gradient is too high."""
    limits, table = system.limits, system.segments.table
    gradient = case.friction_pa_per_m(*case.as_chosen(choice))
    fastest = chosen(velocity_limits(system), choice)
    steepest = gradient_limits(system, limits.max_pa_per_m)
    checks = (
        ("velocity", "max_velocity_m_per_s", "m/s", speed, fastest),
        ("gradient", "max_pa_per_m", "Pa/m", gradient, steepest),
    )
    remedies = {
        "existing": 'It is a bottleneck: make its status "replaceable", or raise the limit.',
        "locked": "Its size is locked: release it, or raise the limit.",
    }
    found = []
    for kind, key, unit, by_link, limit in checks:
        value = case.branching.largest(by_link)
        over = np.flatnonzero(value > limit * _ROUNDING)
        for e in over[np.argsort(-value[over], kind="stable")]:
            bound = f"limits.{key} = {limit[e]:g}"
            if kind == "velocity" and limit[e] < limits.max_velocity_m_per_s:
                bound = f"the {limit[e]:.3g} {unit} of limits.velocity_by_dn"
            message = (
                f"{in_case(case)}{segment_label(system, e, choice)} has a {kind} of {value[e]:.4g} "
                f"{unit}, over {bound}. "
                + remedies.get(
                    table.status[e], "It needs a larger pipe, less flow or a higher limit."
                )
            )
            found.append(Finding(f"limit_{kind}", message, *system.drawing.middle(e)))
    return found


def in_case(case: Hydraulics) -> str:
    """Return the start of a message about a load case; nothing for the design load."""
    return "" if case.name is None else f'Case "{case.name}": '


def segment_label(system: PipeSystem, segment: Position, choice: Ints) -> str:
    """Return what a message calls a segment with its size."""
    options = system.options
    bore_mm = options.own_bore_m[system.segments.first_pipe[segment]] * 1e3
    size = (
        f"{bore_mm:.0f} mm"
        if choice[segment] == options.as_is
        else options.products.std_type[choice[segment]]
    )
    return f"Segment {system.segments.table.segment[segment]} ({size})"
