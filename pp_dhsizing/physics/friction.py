"""Pipe friction, in the three forms that pandapipes offers and with its constants."""

import numpy as np

from pp_dhsizing.core.arrays import Floats, Numbers

PA_PER_BAR = 1e5
GRAVITY_M_PER_S2 = 9.81
_LEAST_REYNOLDS, _NEWTON_STEPS = 1e-6, 4


def bore_area_m2(bore_m: Numbers) -> Floats:
    """Return the flow area of a round pipe."""
    return np.pi / 4 * np.square(bore_m)


def friction_factor(
    reynolds: Numbers, relative_roughness: Numbers, model: str = "colebrook"
) -> Floats:
    """Return Darcy's friction factor, by the formula that pandapipes calls `model`.

    Like pandapipes, "colebrook" has no laminar branch, so that sizing and confirmation agree at
    low flow too; the drop there is too small to decide a size. That is the equation of
    Colebrook and White (Tachibana 2023, eqs. 2.47 to 2.53). "nikuradse" adds the laminar 64 / Re
    to the law of rough pipes (Nikuradse 1933), and "swamee-jain" is an explicit approximation of
    Colebrook's equation (Swamee and Jain 1976). In the Moody chart:

    >>> round(float(friction_factor(1e5, 0.001)), 3)
    0.022
    """
    reynolds = np.maximum(reynolds, _LEAST_REYNOLDS)
    if model == "nikuradse":
        return np.asarray(64 / reynolds + (2 * np.log10(relative_roughness / 3.71)) ** -2.0)
    if model == "swamee-jain":
        # The formula has a pole near Re = 7.
        smooth = 5.74 / np.maximum(reynolds, 100) ** 0.9
        return np.asarray(0.25 / np.log10(relative_roughness / 3.7 + smooth) ** 2)
    # Newton's method on y = ln(a x + b), with x = 1 / sqrt(factor) = -c y: convex, so it converges.
    c = 2 / np.log(10)
    a, b = c * 2.51 / reynolds, relative_roughness / 3.71
    y = np.minimum(np.log(b + 7 * a), 0.0)
    for _ in range(_NEWTON_STEPS):
        grown = np.exp(y)
        y = y - (grown + a * y - b) / (grown + a)
    return np.asarray(1 / np.square(c * y))


def dynamic_pressure_pa(mdot_kg_per_s: Numbers, bore_m: Numbers, density: Numbers) -> Floats:
    """Return rho v² / 2, for a density in kg/m³."""
    return np.asarray(np.square(mdot_kg_per_s / bore_area_m2(bore_m)) / (2 * density))


def gradient_pa_per_m(
    mdot_kg_per_s: Numbers,
    bore_m: Numbers,
    roughness_m: Numbers,
    density: Numbers,
    viscosity_pa_s: Numbers,
    model: str = "colebrook",
) -> Floats:
    """Return the friction loss per metre by Darcy-Weisbach (Tachibana 2023, eqs. 2.47 to 2.53).

    It is positive whichever way the fluid flows.
    """
    reynolds = 4 * np.abs(mdot_kg_per_s) / (np.pi * bore_m * viscosity_pa_s)
    factor = friction_factor(reynolds, roughness_m / bore_m, model)
    return np.asarray(factor / bore_m * dynamic_pressure_pa(mdot_kg_per_s, bore_m, density))
