"""The public functions that size a net, or evaluate the sizes that it has."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pp_dhsizing.api.design import Design
from pp_dhsizing.api.parallel import sized_with_room
from pp_dhsizing.api.prepare import prepare, sizes_in_net, without_bore
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.core.process import public
from pp_dhsizing.core.progress import stage
from pp_dhsizing.design import tables
from pp_dhsizing.design.draw_up import draw_up
from pp_dhsizing.design.security import security_cost
from pp_dhsizing.errors import InfeasibleError, InputError, PipeflowError
from pp_dhsizing.files.columns import quoted
from pp_dhsizing.heating import giving_way
from pp_dhsizing.heating import methods as heating
from pp_dhsizing.heating.failures import NO_SECURITY
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.stations import placing
from pp_dhsizing.heating.stations.sizes import Attempt
from pp_dhsizing.network import pipeflow, replacing
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.second_way import without_second_ways
from pp_dhsizing.sizing.methods.gradient import gradient_sizes, size_by_gradient
from pp_dhsizing.sizing.model import UNCALIBRATED, NetworkModel, Sized, Trial
from pp_dhsizing.study import Study
from pp_dhsizing.water_gas import methods as water_gas

_METHODS: dict[str, Mapping[str, Callable[[Any, Trial], Sized]]] = {
    "heat": heating.METHODS,
    "water": water_gas.METHODS,
    "gas": water_gas.METHODS,
}


@public
def size_network(net: Net, study: Study | None = None) -> Design:
    """Return the design of least annual cost, and write its sizes and pumps into the net.

    Where a heat network's load is beyond the largest pipe, the net gets parallel pipes.

    Parameters
    ----------
    net
        Any pandapipes net of heat, water or gas. If sizing fails, it is left as it was.
    study
        By default the one that the net was built or last sized with.

    Returns
    -------
    Design
        As pandapipes confirmed it.

    Raises
    ------
    InputError
        If the net or the study cannot be used.
    InfeasibleError
        If no design meets the limits.

    Examples
    --------
    >>> design = dhs.size_network(net)
    >>> design.summary["feasible"], design.summary["optimality_gap"] <= 1e-4
    (True, True)
    """
    model = prepare(net, study, with_stations=False)
    method, methods = model.study.sizing.method, _METHODS[model.kind]
    if method not in methods:
        raise InputError(
            f'The method "{method}" is for {"water and gas" if model.kind == "heat" else "heat"} '
            f"networks. For {model.kind}, set sizing.method to one of {quoted(methods)}."
        )
    (model, baseline, sized), remark = sized_with_room(model, _first_that_holds)
    trial = sized.trial
    if not trial.feasible:
        proven = model.is_provable and bool(model.branching.is_tree.all())
        remark += placing.why_no_help(model, trial)
        raise _refusal(trial.violations, method, remark, proven=proven)
    replacing.note(trial.net, model.net, model.study)
    with stage("Drawing up the results"):
        design = draw_up(Design, model, sized, method, baseline)
    if "security" in design.summary:
        _add_security_cost(design, model)
    _take_over(net, trial.net)
    return design


def _first_that_holds(model: NetworkModel) -> Attempt:
    """Return the design under the tightest limits that one keeps, or else the last one tried."""
    method = model.study.sizing.method
    attempts = _attempts(model, rough=method != "gradient")
    for found in placing.designs(model, attempts, _METHODS[model.kind][method]):
        if found.sized.trial.feasible or not giving_way.may_help(found.model, found.sized.trial):
            break
    return found


def _add_security_cost(design: Design, model: NetworkModel) -> None:
    """Size the net again without its second ways and failures, and enter the difference."""
    plain, study = without_second_ways(model.net, model.graph, model.segments), model.study
    # The study's own load cases may need the rings. There is then nothing to compare with.
    with (
        stage("Sizing without security of supply, for its cost"),
        suppress(InputError, InfeasibleError),
    ):
        without = size_network(plain, study.updated(NO_SECURITY))
        design.summary["security"] |= security_cost(design, without)


@public
def evaluate(net: Net, study: Study | None = None) -> Design:
    """Return the design that the net's own sizes make, with the lift that they need.

    Parameters
    ----------
    net
        Any pandapipes net. It is not changed.
    study
        By default the one that the net was built or last sized with.

    Returns
    -------
    Design
        A broken limit is no error: `summary["feasible"]` is then false, and `findings` says why.

    Examples
    --------
    >>> slow = design.study.updated({"limits.max_velocity_m_per_s": 0.2})
    >>> dhs.evaluate(net, slow).summary["feasible"]
    False
    """
    model = prepare(net, study)
    if (unsized := without_bore(model)).any():
        raise InputError(
            f"Segment {some(model.segments.table.segment[unsized])} has no inner_diameter_mm to "
            "evaluate. Give it one, or call size_network."
        )
    baseline = None
    with suppress(PipeflowError):
        model, baseline = next(_attempts(model, rough=True))
    trial = model.simulate(sizes_in_net(model), baseline.calibration if baseline else UNCALIBRATED)
    replacing.note(trial.net, model.net, model.study)
    return draw_up(Design, model, Sized(trial), "given", baseline)


@public
def size_options(net: Net, study: Study | None = None) -> pd.DataFrame:
    """Return what every product would cost and lose in every segment, at the net's flows.

    Parameters
    ----------
    net
        Any pandapipes net. It is not changed.
    study
        By default the one that the net was built or last sized with.

    Returns
    -------
    DataFrame
        A row for each segment and product: `segment`, `std_type`, `dn`, `annual_cost` (capital and
        heat loss), `dp_bar` (supply and return), `v_m_per_s`, `allowed` (by status, rating,
        velocity and gradient), `dp_pa_per_m` and `investment`.

    Examples
    --------
    >>> options = dhs.size_options(net)
    >>> smallest = options[options.allowed].groupby("segment").dn.min()
    >>> bool((smallest <= design.segments.set_index("segment").dn).all())
    True
    """
    model = prepare(net, study)
    choice = sizes_in_net(model)
    if (unsized := without_bore(model)).any():
        choice = np.where(unsized, gradient_sizes(model), choice)
    return tables.option_grid(model, model.simulate(choice, rough=True).cases).to_frame()


@public
def set_sizes(net: Net, sizes: Mapping[int, str], study: Study | None = None) -> None:
    """Give segments the products named, in both pipes and with their heat loss.

    Fittings, bypass flows and the pump follow suit. Nothing is checked: `evaluate` does that.

    Parameters
    ----------
    net
        The net to change.
    sizes
        The `std_type` by segment number, as in `size_options`.
    study
        By default the one that the net was built or last sized with.

    Examples
    --------
    >>> dhs.set_sizes(net, {0: "EN253-S2-DN200"})
    >>> net.pipe.std_type[net.pipe.segment == 0].tolist()
    ['EN253-S2-DN200', 'EN253-S2-DN200']
    """
    model = prepare(net, study)
    wanted, products, table = dict(sizes), model.options.products, model.segments.table
    rows = pd.Index(table.segment).get_indexer(list(wanted))
    if (rows < 0).any():
        raise InputError(
            f"The net has no segment {some(np.array(list(wanted), dtype=object)[rows < 0])}. Its "
            f"segments run from {table.segment.min()} to {table.segment.max()}; see size_options."
        )
    product = pd.Index(products.std_type).get_indexer(list(wanted.values()))
    if (product < 0).any():
        name = list(wanted.values())[int(product.argmin())]
        nearest = difflib.get_close_matches(str(name), products.std_type, n=1, cutoff=0)[0]
        raise InputError(
            f'"{name}" is in none of the study\'s catalogues. Did you mean "{nearest}"? Otherwise '
            "add its catalogue to pipes.catalogues."
        )
    lone = products.twin_gap_mm.notna().to_numpy()[product] & ~table.paired.to_numpy()[rows]
    if lone.any():
        raise InputError(
            f"Segment {some(table.segment[rows[lone]])} is one pipe alone. Choose a single pipe "
            "for it."
        )
    choice = sizes_in_net(model)
    choice[rows] = product
    result = model.adjusted(choice)
    replacing.note(result, model.net, model.study)
    _take_over(net, result)


def _attempts(model: NetworkModel, *, rough: bool) -> Iterator[tuple[NetworkModel, Trial]]:
    """Yield the model with the gradient rule's design, and then with limits that have given way."""

    @stage("Sizing by the gradient rule")
    def by_the_rule(each: NetworkModel) -> Trial:
        return size_by_gradient(each, rough=rough)

    if isinstance(model, HeatModel):
        yield from giving_way.attempts(model, by_the_rule)
    else:
        yield model, by_the_rule(model)


def _take_over(net: Net, result: Net) -> None:
    """Change the user's net in one step, which cannot fail half way."""
    changed = pipeflow.working_copy(result)
    net.update({key: value for key, value in changed.items() if key != "controller"})


def _refusal(
    violations: list[Finding], method: str, remark: str, *, proven: bool
) -> InfeasibleError | PipeflowError:
    """Return the error for a design that breaks these limits."""
    first = violations[0]
    if first.kind == "impossible_temperature":
        return PipeflowError(first.message)
    if method != "optimal":
        start = f'The sizes of the method "{method}" break a limit, which "optimal" may yet meet.'
    else:
        start = (
            "No design meets the limits."
            if proven
            else "No design was found that meets the limits."
        )
    more = (
        f" ({len(violations) - 1} more faults follow from this or stand beside it.)"
        if len(violations) > 1
        else ""
    )
    # No layer is written, so the planner has nothing else to find the place by.
    place = f" The place is at {first.x:.9g}, {first.y:.9g}." if np.isfinite(first.x) else ""
    return InfeasibleError(f"{start} {first.message}{place}{more}{remark}")
