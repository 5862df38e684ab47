"""What a design says of its parallel pipes."""

from collections.abc import Iterator

import numpy as np

from pp_dhsizing.core.arrays import Ints
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.parallel import loads
from pp_dhsizing.heating.practice import capacity_kg_per_s
from pp_dhsizing.network import parallel
from pp_dhsizing.sizing.model import Trial

# Estimate: more pairs than these, each in a trench of its own, do not fit into a wide street.
_PAIRS_IN_A_STREET = 3


def parallel_findings(model: HeatModel, trial: Trial, pairs: Ints) -> Iterator[Finding]:
    """Yield a finding for each stretch in which parallel pipes are to be laid, at its start.

    `pairs` is the number on each segment's line.
    """
    along, table = parallel.first_on_line(model.net, model.segments), model.segments.table
    count = len(table)
    further = (along != np.arange(count)) & table.status.isin(["new", "locked"]).to_numpy()
    before = np.r_[along, -1][model.branching.feeder]
    before = np.where((pairs > 1) & (np.r_[pairs, 0][before] > 1), before, -1)
    start = Forest(before).path_sum(np.where(before < 0, np.arange(count), 0)).astype(int)

    flows = [case.branching.largest(np.abs(case.flow)) for case in trial.cases]
    kw_per_flow = model.conditions.w_per_kg_per_s[table.zone] / 1e3
    load_kw = np.max([np.bincount(along, each, count) for each in flows], axis=0) * kw_per_flow
    largest = np.where(loads.may_be_doubled(model), loads.widest(model), trial.choice)
    one_kw = capacity_kg_per_s(model, trial.cases[0], largest) * kw_per_flow
    product = model.options.products.std_type.to_numpy()[model.options.product_of(largest)]
    # With simultaneity, that is more than the plant's peak.
    summed = " if each pair's own peak is counted" * (model.study.demand.simultaneity != "none")
    for e, added in table[further].groupby(start[along[further]]):
        rows = np.unique(along[added.index])
        least, most = int(pairs[added.index].min()), int(pairs[added.index].max())
        for_pressure = bool(load_kw[e] <= one_kw[e] and trial.choice[e] == largest[e])
        message = (
            f"From segment {table.segment[e]} on, {'up to ' * (most > least)}{most} "
            f"pairs of pipes lie side by side along {table.length_m[rows].sum():,.0f} m. They "
            f"carry {load_kw[e]:,.0f} kW{summed}, where one pair of {product[e]} takes "
            f"{one_kw[e]:,.0f} kW"
            f"{' and loses more pressure' * for_pressure}. The "
            f"{added.length_m.sum():,.0f} m that are added (segment {some(added.segment)}) are "
            "priced with a trench of their own. "
            + ("Few streets have room for so many. " if most > _PAIRS_IN_A_STREET else "")
            + "Larger pipes, a wider temperature difference or a further plant would save some."
        )
        yield Finding("parallel_pipes", message, *model.drawing.middle(e))


def kept_findings(model: HeatModel) -> Iterator[Finding]:
    """Yield a finding if there are new parallel pipes, for a sizing that cannot lay them anew."""
    is_new = (model.segments.table.status == "new").to_numpy()
    for e in np.flatnonzero(parallel.is_further(model.net)[model.segments.first_pipe] & is_new)[:1]:
        message = (
            "Some of the parallel pipes were edited, so all stay, whether they are still needed or "
            'not. To have them laid anew, delete the lines that have a "parallel_to" from the '
            "layers, and size those."
        )
        yield Finding("parallel_pipes", message, *model.drawing.middle(e))
