"""The site work in a trench: the part of its cost that makes it meet the price set's curve."""

import numpy as np
import pandas as pd

from pp_dhsizing.catalogue.price_sets import (
    GENERIC,
    at_size,
    civil_eur_per_m,
    price_curve,
    price_set,
)
from pp_dhsizing.core.arrays import Floats
from pp_dhsizing.costs import trench
from pp_dhsizing.errors import InputError
from pp_dhsizing.study import Study
from pp_dhsizing.study.prices import MATERIALS, ROAD_CLASSES, Material, RoadClass, Trench


def site_work_per_m(products: pd.DataFrame, study: Study, road_class: str) -> Floats:
    """Return each product's rate for cutting, shoring and other site work."""
    pipe, size_mm = price_curve(products)
    rates = np.zeros(len(products))
    for each in np.unique(pipe):
        rows = pipe == each
        rates[rows] = _by_size(study, road_class, str(each), size_mm[rows])
    return rates


def _by_size(study: Study, road_class: str, pipe: str, size_mm: Floats) -> Floats:
    """Return the rate for site work at each size of one published curve.

    It makes up the difference between the published civil work and what the built-in rates give
    for the same trench. So a rate of the user's, or a narrower trench, changes the cost by just
    its own quantity.
    """
    road, name, economics = study.road_classes[road_class], price_set(study), study.economics
    if name == GENERIC or not road.site_work_by_size:
        return np.full(len(size_mm), road.cutting_shoring_per_m)
    if economics.currency not in economics.units_per_eur:
        raise InputError(
            f"The price set {name} is in EUR and the study in {economics.currency}. Set "
            f"economics.units_per_eur.{economics.currency}, or "
            f"road_classes.{road_class}.site_work_by_size = false."
        )
    like = road_class if road_class in ROAD_CLASSES else "road"
    usual = RoadClass.model_validate(ROAD_CLASSES[like])
    flat_eur = usual.cutting_shoring_per_m
    if like != road_class and road.pavement_m == 0:
        like, usual = "green", RoadClass.model_validate(ROAD_CLASSES["green"])
    material = Material.model_validate(MATERIALS["steel" if pipe == "steel" else "plastic"])
    amounts = trench.quantities(
        casing_m=at_size(pipe, ("casing_mm",), size_mm) / 1e3,
        casings=2,
        wall_clearance_m=material.wall_clearance_m,
        gap_m=material.gap_m,
        road=usual,
        trench=Trench(),
    )
    measured_eur = trench.cost_per_m(amounts, usual, Trench(), site_work_per_m=flat_eur)
    more_eur = civil_eur_per_m(name, pipe, size_mm, like) - measured_eur
    more = more_eur * economics.units_per_eur[economics.currency]
    return np.asarray(np.maximum(road.cutting_shoring_per_m + more, 0.0))
