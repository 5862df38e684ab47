"""Why each segment has its size, in words for the map."""

import numpy as np

from pp_dhsizing.design.result import DesignTables

_FIXED = {
    "locked": "The size is locked.",
    "existing": "The pipe lies in the ground, and may not be replaced.",
    "replaceable": "The pipe in the ground is kept, though it may be replaced.",
}


def size_reasons(design: DesignTables) -> np.ndarray:
    """Return for each segment the sentence that says why it has its size."""
    table, choices = design.segments, design.choices
    free = (table.limited_by != "fixed").to_numpy()
    words = np.where(free, table.limited_by.map(_limit_texts(design)), table.status.map(_FIXED))
    by_flow = ~table.limited_by.isin(["smallest", "parallel"]).to_numpy()
    may_shift = free & by_flow & choices.flow_may_shift.to_numpy()
    words[may_shift] += " That is at the present flow, which another size may shift."
    too_small = "This size is too small: it breaks the limit on velocity or gradient."
    words[choices.overloaded.to_numpy()] = too_small
    return np.asarray(words)


def _limit_texts(design: DesignTables) -> dict[str, str]:
    """Return the sentence for each value of the column `limited_by`."""
    limits, method = design.study.limits, design.summary["method"]
    speed = "its limit" if limits.velocity_by_dn else f"{limits.max_velocity_m_per_s:g}\u00a0m/s"
    rule = design.summary["baseline"]["max_pa_per_m"]
    cost = "One size smaller would keep the limits."
    gap = design.summary["optimality_gap"]
    if method == "optimal" and (gap is None or gap > max(design.study.sizing.gap, 1e-3)):
        cost = "One size smaller would keep the limits, but the search found no saving in it."
    elif method == "optimal":
        cost = (
            "One size smaller would keep the limits, but save nothing once its greater pressure "
            "drop is paid for, by the pump or by larger pipes elsewhere."
        )
    when = " in at least one load case" if design.load_cases > 1 else ""
    texts = {
        "cost": cost,
        "velocity": f"One size smaller would run faster than {speed}{when}.",
        "gradient": f"One size smaller would lose more than {rule:g}\u00a0Pa/m{when}.",
        "pressure": "One size smaller would break a pressure limit or a pipe's rating.",
        "taper": "One size smaller would be narrower than a segment that it feeds.",
        "parallel": "Pairs that share one flow are kept large, so that each carries its part.",
        "smallest": f"No smaller size is on offer{', or allowed here' * (limits.min_main_dn > 0)}.",
    }
    start = "The size was given. " if method == "given" else ""
    return {key: start + text for key, text in texts.items()}
