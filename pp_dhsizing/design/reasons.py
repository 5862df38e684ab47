"""Why each segment is not one size smaller, and which products are its neighbours in size."""

import numpy as np

from pp_dhsizing.catalogue import buried
from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.heating.equal_pairs import least_bore_mm
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.methods.gradient import rule_pa_per_m
from pp_dhsizing.sizing.methods.trunk import trunk_of
from pp_dhsizing.sizing.model import NetworkModel, Trial


def next_smaller(model: NetworkModel, trial: Trial, method: str) -> tuple[np.ndarray, Bools]:
    """Return the column `limited_by`, and a mask of the options that it speaks of.

    The column names the first limit that the next smaller size would break, or else "cost". The
    limits are tried in turn on all products of that size, and the mask, (segments, options), marks
    those that pass the most. In rings, the flows are taken to stay as they are.
    """
    options, choice, table = model.options, trial.choice, model.segments.table
    study, ranks = model.study, options.ranks
    pa_per_m = rule_pa_per_m(study) if method == "gradient" else study.limits.max_pa_per_m
    rank = chosen(ranks, choice)
    smaller = options.permitted & options.same_family(choice) & (ranks < rank[:, None])
    remaining = smaller & (ranks == np.where(smaller, ranks, 0).max(axis=1, keepdims=True))
    replaced = (table.status == "replaceable").to_numpy() & (choice != options.present)

    # The last entry collects the segments that have no parent, whose index is -1.
    largest_fed = np.zeros(len(choice) + 1)
    np.maximum.at(largest_fed, limits.taper_parent(model), rank)
    # Would the lift that an option calls for stay within the pump's limit and the pipes' ratings?
    pressure_holds = np.ones(remaining.shape, dtype=bool)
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
        lift = np.maximum(lift, _lift_of_plants_beyond(case, choice))
        # What is lost before the first substation does not count across any.
        credit = (case.drops - chosen(case.drops, choice)[:, None]) * trunk_of(case)[:, None]
        by_rating = case.with_drive(case.drive._replace(max_difference=np.inf))
        highest = np.minimum(
            by_rating.highest_lifts(choice)[zone, None],
            case.difference_caps(choice)[zone, None] + credit,
        )
        pressure_holds &= (zone[:, None] < 0) | (lift <= np.minimum(highest, case.drive.lift_cap))
    tests = {
        "velocity": limits.overload(model, trial.cases, None) <= 1,
        "gradient": limits.overload(model, trial.cases, pa_per_m) <= 1,
        "taper": ranks >= largest_fed[:-1, None],
        "pressure": pressure_holds,
    }
    failed = {
        "fixed": (table.status != "new").to_numpy() & ~replaced,
        "parallel": (least_bore_mm(model) > 0) & ~remaining.any(axis=1),
        "smallest": ~remaining.any(axis=1),
    }
    for name, passes in tests.items():
        failed[name] = ~(remaining & passes).any(axis=1)
        remaining = remaining & (passes | failed[name][:, None])
    return np.select(list(failed.values()), list(failed), "cost").astype(object), remaining


def neighbouring_sizes(model: NetworkModel, trial: Trial, best_smaller: Bools) -> tuple[Ints, Ints]:
    """Return each segment's option of the next smaller and of the next larger size; -1 for none.

    Of several products of a size, the cheapest of those that come closest to keeping the limits
    is taken, so that its figures bear out `limited_by`. `best_smaller` is from `next_smaller`.
    """
    options, choice, cost = model.options, trial.choice, model.options.cost
    paired = model.segments.table.paired.to_numpy(dtype=bool)
    offered, is_twin = options.products.offered.to_numpy(), buried.is_twin(options.products)
    candidate = options.permitted | np.pad(offered & (paired[:, None] | ~is_twin), ((0, 0), (0, 1)))
    candidate &= options.same_family(choice)
    step_dn = options.ranks - chosen(options.ranks, choice)[:, None]
    usable = limits.overload(model, trial.cases, model.study.limits.max_pa_per_m) <= 1
    for case in trial.cases:
        usable &= case.drive.lift_cap >= np.r_[case.lifts(choice), 0.0][case.segment_zone, None]

    def nearest(away_dn: Ints, preferred: Bools) -> Ints:
        distance = np.where(candidate & (away_dn > 0), away_dn, np.inf)
        among = np.isfinite(distance) & (distance == distance.min(axis=1, keepdims=True))
        among &= preferred | ~(among & preferred).any(axis=1, keepdims=True)
        return np.where(among.any(axis=1), np.where(among, cost, np.inf).argmin(axis=1), -1)

    return nearest(-step_dn, best_smaller), nearest(step_dn, usable)


def _lift_of_plants_beyond(case: Hydraulics, choice: Ints) -> Floats:
    """Return, as (segments, options), the highest lift that a plant beyond the segment needs.

    Such a plant pushes its water back through the segment, so a smaller pipe raises its lift.
    """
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
