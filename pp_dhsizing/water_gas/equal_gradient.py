"""The equal-gradient method for grids (Hokkaido University, paper II-176).

Each pipe gets a share of the design flow, and the bore that gives all pipes one gradient. All
bores are then scaled until the worst case loses just what it may, and rounded up to stock sizes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.core.findings import some
from pp_dhsizing.errors import InputError
from pp_dhsizing.network.elements import column
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.methods.gradient import smallest_tapered
from pp_dhsizing.sizing.options import Options
from pp_dhsizing.water_gas.case import solve_each
from pp_dhsizing.water_gas.model import WaterGasModel

SHARE_COLUMN = "flow_share"
_SHARE_EXPONENT, _LOSS_EXPONENT = 0.38, 0.205
_FIRST_BORE_M, _LEAST_SHARE = 0.3, 1e-4
# Scaling ends when the worst loss is within this share of the loss allowed.
_SETTLED = 2e-3
_MOST_SCALINGS, _MOST_ROUNDINGS, _GROWTH = 12, 25, 1.04
# Scaling gives up at this many times the largest bore. A bore this much wider takes the next size.
_HOPELESS, _WIDER_M = 10, 1e-6


def equal_gradient_sizes(model: WaterGasModel) -> tuple[Ints, pd.DataFrame]:
    """Return the sizes, and each segment's share and bore before rounding."""
    while True:
        share = _shares(model)
        bore_m = _scaled(model, _FIRST_BORE_M * share**_SHARE_EXPONENT)
        choice = _rounded(model, bore_m)
        if not model.fires.admit(choice):
            break
    table, options = model.segments.table, model.options
    free = table.status.isin(["new", "replaceable"])
    stages = table[["segment"]].assign(
        flow_share=share,
        continuous_bore_mm=np.where(free, bore_m * 1e3, np.nan),
        final_dn=options.rank[options.product_of(choice)],
    )
    return choice, stages


def _with_bores(model: WaterGasModel, bore_m: Floats) -> tuple[Ints, Options]:
    """Return a choice and options in which the segments that may change have these bores."""
    options, segments = model.options, model.segments
    free = segments.table.status.isin(["new", "replaceable"]).to_numpy()
    changed = np.r_[free, False][segments.of_pipe]
    roughness_m = options.products.roughness_mm[options.products.offered].median() / 1e3
    return np.where(free, options.as_is, options.present), replace(
        options,
        own_bore_m=np.where(changed, bore_m[segments.of_pipe], options.own_bore_m),
        own_roughness_m=np.where(changed, roughness_m, options.own_roughness_m),
    )


def _shares(model: WaterGasModel) -> Floats:
    """Return each segment's share of the flow: from net.pipe, or as with equal bores."""
    pipes, count = model.net.pipe, len(model.segments)
    share = column(pipes, SHARE_COLUMN)[model.segments.first_pipe]
    if (bad := (share <= 0) | (share > 1)).any():
        raise InputError(
            f"pipe {some(pipes.index[model.segments.first_pipe[bad]])} has a {SHARE_COLUMN} that "
            "is not above 0 and at most 1. Correct it, or leave it empty."
        )
    if not np.isnan(share).any():
        return share
    alike, flow = _with_bores(model, np.full(count, _FIRST_BORE_M)), np.zeros(count)
    for case, _ in solve_each([*model.cases, *model.fires.cases], *alike):
        flow = np.maximum(flow, case.branching.largest(np.abs(case.flow)))
    return np.where(np.isnan(share), np.maximum(flow / (flow.max() or 1), _LEAST_SHARE), share)


def _scaled(model: WaterGasModel, bore_m: Floats) -> Floats:
    """Return the bores times the one factor at which the worst case loses just what it may."""
    hopeless_m = _HOPELESS * (model.options.products.inner_diameter_mm.max() / 1e3)
    for _ in range(_MOST_SCALINGS):
        ratio = _loss_ratio(model, *_with_bores(model, bore_m))
        if ratio <= 0 or abs(ratio - 1) < _SETTLED or (ratio > 1 and bore_m.max() > hopeless_m):
            break
        bore_m = bore_m * ratio**_LOSS_EXPONENT
    return bore_m


def _loss_ratio(model: WaterGasModel, choice: Ints, options: Options | None = None) -> float:
    """Return the largest loss over the loss allowed, among the needs that any size can meet."""
    worst, cases = 0.0, model.binding_cases()
    for case, (solved, _) in zip(cases, solve_each(cases, choice, options), strict=True):
        lowest = solved.needs.low < 0
        allowed = (case.circuit.at_rest[solved.needs.high] - solved.needs.need)[lowest]
        lacking = solved.lifts_needed(choice)[lowest]
        worst = (1 + lacking[allowed > 0] / allowed[allowed > 0]).max(initial=worst)
    return float(worst)


def _rounded(model: WaterGasModel, bore_m: Floats) -> Ints:
    """Return stock sizes that hold. Rounding up shifts the flows in rings, so bores may grow."""
    options = model.options
    stock_m = np.tile(options.by_product("inner_diameter_mm", 0) / 1e3, (len(bore_m), 1))
    stock_m[:, -1] = options.own_bore_m[model.segments.first_pipe]
    bears = options.permitted & (model.cases[0].circuit.drive.lift_cap >= 0)
    usable = np.where(bears.any(axis=1, keepdims=True), bears, options.permitted)
    largest_m = np.where(usable, stock_m, 0).max(axis=1)
    for _ in range(_MOST_ROUNDINGS):
        wide = usable & (stock_m >= np.minimum(bore_m, largest_m)[:, None])
        choice = smallest_tapered(model, wide)
        loads = [limits.chosen_overload(model, case, choice) for case in model.predict(choice)]
        load, now_m = np.max(loads, axis=0), chosen(stock_m, choice)
        if (fast := (load > 1) & (now_m < largest_m)).any():
            bore_m = np.where(fast, np.maximum(now_m * np.sqrt(load), now_m + _WIDER_M), bore_m)
        elif (ratio := _loss_ratio(model, choice)) > 1 and (now_m < largest_m).any():
            bore_m = bore_m * max(ratio**_LOSS_EXPONENT, _GROWTH)
        else:
            break
    return choice
