"""How loads add up, and how they spread over the year."""

import numpy as np
from scipy.optimize import brentq

from pp_dhsizing.core.arrays import Floats, Numbers

_WINTER_LARGEST_GROUP = 200
_SPACE_HEATING_FLOOR = 0.62
_DURATION_STEPS = 2000
# The bound on the logarithm of the duration curve's exponent.
_WIDEST = 20.0


def winter_factor(consumers: Numbers) -> Floats:
    """Return the simultaneity factor of so many consumers (Winter et al. 2001).

    Their data end at 200 consumers, and the factor is held at that value beyond.

    >>> winter_factor(np.array([10, 50, 200])).round(2).tolist()
    [0.97, 0.74, 0.5]
    """
    count = np.clip(consumers, 1, _WINTER_LARGEST_GROUP)
    factor = 0.449677646267461 + 0.551234688 / (1 + (count / 53.84382392) ** 1.762743268)
    return np.asarray(np.minimum(factor, 1.0))


def derived_factor(consumers: Numbers) -> Floats:
    """Return Winter's factor, but not below the 0.62 of Danish practice for space heating.

    Winter's is for contracted loads. Peaks from full-load hours have less reserve in them.

    >>> derived_factor(np.array([10, 50, 200])).round(2).tolist()
    [0.97, 0.74, 0.62]
    """
    return np.asarray(np.maximum(winter_factor(consumers), _SPACE_HEATING_FLOOR))


def ds439_factor(dwellings: Numbers) -> Floats:
    """Return the simultaneity factor of instantaneous hot water, at 37.5 kW a dwelling (DS 439).

    >>> ds439_factor(np.array([10, 50])).round(2).tolist()
    [0.24, 0.11]
    """
    count = np.maximum(dwellings, 1)
    return np.asarray(np.minimum((1.19 * count + 18.8 * np.sqrt(count) + 17.6) / (37.5 * count), 1))


FACTOR_BY_COUNT = {"winter": winter_factor, "derived": derived_factor, "ds439": ds439_factor}


def profile_factor(profiles: Floats, consumers: Numbers) -> Floats:
    """Return the mean simultaneity factor of so many consumers, picked at random from profiles.

    `profiles` is (consumers, steps). Those with gaps, negative loads or no load are left out.

    >>> profile_factor(np.array([[4.0, 0], [0, 2]]), np.array([1, 2, 9])).tolist()
    [1.0, 0.5, 0.5]
    """
    shapes = profiles[(profiles >= 0).all(axis=1) & (profiles > 0).any(axis=1)]
    shapes = np.random.default_rng(0).permutation(shapes)
    shapes = shapes / shapes.max(axis=1, keepdims=True, initial=0)
    factors = [1.0]
    while pairs := len(shapes) // 2:
        shapes = (shapes[:pairs] + shapes[pairs : 2 * pairs]) / 2
        factors.append(min(float(shapes.max(axis=1).mean()), factors[-1]))
    return np.interp(np.log2(np.maximum(consumers, 1)), np.arange(len(factors)), factors)


def climate_factors(degree_day_ratio: float) -> tuple[float, float]:
    """Return the factors on yearly space heating and on its peak, in another climate.

    A milder winter is both shorter and less cold, so its peak falls only with the root of the
    degree days. In a colder climate the season has little room to grow. That rule is an estimate.

    >>> climate_factors(0.25), climate_factors(1.5)
    ((0.25, 0.5), (1.5, 1.5))
    """
    return degree_day_ratio, max(degree_day_ratio, degree_day_ratio**0.5)


def duration_curve(load_factor: float) -> Floats:
    """Return loads at equal steps of time, as shares of the peak, whose mean is `load_factor`.

    Sochinsky's curve, 1 - (1 - least) t^e, with a least load of a quarter of the mean (an
    estimate, for hot water).
    """
    if load_factor >= 1:
        return np.ones(_DURATION_STEPS)
    least = load_factor / 4
    exponent = (load_factor - least) / (1 - load_factor)
    edges = np.linspace(0, 1, _DURATION_STEPS + 1) ** (exponent + 1)
    return np.asarray(1 - (1 - least) * np.diff(edges) * _DURATION_STEPS / (exponent + 1))


def hourly_curve(load_factor: float, hours: int) -> Floats:
    """Return the same curve hour by hour, with the whole of the first hour at the peak.

    >>> curve = hourly_curve(0.25, 8760)
    >>> float(curve[0]), float(curve.mean().round(9))
    (1.0, 0.25)
    """
    least, time = load_factor / 4, np.arange(hours) / hours

    def curve(log_exponent: float) -> Floats:
        return np.asarray(1 - (1 - least) * time ** np.exp(log_exponent))

    # The peak's hour alone may be more than a tiny load factor allows.
    if not curve(-_WIDEST).mean() < load_factor < curve(_WIDEST).mean():
        return np.full(hours, min(load_factor, 1.0))
    return curve(brentq(lambda each: curve(each).mean() - load_factor, -_WIDEST, _WIDEST))


def weather_curve(
    outdoor_c: Floats, *, limit_c: float, design_c: float, base_share: float
) -> Floats:
    """Return loads as shares of the peak, on a constant base (Tachibana 2023, chapter 2).

    The part that follows the weather is linear from none at `limit_c` to all at `design_c`.

    >>> weather_curve(np.array([20, 5, -5]), limit_c=15, design_c=-5, base_share=0).tolist()
    [0.0, 0.5, 1.0]
    """
    weather = np.clip((limit_c - outdoor_c) / (limit_c - design_c), 0, 1)
    return np.asarray(base_share + (1 - base_share) * weather)


def outdoor_at(load_share: Floats, *, limit_c: float, design_c: float, base_share: float) -> Floats:
    """Return the outdoor temperatures that cause these loads; below the base, the line goes on.

    >>> outdoor_at(np.array([0.5, 1.0]), limit_c=15, design_c=-5, base_share=0).tolist()
    [5.0, -5.0]
    """
    weather = (load_share - base_share) / max(1 - base_share, 1e-9)
    return np.asarray(limit_c - weather * (limit_c - design_c))


def pumping_share(load_share: Floats, *, min_lift_share: float) -> float:
    """Return the mean power of a variable-speed pump over its design power.

    The flow follows the load, and the lift falls with its square to `min_lift_share`. Without
    that floor, this is the affinity law: half the flow takes an eighth of the power.

    >>> pumping_share(np.array([0.5]), min_lift_share=0)
    0.125
    """
    return float(np.mean(load_share * (min_lift_share + (1 - min_lift_share) * load_share**2)))
