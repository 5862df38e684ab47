"""The procedure of Tachibana (2023), chapter 2, stage by stage."""

import numpy as np
import pandas as pd

from pp_dhsizing.catalogue.families import family_numbers
from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.core.progress import stage
from pp_dhsizing.errors import InputError
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.section import continuous_diameter_mm
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.tree.solve import solve_tree
from pp_dhsizing.physics.friction import PA_PER_BAR
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.methods.gradient import smallest_tapered
from pp_dhsizing.sizing.model import NetworkModel, Sized, Trial

_MOST_ROUNDS = 5


@stage("Sizing stage by stage")
def size_stepwise(model: HeatModel, baseline: Trial) -> Sized:
    """Return the design, and each segment's size after each stage."""
    if model.branching.shared.any() or not model.branching.is_tree.all():
        raise InputError(
            'The method "stepwise" is for heat networks that are trees with one plant each. Use '
            'sizing.method = "optimal".'
        )
    options, cases = model.options, baseline.cases
    predict = model.predictor(baseline.calibration)
    r_max = largest_gradient_pa_per_m(model, cases[0])
    load = limits.overload(model, cases, model.study.limits.max_pa_per_m)
    steepest = np.max([each.gradients for each in cases], axis=0)
    strict_load = np.maximum(load, np.sqrt(steepest / r_max[:, None]))
    family, in_family = _families(model, cases[0], strict_load)
    permitted = options.permitted & in_family
    load, strict_load = (np.where(in_family, each, np.inf) for each in (load, strict_load))
    fits = limits.allowed(model, load)
    diameter_mm, kind, per_section = _per_section(
        model, cases[0], family, limits.allowed(model, strict_load)
    )
    # A pipe in the ground stays while it carries its flow.
    kept = (model.segments.table.status != "new").to_numpy() & chosen(fits, options.present)
    per_section = np.where(kept, options.present, per_section)

    at_least = (
        permitted
        & (options.rank > options.rank[per_section, None])
        & (per_section != options.as_is)[:, None]
    )
    at_least[np.arange(len(per_section)), per_section] = True
    tapered = smallest_tapered(model, at_least)

    case = predict(tapered)[0]
    final, main_line = tapered.copy(), np.zeros(len(tapered), dtype=bool)
    for zone in np.unique(model.segments.table.zone):
        problem, rows = problems.tree_problem(model, case, zone, fits)
        final[rows], main_line[rows] = _trim_branches(problem, tapered[rows])
    # Smaller pipes lose less heat and other tees more pressure, which may move a flow over a limit.
    for _ in range(_MOST_ROUNDS):
        load = limits.overload(model, predict(final), model.study.limits.max_pa_per_m)
        if not (over := (chosen(load, final) > 1) & (final != tapered)).any():
            break
        raised = np.arange(options.as_is + 1) >= np.where(over, tapered, final)[:, None]
        final = smallest_tapered(model, permitted & raised)

    stages = pd.DataFrame(
        {
            "segment": model.segments.table.segment,
            "r_max_pa_per_m": r_max,
            "continuous_diameter_mm": diameter_mm,
            "case": kind,
            "per_section_dn": options.rank[options.product_of(per_section)],
            "tapered_dn": options.rank[options.product_of(tapered)],
            "main_line": main_line,
            "final_dn": options.rank[options.product_of(final)],
        }
    )
    return Sized(model.simulate(final, baseline.calibration), stages=stages)


def largest_gradient_pa_per_m(model: NetworkModel, case: Hydraulics) -> Floats:
    """Return the pressure left for friction over the longest path (stage 1, eqs. 2.67, 2.68)."""
    zone, graph, study = case.segment_zone, case.graph, model.study
    way_m = np.r_[graph.along(graph.length_m), 0.0]
    longest_m = np.zeros(len(case.drive.price))
    np.maximum.at(
        longest_m, graph.consumers.zone, way_m[graph.consumers.high] + way_m[graph.consumers.low]
    )
    lift = np.minimum(case.drive.max_lift, case.difference_caps(case.sizes))
    np.minimum.at(
        lift, zone, np.where(model.options.permitted, case.drive.lift_cap, -np.inf).max(axis=1)
    )
    left_pa = np.maximum(lift - study.limits.min_consumer_dp_bar, 1e-6) * PA_PER_BAR
    return np.asarray(left_pa * (1 - study.sizing.local_loss_share) / np.maximum(longest_m, 1e-9))[
        zone
    ]


def _families(model: HeatModel, case: Hydraulics, load: Floats) -> tuple[Ints, Bools]:
    """Return for each segment a product of its family, and which options belong to that.

    The procedure is for one family, so the families are settled first: they are those of the
    cheapest system that keeps `load` within 1, in products that bear the highest lift.
    """
    options = model.options
    number = family_numbers(options.products)
    offered = np.flatnonzero(options.products.offered)
    if len(set(number[offered])) == 1:
        return np.full(len(load), offered[0]), np.ones(load.shape, dtype=bool)
    # Branches are trimmed until they use up the lift, and the main line may use all there is.
    best = np.where(options.permitted, case.drive.lift_cap, -np.inf).max(axis=1, keepdims=True)
    highest = np.minimum(best.min(), case.drive.max_lift[case.segment_zone, None])
    rated = case.drive.lift_cap >= highest
    choice = smallest_tapered(model, limits.allowed(model, np.where(rated, load, np.inf)))
    product = options.product_of(choice)
    product = np.where(np.isin(number[product], number[offered]), product, offered[0])
    in_family = np.pad(number == number[product, None], ((0, 0), (0, 1)))
    is_new = (model.segments.table.status == "new").to_numpy()
    in_family[~is_new, options.present[~is_new]] = True
    return product, in_family


def _per_section(
    model: HeatModel, case: Hydraulics, family: Ints, fits: Bools
) -> tuple[Floats, Ints, Ints]:
    """Return each segment's continuous optimum, its case 1, 2 or 3, and its product (stage 2).

    `family` holds a product of each segment's family.
    """
    options, table = model.options, model.segments.table
    number = family_numbers(options.products)
    mdot, price = case.branching.largest(np.abs(case.flow)), model.pumping_price[table.zone]
    diameter_mm, (smaller, larger) = np.zeros(len(table)), np.zeros((2, len(table)), dtype=int)
    for (name, each), rows in table.groupby(["road_class", number[family]]).indices.items():
        on_offer = np.flatnonzero(options.products.offered & (number == each))
        products = options.products.iloc[on_offer]
        diameter_mm[rows] = continuous_diameter_mm(
            products, model.study, name, mdot[rows], price[rows]
        )
        above = np.searchsorted(products.outer_diameter_mm, diameter_mm[rows])
        above = np.clip(above, 1, len(on_offer) - 1)
        smaller[rows], larger[rows] = on_offer[above - 1], on_offer[above]

    friction = case.branching.summed(
        case.friction_pa_per_m(*case.every_option) * case.graph.length_m[:, None]
    )
    cost = options.cost + (price * mdot)[:, None] * friction / PA_PER_BAR

    kind = np.select([chosen(fits, smaller), chosen(fits, larger)], [1, 2], 3)
    cheaper = np.where(
        chosen(fits, larger) & (chosen(cost, larger) < chosen(cost, smaller)), larger, smaller
    )
    choice = np.select([kind == 1, kind == 2], [cheaper, larger], fits.argmax(axis=1))
    return diameter_mm, kind, choice


def _trim_branches(problem: TreeProblem, start: Ints) -> tuple[Ints, Bools]:
    """Return the sizes, and the main line, which stays as it is (stage 4, eqs. 2.70 to 2.78).

    The other consumers follow in order of falling drop. The sections of each that are not yet
    settled get the cheapest sizes that keep its drop within the main line's, and that leave the
    branches off them as they can still be.
    """
    parent, tree, choice = problem.parent, Forest(problem.parent), start.copy()
    drop = chosen(problem.drop, start)
    reached = tree.path_sum(drop)
    needed = reached + problem.need
    lift = max(float(needed.max()), problem.min_lift)
    # What each segment and the worst of its branches take, as they are now.
    takes = tree.subtree_max(needed) - reached + drop
    children = pd.Series(np.arange(len(parent))).groupby(parent).indices
    cost = np.where(problem.rank <= problem.rank[start, None], problem.cost, np.inf)
    cost[np.arange(len(start)), start] = np.nan_to_num(chosen(problem.cost, start), posinf=0.0)

    settled = np.zeros(len(parent), dtype=bool)
    settled[tree.path_to(int(needed.argmax()))] = True
    main_line = settled.copy()
    for last in np.argsort(-needed, kind="stable")[: np.isfinite(needed).sum()]:
        chain: list[int] = []
        while last >= 0 and not settled[last]:
            chain.insert(0, last)
            last = parent[last]
        if not chain:
            continue
        own, need = cost[chain], problem.need[chain]
        for place, e in enumerate(chain):
            for side in (
                each for each in children.get(e, ()) if each not in chain[place + 1 : place + 2]
            ):
                need[place] = max(need[place], takes[side])
                own[place, problem.tapered[side] & (problem.rank < problem.rank[start[side]])] = (
                    np.inf
                )
        before = reached[last] if last >= 0 else 0.0
        if (np.isfinite(own).sum(axis=1) > 1).any():
            part = TreeProblem(
                np.arange(len(chain)) - 1, own, problem.drop[chain], need, problem.rank,
                np.r_[False, problem.tapered[chain[1:]]], price=0.0, min_lift=lift - before + 1e-9,
                max_lift=lift - before + 1e-9,
            )  # fmt: skip
            solution = solve_tree(part, gap=0.0 if len(chain) < 30 else 1e-5)
            choice[chain] = solution.choice if solution.feasible else start[chain]
        reached[chain] = before + np.cumsum(problem.drop[chain, choice[chain]])
        settled[chain] = True
    return choice, main_line
