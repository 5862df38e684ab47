"""The sizing methods for water and gas, each run until every fire holds."""

import pandas as pd

from pp_dhsizing.errors import InputError
from pp_dhsizing.progress import stage
from pp_dhsizing.sizing.gradient import gradient_sizes
from pp_dhsizing.sizing.medium import Trial
from pp_dhsizing.sizing.optimal import size_optimally
from pp_dhsizing.utilities.equal_gradient import equal_gradient_sizes
from pp_dhsizing.utilities.medium import OnePipeNetwork


def size_one_pipe(
    medium: OnePipeNetwork, baseline: Trial
) -> tuple[Trial, float | None, pd.DataFrame | None]:
    """The confirmed design of the study's method, its proven gap, and its stages."""
    method = medium.study.sizing.method
    if method == "stepwise":
        raise InputError(
            'The method "stepwise" is for heat networks. Set sizing.method to "optimal", '
            '"equal-gradient" or "gradient".'
        )
    if method == "gradient":
        return baseline, None, None
    with stage("Sizing for equal gradients"):
        medium.fires.admit(gradient_sizes(medium))
        choice, stages = equal_gradient_sizes(medium)
    if method == "equal-gradient":
        return medium.simulate(choice), None, stages
    with stage("Finding the least-cost sizes"):
        simple = (baseline, medium.simulate(choice, rough=True))
        start = min(simple, key=lambda each: (not each.feasible, each.annual_cost * each.feasible))
        trial, gap = _optimal(medium, start if start.feasible else simple[1])
    return trial, gap, None


def _optimal(medium: OnePipeNetwork, start: Trial) -> tuple[Trial, float | None]:
    """Size for the binding fires, try all, and add those that fail."""
    if not medium.fires.cases:
        return size_optimally(medium, start)
    medium.every_fire = False
    trial, gap = size_optimally(medium, start)
    while trial.feasible and medium.fires.admit(trial.choice):
        trial, gap = size_optimally(medium, medium.simulate(trial.choice, rough=True))
    medium.every_fire = True
    trial = medium.simulate(trial.choice)
    if start.feasible and (not trial.feasible or start.annual_cost < trial.annual_cost):
        return medium.simulate(start.choice), None
    return trial, gap
