"""The flow that keeps the supply of a small, distant consumer warm."""

import numpy as np

from pp_dhsizing.arrays import Floats
from pp_dhsizing.heating.conditions import Conditions
from pp_dhsizing.network.graph import Graph

_MOST_ROUNDS = 40
# Room for the difference between this model's heat capacity and that of pandapipes.
_SPARE = 0.995


def allowed_drop_k(conditions: Conditions) -> float:
    t = conditions.study.temperatures
    return min(t.max_supply_drop_k, abs(t.supply_c - t.return_c) / 2)


def with_bypass(
    graph: Graph, conditions: Conditions, flow: Floats, conductance: Floats, text_c: Floats
) -> Floats:
    """The consumers' flows, raised where the supply would arrive too far off.

    `flow` is that of the links without bypasses, `conductance` in W/(m K) and `text_c` their loss.
    """
    forest, link = graph.forest, graph.up_link
    high, design = graph.consumers.high.to_numpy(), conditions.mdot
    supply_c = conditions.supply_c[graph.zone]
    carried = np.r_[np.abs(flow), 0.0][link]
    cooling = np.r_[conductance * graph.length_m, 0.0][link] / conditions.heat_capacity[graph.zone]
    # Temperatures are counted from the supply's, in the direction that does harm.
    pull_k = (supply_c - np.r_[text_c, 0.0][link]) * conditions.sign
    most_k = allowed_drop_k(conditions) * _SPARE
    span_k = max(pull_k[(link >= 0) & (graph.side > 0)].max(initial=0.0), 1.01 * most_k)

    mdot = design.copy()
    for done in range(_MOST_ROUNDS):
        through = carried + forest.subtree_sum(graph.at_nodes(high, mdot - design))
        kept = np.exp(-cooling / np.maximum(through, 1e-9))
        drop_k = forest.passed_down(0.0, kept, (1 - kept) * pull_k)[high]
        # Along one pipe, this ratio is that of the flow needed to the flow there is.
        ratio = np.log1p(-np.clip(drop_k / span_k, 0, 1 - 1e-9)) / np.log1p(-most_k / span_k)
        ratio[~conditions.adjustable] = 1
        too_much = (ratio < 0.99) & (mdot > design) & (done < _MOST_ROUNDS // 2)
        if ratio.max() < 1.002 and not too_much.any():
            break
        mdot = np.maximum(
            design, mdot * (ratio if done < _MOST_ROUNDS // 2 else np.maximum(ratio, 1) ** 2)
        )
    return mdot
