"""Stations in a city, which are tried before any design without them.

Where a city needs stations, its design without them presses against the limits everywhere, and
takes the optimiser longest. A lower bound on that design is quick, and mostly rules it out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Ints
from pp_dhsizing.core.progress import stage
from pp_dhsizing.heating.appraisal import optimum_at
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.stations import sites
from pp_dhsizing.optimise.stations.search import best_proposal, without_limits
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.methods.gradient import in_first_family
from pp_dhsizing.sizing.methods.trees import beyond_help

# A bound takes the friction to the best-placed substation from other sizes, so it is lowered a bit.
_DOUBT_SHARE = 0.005


def proposed(model: HeatModel) -> tuple[Ints, Ints]:
    """Return the best proposal's stations and rough sizes by segment; there may be no stations."""
    plan, choice = np.zeros((2, len(model.segments)), dtype=int)
    open_sites = sites.open_sites(model)
    with stage("Placing stations"):
        case = model.predict(None)[0]
        if beyond_help(model, [case]).any():
            return plan, choice
        # Tees and bypasses are taken from the sizes that ideal pumps would allow.
        for problem, rows in sites.station_problems(model, case, 0 * plan, open_sites):
            if (ideal := without_limits(problem)[1]) is None:
                return plan, choice
            choice[rows] = ideal
        case = model.predict(choice)[0]
        for problem, rows in sites.station_problems(model, case, 0 * plan, open_sites):
            if found := best_proposal(problem):
                plan[rows], choice[rows] = found.plan, found.choice
    return plan, choice


class Least(NamedTuple):
    """Annual costs below that of every design without stations, and of the gradient rule's."""

    design: float
    rule: float


def least_without(model: HeatModel, choice: Ints) -> Least:
    """Return lower bounds for the network without stations; inf if it has no design.

    Tees and bypasses are left out, as they only add to the cost. Those of a design with stations
    would not do: its narrow mains make every tee lose more.
    """
    case = replace(model.predict(None)[0], sizes=choice)
    # It is quicker, and no higher, if each product bears as much as the strongest.
    caps = case.drive.lift_cap
    strongest = np.broadcast_to(caps.max(axis=1, keepdims=True), caps.shape)
    case = case.with_drive(case.drive._replace(lift_cap=strongest))
    allowed, in_plant = limits.allowed_in(model, case), case.drive.price @ model.pumping_priced_bar
    design, plain = optimum_at(model, case, allowed).cost, in_first_family(model, allowed)
    rule = design if np.array_equal(plain, allowed) else optimum_at(model, case, plain).cost
    return Least(*((cost + float(in_plant)) * (1 - _DOUBT_SHARE) for cost in (design, rule)))
