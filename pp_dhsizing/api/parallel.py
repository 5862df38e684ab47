"""Sizing with parallel pipes, where the largest pipe cannot carry a load."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from pp_dhsizing.api.prepare import prepare
from pp_dhsizing.core.progress import stage
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.parallel import loads
from pp_dhsizing.heating.parallel.findings import kept_findings
from pp_dhsizing.heating.parallel.shares import pairs_for
from pp_dhsizing.heating.stations.placing import PRESSURE_FAULTS
from pp_dhsizing.heating.stations.sizes import Attempt
from pp_dhsizing.network import parallel, record
from pp_dhsizing.network.net import Net
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.model import NetworkModel

# The shares of what it may carry that a pair is filled to, in turn, until a design holds.
_SHARES = (1.0, 0.8, 0.5)
# Beyond these, a limit or a load is more likely to be wrong than to be meant.
_MOST_PAIRS, _LEAST_M_PER_S = 20, 0.3
_MENDABLE = {"limit_velocity", "limit_gradient", *PRESSURE_FAULTS}


class _NoneLaidError(Exception):
    """Parallel pipes are no remedy, for the reason given."""


def sized_with_room(
    model: NetworkModel, size: Callable[[NetworkModel], Attempt]
) -> tuple[Attempt, str]:
    """Return what `size` makes of the model, with parallel pipes only if it fails without.

    Those of an earlier sizing are laid anew. The text is for the error, if no design holds.
    """
    if not isinstance(model, HeatModel):
        return size(model), ""
    if (single := parallel.taken_out(model.net, model.study)) is not None:
        model = _model_of(single, model)
    else:
        model.findings += kept_findings(model)
    found, cases, remark = None, model.predict(None), ""
    if not loads.surely_too_small(model, cases).any():
        found = size(model)
        if not _may_help(found):
            return found, ""
        cases = found.sized.trial.cases
    if not (loads.fill(model, cases, loads.widest(model)).wanted > 1).any():
        return found or size(model), ""
    for share in _SHARES:
        try:
            wider = _with_parallel_pipes(model, cases, share)
        except _NoneLaidError as reason:
            remark = remark or f" No parallel pipes are laid: {reason}."
            break
        if wider is None:
            continue
        too_small = loads.surely_too_small(wider, wider.predict(None))
        if (too_small & loads.may_be_doubled(wider)).any():
            continue
        found, remark = size(wider), " That is with parallel pipes, where they may be laid."
        if too_small.any() or not _may_help(found):
            break
    return found or size(model), remark


def _may_help(attempt: Attempt) -> bool:
    """Return whether the design breaks limits, and only such that less flow in a pipe may keep."""
    kinds = {each.kind for each in attempt.sized.trial.violations}
    return bool(kinds) and kinds <= _MENDABLE


def _with_parallel_pipes(
    model: HeatModel, cases: Sequence[Hydraulics], share: float
) -> HeatModel | None:
    """Return the model in which pairs are filled to this share; None if none is added."""
    with stage("Laying parallel pipes"):
        present = loads.fill(model, cases, loads.widest(model))
        new = loads.fill(model, cases, loads.widest(model, to_order=True))
        # At first, a velocity by size gives way sooner than that a tree gets a ring.
        first = share == _SHARES[0]
        over = np.where(model.branching.shared & first, present.hard, present.wanted) > share
        if not (over := over & loads.may_be_doubled(model)).any():
            return None
        if (slowest := (new.speed_m_per_s[over] / new.wanted[over]).min()) < _LEAST_M_PER_S:
            raise _NoneLaidError(
                f"the limits allow the largest pipe only {slowest:.2g} m/s. Check them"
            )
        _refuse_too_many(new.wanted[over].max() / share)
        mdot = np.max([case.branching.largest(np.abs(case.flow)) for case in cases], axis=0)
        wanted, most = np.full((2, len(mdot)), np.inf)
        wanted[over] = share * mdot[over] / new.wanted[over]
        most[over] = mdot[over] / (new.hard if first else new.wanted)[over]
        pairs = pairs_for(model, mdot, wanted, most)
        if not any(pair.is_further for pair in pairs):
            return None
        _refuse_too_many(max(Counter(pair.segment for pair in pairs).values()))
        net = parallel.put_in(model.net, model.graph, model.segments, pairs)
    return _model_of(net, model)


def _refuse_too_many(pairs: float) -> None:
    if pairs > _MOST_PAIRS:
        raise _NoneLaidError(
            f"it would take {np.ceil(pairs):,.0f} pairs side by side, and {_MOST_PAIRS} is the "
            "most. Check the loads, offer larger pipes, or add plants"
        )


def _model_of(net: Net, before: HeatModel) -> HeatModel:
    """Return the model of a changed copy of the net of `before`, with what that had found."""
    model = prepare(net, record.study_of(before.net))
    assert isinstance(model, HeatModel)
    # The first reading has mended some things in the net, which the second cannot find again.
    kinds = {each.kind for each in model.findings}
    model.findings += [each for each in before.findings if each.kind not in kinds]
    return model
