"""Running pandapipes, always on a copy, and saying why when it fails."""

import copy
from typing import Any

import numpy as np
import pandapipes as pp
import pandas as pd

from pp_dhsizing.core.copies import unshared
from pp_dhsizing.core.process import hidden_logs, hidden_warnings
from pp_dhsizing.errors import PipeflowError
from pp_dhsizing.network import friction
from pp_dhsizing.network.diagnosis import follow_supply, likely_causes
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.pit_check import quick_pit_check

_ITERATIONS = ("max_iter_hyd", "max_iter_therm", "max_iter_bidirect", "max_iter_colebrook")
# pandapipes' own 10 iterations are too few for large nets. A failed run is repeated with damping.
_LEAST_ITERATIONS, _DAMPING = 100, {"alpha": 0.5}


def working_copy(net: Net) -> Net:
    """Return a net whose tables can be changed freely. Geodata and controllers stay shared."""
    other: Net = pp.pandapipesNet(
        {key: value for key, value in net.items() if not key.startswith("_")}
    )
    for key, value in other.items():
        if isinstance(value, pd.DataFrame) and not key.endswith("geodata"):
            other[key] = value.copy()
        elif key == "std_types":
            other[key] = {name: dict(types) for name, types in value.items()}
        elif key in ("component_list", "user_pf_options"):
            other[key] = copy.copy(value)
    return other


def full_copy(net: Net) -> Net:
    """Return a net that shares nothing with this one, to hand to the user."""
    other = working_copy(net)
    # A controller may hold the net that it acts on.
    memo = {id(net): other}
    other.update({key: unshared(value, memo) for key, value in other.items()})
    return other


def complete_options(net: Net, *, thermal: bool) -> None:
    """Store the pipeflow options that sizing relies on, where the owner has set none."""
    own = net.get("user_pf_options", {})
    options: dict[str, Any] = dict.fromkeys(
        _ITERATIONS[3:] if "iter" in own else _ITERATIONS, _LEAST_ITERATIONS
    )
    if thermal:
        options["mode"] = _thermal_mode(net)
    pp.set_user_pf_options(net, **(options | own | friction.as_options(own)))


def friction_model(net: Net) -> str:
    """Return the name of the friction formula that pandapipes will use for this net."""
    return str(friction.as_options(net.get("user_pf_options", {}))["friction_model"])


def mode(net: Net) -> str:
    """Return the pipeflow mode for a heat net: the net's own, if that computes temperatures."""
    own = net.get("user_pf_options", {}).get("mode")
    return str(own) if own in ("sequential", "bidirectional") else _thermal_mode(net)


def _thermal_mode(net: Net) -> str:
    """Return the quickest mode that gives the right flows and temperatures."""
    return "bidirectional" if follow_supply(net).any() else "sequential"


def run(net: Net, *, mode: str, what: str = "the net") -> None:
    """Fill the result tables, or raise a PipeflowError in which `what` names the net."""
    own = net.get("user_pf_options", {})
    options = {"mode": mode, "transient": False, "use_numba": own.get("use_numba", False)}
    least = max(own.get("iter", 0), _LEAST_ITERATIONS)
    options |= {name: max(own.get(name, 0), least) for name in _ITERATIONS}
    try:
        # What it would warn of while it fails is explained below.
        with (
            hidden_warnings(),
            hidden_logs("pandapipes"),
            np.errstate(all="ignore"),
            quick_pit_check(net),
        ):
            try:
                pp.pipeflow(net, **options)
            except pp.PipeflowNotConverged:
                pp.pipeflow(net, **(options | _DAMPING))
                # A plain pipeflow will need the shorter steps too.
                net["user_pf_options"] = _DAMPING | net.get("user_pf_options", {})
    except (pp.PipeflowNotConverged, UserWarning, RuntimeError, ValueError, IndexError) as error:
        raise PipeflowError(
            f"pandapipes cannot solve {what}: {str(error).strip(' .')}. {likely_causes(net)}"
        ) from error
    finally:
        for key in [key for key in net if key.startswith("_")]:
            del net[key]
