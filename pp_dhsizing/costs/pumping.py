"""What the pumps cost a year, as a straight line in their design lift."""

from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats
from pp_dhsizing.costs import energy
from pp_dhsizing.physics import demand, pumps
from pp_dhsizing.physics.friction import PA_PER_BAR
from pp_dhsizing.study import Study

# Estimate of the friction on the way to the worst consumer and back, where there is no net yet.
_USUAL_FRICTION_BAR = 3.0
_LEAST_FRICTION_BAR = 0.2
# The line passes through the electricity at these multiples of the friction that is expected.
_THROUGH = (0.6, 1.3)
# Estimate of the share of the lift that stays at no load, for load.model = "design".
_KEPT_SHARE = 0.3


class Pumping(NamedTuple):
    """For each m³/s of design flow, a year takes `mwh` times the design lift plus `added_bar`.

    It costs `price` times the lift plus `priced_bar`, with the pump's capital.
    """

    mwh: float
    added_bar: float
    price: float
    priced_bar: float


def pumping(
    study: Study,
    flow_share: Floats,
    friction_share: Floats | None = None,
    friction_bar: float = _USUAL_FRICTION_BAR,
) -> Pumping:
    """Return the line for a year with these shares of the design flow, at equal steps of time.

    `friction_share` is the network's friction over that at design flow, by default the square of
    the flow's share. `friction_bar` is about what that design friction will be.
    """
    pump = study.pump
    if pump.flow_control == "constant" and friction_share is None:
        flow_share = np.ones(1)
    if study.load.model == "design":
        kept = _KEPT_SHARE if pump.min_lift_share is None else pump.min_lift_share
        hours = study.load.operating_hours * demand.pumping_share(flow_share, min_lift_share=kept)
        mwh, added_bar = PA_PER_BAR / pump.efficiency * hours / 1e6, pump.plant_loss_bar
    else:
        friction_share = flow_share**2 if friction_share is None else friction_share
        need_bar = study.limits.min_consumer_dp_bar
        if pump.lift_bar is not None:
            friction_bar = pump.lift_bar - need_bar
        lifts = need_bar + max(friction_bar, _LEAST_FRICTION_BAR) * np.array(_THROUGH)
        low, high = (_electricity_mwh(study, flow_share, friction_share, lift) for lift in lifts)
        mwh = max((high - low) / float(lifts[1] - lifts[0]), 0.0)
        added_bar = float(low / mwh - lifts[0]) if mwh else 0.0
    return priced(study, mwh, added_bar)


def priced(study: Study, mwh: float, added_bar: float) -> Pumping:
    """Return the line of a year's electricity with its costs at the study's prices."""
    pump = study.pump
    electricity = mwh * energy.electricity_cost_per_mwh(study)
    capital = PA_PER_BAR / pump.efficiency / 1e3 * energy.pump_cost_per_kw(study)
    price = electricity + capital
    fixed = electricity * added_bar + capital * pump.plant_loss_bar
    return Pumping(mwh, added_bar, price, fixed / price if price else 0.0)


def _electricity_mwh(study: Study, flow: Floats, friction: Floats, design_bar: float) -> float:
    """Return a year's electricity for a design flow of 1 m³/s, with the pumps of `simulate`."""
    pump, settings, need_bar = study.pump, study.operation, study.limits.min_consumer_dp_bar
    lift_bar = need_bar + (design_bar - need_bar) * friction
    if settings.pressure_control == "plant":
        lift_bar = np.full(len(flow), design_bar)
    lift_bar = np.maximum(lift_bar, (pump.min_lift_share or 0.0) * design_bar)
    duty = pumps.PumpSet(
        settings.pumps,
        1 / settings.pumps,
        (design_bar + pump.plant_loss_bar) * PA_PER_BAR,
        pump.efficiency,
        settings.pump_head_curve or pumps.HEAD_CURVE,
        settings.pump_efficiency_curve or pumps.EFFICIENCY_CURVE,
    ).duty(
        flow,
        (lift_bar + pump.plant_loss_bar * flow**2) * PA_PER_BAR,
        fixed=settings.pump_speed == "fixed",
        staging_share=settings.staging_share,
    )
    return float(duty.power_w.mean()) * study.load.operating_hours / 1e6
