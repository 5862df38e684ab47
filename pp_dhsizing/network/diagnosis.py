"""What in a net is likely to stop pandapipes, or to give impossible values."""

from collections.abc import Iterator

import numpy as np
import pandapipes as pp

from pp_dhsizing.core.arrays import Bools
from pp_dhsizing.core.findings import some
from pp_dhsizing.core.largest_input import check_pipes
from pp_dhsizing.errors import InputError
from pp_dhsizing.network.elements import PUMPS, column, table, unknown_branches
from pp_dhsizing.network.graph import components
from pp_dhsizing.network.net import Net
from pp_dhsizing.physics.water import ZERO_C_IN_K

_CONSUMER_SETTINGS = ("qext_w", "controlled_mdot_kg_per_s", "deltat_k", "treturn_k")
_PLANT_TEMPERATURES = {"ext_grid": "t_k", **dict.fromkeys(PUMPS, "t_flow_k")}
# Rough marks for guessing why a pipeflow failed. They decide no result.
_NEAR_FREEZING_K, _LEAST_COOLING_K, _WATER_J_PER_KG_K = ZERO_C_IN_K + 5, 3, 4190
_SMALL_LOAD_W, _SMALL_FLOW_KG_PER_S = 2e3, 0.01


def check_net(net: Net) -> None:
    """Raise an InputError for a net that cannot be sized whatever its pipes."""
    if not isinstance(net, pp.pandapipesNet):
        raise InputError(
            f"Expected a pandapipes net, not a {type(net).__name__}. Load one with "
            "pandapipes.from_json, or make one with build_network."
        )
    if table(net, "pipe").empty:
        raise InputError("The net has no pipes, so there is nothing to size.")
    check_pipes(len(net.pipe))
    if net.get("fluid") is None:
        raise InputError('The net has no fluid. Add one: create_fluid_from_lib(net, "water").')
    check_fluid(net, "density", "viscosity")
    if unknown := unknown_branches(net):
        raise InputError(
            f"Sizing does not know the component {some(unknown)}, and would miss the flow through "
            "it. Replace it by pandapipes' own, such as a pipe with a valve."
        )
    for kind in ("junction", "pipe", "heat_consumer"):
        index = table(net, kind).index
        if index.has_duplicates:
            raise InputError(
                f"net.{kind} has index {some(index[index.duplicated()])} twice. Renumber."
            )
    lengths = column(net.pipe, "length_km")
    if bad := _named(net, "pipe", ~(np.isfinite(lengths) & (lengths >= 0))):
        raise InputError(f"{bad} has no valid length_km. Give 0 or more.")
    for name in ("height_m", "tfluid_k", "pn_bar"):
        if bad := _named(net, "junction", ~np.isfinite(column(net.junction, name))):
            raise InputError(f"{bad} has no {name}. Fill it in.")
    for kind, name in {"junction": "tfluid_k", **_PLANT_TEMPERATURES}.items():
        if bad := _named(net, kind, column(table(net, kind), name) < 200):
            raise InputError(
                f"{bad} has a {name} below 200, which looks like °C. Give it in kelvin."
            )
    given = ~np.isnan([column(table(net, "heat_consumer"), name) for name in _CONSUMER_SETTINGS])
    if bad := _named(net, "heat_consumer", (given.sum(axis=0) != 2) | (given[2] & given[3])):
        raise InputError(
            f"{bad} must have two of {', '.join(_CONSUMER_SETTINGS)}, and not the last two "
            "together. Set the others to NaN."
        )


def check_fluid(net: Net, *properties: str) -> None:
    """Raise an InputError if the net's fluid lacks one of these properties."""
    if missing := [name for name in properties if name not in net.fluid.all_properties]:
        raise InputError(
            f'The fluid "{net.fluid.name}" has no {some(missing)}. Add that with '
            "pandapipes.create_constant_property."
        )


def follow_supply(net: Net) -> Bools:
    """Return which heat consumers have a flow that depends on the temperature that arrives."""
    consumers = table(net, "heat_consumer")
    return np.asarray(~np.isnan(column(consumers, "treturn_k") + column(consumers, "qext_w")))


def mode_fault(net: Net) -> str | None:
    """Return why the net's own mode of pipeflow gives wrong flows; None if it does not."""
    mode = net.get("user_pf_options", {}).get("mode", "bidirectional")
    if mode == "bidirectional" or not (bad := _named(net, "heat_consumer", follow_supply(net))):
        return None
    return (
        f"{bad} has a qext_w and a treturn_k, and in "
        f"the net's mode \"{mode}\" pandapipes takes its flow from the junction's tfluid_k, not "
        'from the water that arrives. Call set_user_pf_options(net, mode="bidirectional").'
    )


def likely_causes(net: Net) -> str:
    """Return sentences on why a pipeflow may have failed, for an error message."""
    causes = list(_causes(net))
    general = (
        "Check that every part has one source of pressure, that the set flows add up, and that "
        "no pipe that is kept is far too small. Where water nearly stands still between two "
        'feeds or in a ring, Colebrook\'s formula may fail and friction_model "nikuradse" will not.'
    )
    return "Likely cause: " + " Also: ".join(causes) if causes else general


def _in_service(net: Net, kind: str) -> np.ndarray:
    """Return which elements of a table are in service."""
    return np.asarray(column(table(net, kind), "in_service", 1) != 0)


def _named(net: Net, kind: str, among: Bools) -> str:
    """Return such as "pipe 3, 7" for the elements `among` that are in service; "" for none."""
    index = table(net, kind).index[among & _in_service(net, kind)]
    return f"{kind} {some(index)}" if len(index) else ""


def _has_sloping_rings(net: Net) -> bool:
    """Return whether buoyancy can drive a ring, which needs the mode "bidirectional"."""
    if net.get("user_pf_options", {}).get("mode") != "bidirectional":
        return False
    pipes, count = net.pipe[_in_service(net, "pipe")], len(net.junction)
    a, b = (net.junction.index.get_indexer(pipes[f"{end}_junction"]) for end in ("from", "to"))
    rings = len(pipes) - count + components(count, a, b).max() + 1
    return bool(rings > 0 and np.ptp(column(net.junction, "height_m", 0)) > 0)


def _causes(net: Net) -> Iterator[str]:
    """Yield each trait of the net that is known to keep pandapipes from converging."""
    heat, mdot, delta, back = (column(table(net, "heat_consumer"), c) for c in _CONSUMER_SETTINGS)
    plants = _PLANT_TEMPERATURES.items()
    supply = np.concatenate([column(table(net, k), c)[_in_service(net, k)] for k, c in plants])
    if np.isnan(supply).all():
        yield "no plant sets a temperature. Give the pump a t_flow_k, or an ext grid a t_k."
        return
    if net.get("user_pf_options", {}).get("mode") == "sequential" and (fault := mode_fault(net)):
        yield fault
    supply_k = np.nanmax(supply)
    if bad := _named(net, "heat_consumer", back < 200):
        yield f"{bad} has a treturn_k below 200, which looks like °C. Give it in kelvin."
    with np.errstate(divide="ignore", invalid="ignore"):
        cooled = np.where(np.isnan(delta), heat / (mdot * _WATER_J_PER_KG_K), delta)
    if bad := _named(net, "heat_consumer", supply_k - cooled < _NEAR_FREEZING_K):
        yield (
            f"{bad} would cool the water to freezing. Raise the flow, or check that qext_w is in "
            "watts."
        )
    too_close = (np.sign(heat) * (supply_k - back) < _LEAST_COOLING_K) & (heat != 0)
    if bad := _named(net, "heat_consumer", too_close):
        yield (
            f"{bad} has a treturn_k that the supply of {supply_k:.1f} K hardly passes, or not at "
            "all. Change one of them."
        )
    small = (np.abs(heat) < _SMALL_LOAD_W) & np.isnan(mdot) | (np.abs(mdot) < _SMALL_FLOW_KG_PER_S)
    if bad := _named(net, "heat_consumer", small):
        yield (
            f"{bad} draws so little that its water may cool on the way. Give it a "
            "controlled_mdot_kg_per_s, as a bypass would."
        )
    if _in_service(net, "ext_grid").any() and _in_service(net, "circ_pump_pressure").any():
        yield (
            "an ext grid stands beside a circ_pump_pressure. Take the ext grid out of service, "
            'and give the pump the type "pt", with a p_flow_bar and a t_flow_k.'
        )
    elif (
        _in_service(net, "ext_grid").any() and (running := _in_service(net, "circ_pump_mass")).any()
    ):
        given = column(net.circ_pump_mass, "mdot_flow_kg_per_s")[running].sum()
        yield (
            f"the consumers do not draw just the {given:.6g} kg/s of the circ_pump_mass, or an ext "
            "grid sets what the pump sets too. Give the consumers set flows that add up to that, "
            "or use a circ_pump_pressure and no ext grid."
        )
    if _has_sloping_rings(net):
        yield (
            "warm water rises in a ring on a slope and turns its flow to and fro. Open the ring, "
            'or give the consumers set flows and use the mode "sequential".'
        )
    if sum(_in_service(net, pump).sum() for pump in PUMPS) > 1:
        yield (
            "several circulation pumps work against each other. Let one hold the pressure, and "
            'make the others circ_pump_mass of type "t" with less flow than the consumers draw.'
        )
