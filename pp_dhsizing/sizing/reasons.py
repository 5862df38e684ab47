"""Why each segment is not one size smaller."""

import numpy as np

from pp_dhsizing.arrays import Floats, Ints
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.medium import Medium, Trial
from pp_dhsizing.sizing.options import chosen


def limited_by(medium: Medium, trial: Trial, pa_per_m: float | None) -> np.ndarray:
    """The first limit that the next smaller size would break, or else `cost`.

    Of several products of that size, the one that gets furthest counts. In rings, the flows are
    taken to stay as they are.
    """
    options, choice, table = medium.options, trial.choice, medium.segments.table
    rank = options.rank[options.product_of(choice)]
    smaller = options.permitted & (options.rank < rank[:, None]) & (options.rank > 0)
    next_rank = np.where(smaller, options.rank, 0).max(axis=1)
    # What was in the ground is the size to beat, too.
    replaced = (table.status == "replaceable").to_numpy() & (choice != options.present)
    was_smaller = (
        replaced
        & (options.rank[options.product_of(options.present)] >= next_rank)
        & (options.rank[options.product_of(options.present)] < rank)
    )
    left = np.where(
        was_smaller[:, None],
        np.arange(options.as_is + 1) == options.present[:, None],
        smaller & (options.rank == next_rank[:, None]),
    )

    largest_fed = np.zeros(len(choice) + 1)
    np.maximum.at(largest_fed, limits.taper_parent(medium), rank)
    bearable = np.ones(left.shape, dtype=bool)
    for case in trial.cases:
        zone, branching = case.segment_zone, case.branching
        worst = np.full(len(choice) + 1, -np.inf)
        np.maximum.at(
            worst,
            branching.last_segment(case.needs.high, case.needs.low),
            case.lifts_needed(choice),
        )
        beyond = branching.tree.subtree_max(worst[:-1])
        lift = np.maximum(
            case.lifts(choice)[zone, None],
            beyond[:, None] + case.drops - chosen(case.drops, choice)[:, None],
        )
        lift = np.maximum(lift, _feeders_lift(case, choice))
        bearable &= (zone[:, None] < 0) | (
            lift <= np.minimum(case.highest_lifts(choice)[zone, None], case.drive.lift_cap)
        )
    tests = {
        "velocity": limits.overload(medium, trial.cases, None) <= 1,
        "gradient": limits.overload(medium, trial.cases, pa_per_m) <= 1,
        "taper": options.rank >= largest_fed[:-1, None],
        "pressure": bearable,
    }
    failed = {
        "fixed": (table.status != "new").to_numpy() & ~replaced,
        "smallest": ~left.any(axis=1),
    }
    for name, passes in tests.items():
        left = left & passes
        failed[name] = ~left.any(axis=1)
    return np.select(list(failed.values()), list(failed), "cost").astype(object)


def _feeders_lift(case: Hydraulics, choice: Ints) -> Floats:
    """Table of options: the highest lift of a plant beyond, which pushes its water through."""
    needs, zone = case.needs, case.segment_zone
    rows = np.flatnonzero((case.drive.potential_price[needs.high] > 0) & (needs.low >= 0))
    if not len(rows):
        return np.zeros((len(choice), 1))
    fall = (case.lifts_needed(choice) - needs.need)[rows]
    rise = np.full(len(choice) + 1, -np.inf)
    np.maximum.at(rise, case.branching.last_segment(needs.high[rows], needs.low[rows]), -fall)
    now = case.lifts(choice)[zone] + case.branching.tree.subtree_max(rise[:-1])
    now[now > case.highest_lifts(choice)[zone]] = -np.inf
    return np.asarray(now[:, None] + chosen(case.drops, choice)[:, None] - case.drops)
