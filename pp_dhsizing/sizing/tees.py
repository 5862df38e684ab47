"""The loss coefficients of a load case's links, worked out for the products that are asked for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.physics import fittings
from pp_dhsizing.physics.fittings import Leg
from pp_dhsizing.physics.friction import dynamic_pressure_pa


@dataclass(frozen=True)
class TeeCoefficients:
    """Reads like a table by link and product, which a prediction needs only one entry a link of.

    Attributes
    ----------
    flat
        (links,) the part that does not depend on the product, such as that of bends.
    leg, combines
        (links,) the leg of the tee that each starts with, and whether that lies in the return.
    flow, density, common_pa, share, straight_share
        (links,) its own flow and density, and what `physics.fittings` takes of its tee.
    bore_m
        From links and products to their bores.
    """

    flat: Floats
    leg: Ints
    combines: Bools
    flow: Floats
    density: Floats
    common_pa: Floats
    share: Floats
    straight_share: Floats
    bore_m: Callable[[Ints, Ints], Floats]

    @property
    def inputs(self) -> list[Floats]:
        """Return the figures by link that can differ between two predictions of a case."""
        return [self.flat, 1.0 * self.leg, self.common_pa, self.share, self.straight_share]

    def __getitem__(self, where: tuple[Ints, Ints]) -> Floats:
        """Return the coefficients of links and their products, or of a column of links and all."""
        link, product = where
        shape = np.broadcast_shapes(link.shape, product.shape)
        total = np.broadcast_to(self.flat[link], shape).copy()
        kind = (2 * self.leg[link] + self.combines[link]).reshape(len(link))
        for each in np.flatnonzero(np.bincount(kind)).tolist():
            leg, combines = Leg(each // 2), each % 2
            if leg == Leg.NONE:
                continue
            rows = np.flatnonzero(kind == each)
            at = link[rows]
            bore_m = self.bore_m(at, product[rows] if link.ndim == 1 else product)
            own_pa = dynamic_pressure_pa(self.flow[at], bore_m, self.density[at])
            tee = leg, own_pa, self.common_pa[at], self.share[at]
            pa = (
                fittings.combining_pa(*tee, self.straight_share[at])
                if combines
                else fittings.dividing_pa(*tee)
            )
            # A gain is not counted on: it would be lost whenever the neighbours draw less.
            total[rows] += np.maximum(pa, 0) / own_pa
        return total
