"""Pressure losses of tees (Tachibana 2023, eqs. 2.80 to 2.88).

They are given as pressures: as a leg's flow tends to zero, its loss stays finite while its loss
coefficient does not.
"""

from enum import IntEnum

import numpy as np

from pp_dhsizing.core.arrays import Floats, Numbers


class Leg(IntEnum):
    """How a segment leaves the junction at its plant end."""

    NONE = 0
    STRAIGHT = 1
    TEE_SIDE = 2
    CROSS_SIDE = 3
    FORK = 4  # a tee with no straight leg


def dividing_pa(leg: Leg, own_pa: Floats, common_pa: Numbers, share: Floats) -> Floats:
    """Return a leg's loss in the supply (Tachibana 2023, eqs. 2.80, 2.83, 2.85 and 2.87).

    `own_pa` and `common_pa` are rho v² / 2 in this leg and in the one towards the plant, and
    `share` is this leg's part of the common flow. At equal velocities, a side leg's loss
    coefficient is 0.9 + 1:

    >>> dividing_pa(Leg.TEE_SIDE, np.ones(1), 1.0, np.array([0.5])).tolist()
    [1.9]
    """
    if leg == Leg.NONE:
        return 0 * own_pa
    if leg == Leg.STRAIGHT:
        return np.asarray(0.4 * (1 - share) ** 2 * common_pa)
    return common_pa + (0.3 if leg == Leg.FORK else 0.9) * own_pa


def combining_pa(
    leg: Leg, own_pa: Floats, common_pa: Floats, share: Floats, straight_share: Floats
) -> Floats:
    """Return a leg's loss in the return (Tachibana 2023, eqs. 2.81, 2.82, 2.84, 2.86 and 2.88).

    It may be negative. The arguments are those of `dividing_pa`, and `straight_share` is the
    straight leg's part of the common flow.
    """
    q = straight_share
    if leg == Leg.NONE:
        return 0 * own_pa
    if leg == Leg.STRAIGHT:
        mixing = (np.sqrt(common_pa) * share - np.sqrt(own_pa)) ** 2
        return np.asarray(common_pa * (1 - share**2) + mixing)
    if leg == Leg.CROSS_SIDE:
        return np.asarray(own_pa + common_pa * (1 - 8 * q**2 / (3 + q)))
    if leg == Leg.FORK:
        inverse = 1 / np.maximum(share, 1e-9)
        return np.asarray(common_pa + own_pa * (inverse**2 + 3 * (1 - inverse)))
    # The common leg's velocity over this one's, times the share that does not go straight on.
    speed_ratio = (1 - q) * np.sqrt(common_pa / np.maximum(own_pa, 1e-30))
    correction = np.where(speed_ratio >= 0.1, 0.6 * np.maximum(speed_ratio, 0.1) ** -0.25, 1.0)
    return np.asarray((own_pa + common_pa * (1 - 2 * q**2)) * correction)
