"""The pipe families among the products, in the order in which they may follow each other."""

import numpy as np
import pandas as pd

from pp_dhsizing.catalogue import buried
from pp_dhsizing.catalogue.reading import built_in_homes
from pp_dhsizing.core.arrays import Ints


def family_numbers(products: pd.DataFrame) -> Ints:
    """Return each product's family, numbered from 0 at the plant towards the consumers.

    A family is one catalogue's single or twin pipes of one material. A user's product with the
    name of a built-in one stays in that one's family.

    Steel comes before other materials, as it bears more pressure. Single pipes come before twins,
    and a family that reaches larger sizes before one that does not. Thinner insulation comes first,
    since a small pipe loses the largest share of the heat that it carries.
    """
    homes = built_in_homes()
    home = [homes.get(*each) for each in zip(products.std_type, products.catalogue, strict=True)]
    material, dn = products.material.to_numpy(), products.dn.to_numpy(float)
    twin, casing_mm = buried.is_twin(products), products.casing_diameter_mm.to_numpy(float)
    keys = list(zip(material != "steel", twin, material, home, strict=True))
    family = np.array([*map(sorted(set(keys)).index, keys)], dtype=np.int64)
    # Against the others of its size, so that it does not matter which sizes a family has.
    size = np.unique(dn + 1j * twin, return_inverse=True)[1]
    casing = casing_mm / pd.Series(casing_mm).groupby(size).transform("mean")
    first, largest = np.unique(family, return_index=True)[1], pd.Series(dn).groupby(family).max()
    not_steel = material[first] != "steel"
    order = np.lexsort((casing.groupby(family).mean(), -largest, twin[first], not_steel))
    return np.asarray(np.argsort(order)[family])
