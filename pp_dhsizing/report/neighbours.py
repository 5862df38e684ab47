"""Why a segment has its size, and what the next sizes would be like."""

from typing import TYPE_CHECKING

import numpy as np

from pp_dhsizing.arrays import Floats, Ints
from pp_dhsizing.catalogue import buried
from pp_dhsizing.sizing.options import chosen

if TYPE_CHECKING:
    from pp_dhsizing.design import Design


def reasons(design: "Design") -> dict[str, str]:
    """A sentence for each value of `limited_by`."""
    speed, method = design.study.limits.max_velocity_m_per_s, design.summary["method"]
    rule = design.summary["baseline"]["max_pa_per_m"]
    cost = "One size smaller would keep the limits."
    if method == "optimal" and design.summary["optimality_gap"] is None:
        cost = "One size smaller would keep the limits, but the search found no saving in it."
    elif method == "optimal":
        cost = (
            "One size smaller would keep the limits, but save nothing once its greater pressure "
            "drop is paid for, by the pump or by larger pipes elsewhere."
        )
    when = " in at least one load case" if len(design._trial.cases) > 1 else ""
    texts = {
        "cost": cost,
        "velocity": f"One size smaller would run faster than {speed:g}\u00a0m/s{when}.",
        "gradient": f"One size smaller would lose more than {rule:g}\u00a0Pa/m{when}.",
        "pressure": "One size smaller would lose more pressure than the limits leave.",
        "taper": "One size smaller would be narrower than a segment that it feeds.",
        "smallest": "No smaller size is on offer.",
    }
    start = "The size was given. " if method == "given" else ""
    fixed = "The size is fixed: the pipe is locked, or stays in the ground."
    return {key: start + text for key, text in texts.items()} | {"fixed": fixed}


def neighbours(design: "Design") -> list[Ints]:
    """Columns of the option table: the next smaller size, the chosen one, the next larger.

    -1 stands for none. Of several products of a size, the one with the least annual cost counts.
    """
    medium, choice = design._medium, design._trial.choice
    options, paired = medium.options, medium.segments.table.paired.to_numpy(dtype=bool)
    fits = options.products.offered.to_numpy() & (
        paired[:, None] | ~buried.is_twin(options.products)
    )
    candidate = options.permitted | np.pad(fits, ((0, 0), (0, 1)))
    rank = np.tile(options.rank, (len(choice), 1))
    rank[:, -1] = options.rank[options.nearest]
    step, cost = rank - chosen(rank, choice)[:, None], options.cost
    found = []
    for away in (-step, step):
        distance = np.where(candidate & (away > 0), away, np.inf)
        least = distance.min(axis=1, keepdims=True)
        best = np.where(distance == least, cost, np.inf).argmin(axis=1)
        found.append(np.where(np.isfinite(least[:, 0]), best, -1))
    return [found[0], choice, found[1]]


def option_figures(design: "Design", column: Ints) -> dict[str, Floats]:
    """Each segment's figures with the product in `column`, at the design's flows."""
    options, case = design._medium.options, design._trial.cases[0]
    rank = options.rank[options.product_of(column)]
    figures = {
        "dn": rank,
        "annual": chosen(options.capital, column) + chosen(options.running, column),
        "investment": chosen(options.pipe_investment, column)
        + chosen(options.civil_investment, column),
        "velocity": chosen(case.speeds, column),
        "gradient": chosen(case.gradients, column),
        "drop": np.abs(chosen(case.drops_bar, column)),
    }
    return {name: np.where(column >= 0, values, np.nan) for name, values in figures.items()}
