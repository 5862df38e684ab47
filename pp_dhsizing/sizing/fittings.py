"""The tees and bends of a net, and their loss coefficients for every size."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.network import resize
from pp_dhsizing.network.elements import column
from pp_dhsizing.network.geometry import angle_between
from pp_dhsizing.network.graph import RETURN
from pp_dhsizing.network.net import Net
from pp_dhsizing.physics.fittings import Leg
from pp_dhsizing.physics.friction import dynamic_pressure_pa
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.system import PipeSystem
from pp_dhsizing.sizing.tees import TeeCoefficients

_STRAIGHT = np.radians(35)
# A slighter turn is taken up by the joints, and needs no fitting.
_BEND = np.radians(15)
# The formula for a tee with no straight leg is for legs of like flows.
_LEAST_FORK_SHARE = 0.25
# Estimate for a tee at which the water may come from either side.
_TWO_WAY_TEE = 0.5


@dataclass(frozen=True)
class Fittings:
    """The fittings of each segment.

    Attributes
    ----------
    leg, two_way
        Which leg of a tee it starts with; and 1 where water may enter that from either side.
    right_angles
        The sum of its turns.
    tees, bends
        The numbers to order.
    """

    leg: Ints
    two_way: Ints
    right_angles: Floats
    tees: Ints
    bends: Ints


def find_fittings(system: PipeSystem, flow: Floats) -> Fittings:
    """Return the fittings, by the lines' directions or, without geodata, by the links' flows."""
    branching, drawing = system.branching, system.drawing
    feeder, count = branching.feeder, len(branching.feeder)
    fed = feeder >= 0
    own = np.abs(flow[branching.head])
    share = own / np.maximum(own[feeder], 1e-12)
    # A segment without length has no direction, and passes on that of its feeder.
    heading = _handed_on(feeder, drawing.last_heading)
    turn = np.where(fed, angle_between(heading[feeder], drawing.first_heading), np.nan)
    legs = np.bincount(feeder[fed], minlength=count)[feeder] * fed

    is_straight = turn < _STRAIGHT
    order = np.lexsort((-own.round(9), np.where(is_straight, turn, np.inf).round(3), feeder))
    through = np.zeros(count, dtype=bool)
    through[order[np.r_[True, np.diff(feeder[order]) != 0]]] = True
    forks = fed & (turn >= _STRAIGHT) & (share >= _LEAST_FORK_SHARE)
    is_fork = (legs == 2) & (np.bincount(feeder[forks], minlength=count)[feeder] == 2)
    leg = np.select(
        [~fed | ((legs == 1) & (share > 0.999)), is_fork, through, legs == 2],
        [Leg.NONE, Leg.FORK, Leg.STRAIGHT, Leg.TEE_SIDE],
        Leg.CROSS_SIDE,
    )
    corner = np.where(through & ~is_fork, np.nan_to_num(turn), 0.0)
    angles = corner + np.bincount(drawing.turn_of, drawing.turns, minlength=count)
    bends = (corner > _BEND) + np.bincount(drawing.turn_of[drawing.turns > _BEND], minlength=count)
    two_way = branching.shared & (leg != Leg.NONE)
    return Fittings(
        leg=np.where(branching.shared, Leg.NONE, leg),
        two_way=two_way.astype(int),
        right_angles=angles / (np.pi / 2),
        tees=(fed & ~through).astype(int),
        bends=bends,
    )


def _handed_on(feeder: Ints, heading: Floats) -> Floats:
    """Return the headings, with the nearest one upstream wherever a segment has none."""
    known = ~np.isnan(heading)
    source = Forest(feeder).passed_down(
        0.0, (~known).astype(float), known * (np.arange(len(known)) + 1.0)
    )
    return np.asarray(np.r_[np.nan, heading][source.astype(int)])


def owners_coefficients(pipes: pd.DataFrame) -> Floats:
    """Return for each pipe or exchanger the loss coefficient that its owner gave it, or 0."""
    ours = resize.is_ours(pipes, "loss_coefficient", resize.WRITTEN_LOSS_COEFFICIENT)
    total = column(pipes, "loss_coefficient", 0.0)
    return np.where(ours, column(pipes, resize.OWN_LOSS_COEFFICIENT, 0.0), total)


def write_coefficients(system: PipeSystem, net: Net, pipes: Ints, coefficient: Floats) -> None:
    """Set the loss coefficients of these rows of net.pipe, and note the owner's beside them."""
    own = owners_coefficients(system.net.pipe)[pipes]
    columns = {resize.WRITTEN_LOSS_COEFFICIENT: coefficient, resize.OWN_LOSS_COEFFICIENT: own}
    resize.set_pipes(net, pipes, loss_coefficient=coefficient, **columns)


def loss_coefficients(
    system: PipeSystem, found: Fittings, case: Hydraulics, choice: Ints | None
) -> TeeCoefficients:
    """Return the loss coefficient by link and product, beside a feeder of the chosen size.

    A segment in which the owner has set a coefficient has no other.
    """
    graph, branching, sizing = case.graph, case.branching, system.study.sizing
    # pandapipes applies a pipe's coefficient once in each of its sections.
    by_pipe = owners_coefficients(system.net.pipe) * column(system.net.pipe, "sections", 1)
    own = np.where(graph.pipe >= 0, by_pipe[graph.pipe], 0.0)
    flat, leg, flow = own.copy(), np.zeros(len(own), dtype=int), np.abs(case.flow)
    common_pa, share, straight_share = np.zeros((3, len(own)))
    open_to_us = (branching.largest(np.abs(own)) == 0) & sizing.local_losses
    bends = sizing.bend_loss_coefficient * found.right_angles + _TWO_WAY_TEE * found.two_way
    feeder = system.branching.feeder
    for heads in branching.heads:
        rows = np.flatnonzero((heads >= 0) & open_to_us)
        flat[heads[rows]] += bends[rows]
        # Shutting a ring can turn the flow round, and the tee is then no longer the one found.
        joined = (found.leg[rows] != Leg.NONE) & (branching.feeder[rows] == feeder[rows])
        rows = rows[joined & (heads[feeder[rows]] >= 0) & (flow[heads[rows]] > 1e-9)]
        if choice is None or not len(rows):
            continue
        link, common = heads[rows], heads[feeder[rows]]
        leg[link], share[link] = found.leg[rows], flow[link] / np.maximum(flow[common], flow[link])
        common_pa[link] = dynamic_pressure_pa(
            flow[common], case.bore_m(common, choice[feeder[rows]]), case.density[common]
        )
        straight = np.bincount(feeder[rows], share[link] * (leg[link] == Leg.STRAIGHT), len(feeder))
        straight_share[link] = straight[feeder[rows]]
    combines = graph.side[graph.a] == RETURN
    return TeeCoefficients(
        flat, leg, combines, flow, case.density, common_pa, share, straight_share, case.bore_m
    )
