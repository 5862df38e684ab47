"""Settings for repairing the streets and routing the network."""

import math
from typing import Annotated, Literal

from pydantic import Field

from pp_dhsizing.study.section import NonNegative, Positive, Section

# Of a limit, so that a sum of loads that equals it holds in whatever order it is added up.
_ROUNDING = 1e-9


class Routing(Section):
    """Where the trenches go."""

    connect: Literal["all", "profitable"] = "all"
    """Connect every building within reach, or those that pay."""
    profit: Literal["npv", "heat_margin"] = "npv"
    """What pays: that which raises the net present value of the business case, or, as in release
    0.1, that whose margin on the heat covers its pipes."""
    pricing: Literal["as_sized", "simple"] = "as_sized"
    """Price a trench as it will be sized: with simultaneity, growth, the order of pipe families,
    the smallest main and the sizes of existing pipes; or, as release 0.1 did, without these."""
    service_lines: Literal["routed", "nearest"] = "routed"
    """Choose each building's street with the route, join lines that cross, and merge tees under a
    metre apart; or give every building a line of its own to the nearest street."""
    share_services: bool = True
    """Let neighbours share a `routed` service line where that is cheaper. It then crosses private
    ground."""
    max_service_length_m: Positive = 200.0
    """Longest service line."""
    max_service_detour_m: NonNegative = 25.0
    """How much longer a service line may get to go round buildings, or to join another line."""
    snap_tolerance_m: NonNegative = 1.0
    """Widest gap at a line's end that is closed, and longest overshoot that is cut off."""
    max_link_length_m: NonNegative = 50.0
    """Longest link across open ground to streets that are not joined to the rest; 0 for none."""
    plant_site_m: NonNegative = 25.0
    """Plants up to this far apart stand at one site, and feed one network from one point."""
    merge_lines: bool = True
    """Merge lines that neither branch nor change class into one segment."""
    area_file: str | None = None
    """Layer of the area to supply. "screening.gpkg:2" is the area of rank 2 from screening."""
    no_go_file: str | None = None
    """Layer of areas that no new trench may enter."""
    must_use_column: str | None = None
    """Column of the street layer that marks the streets that must get a trench."""
    max_lost_kw: NonNegative | None = None
    """Largest load that the failure of one main may cut off. Rings and valves are added for it."""
    critical_column: str | None = None
    """Column of the buildings that marks those that the failure of no main may cut off."""
    failure_load_share: Annotated[float, Field(gt=0, le=1)] = 0.7
    """Share of the peak that is served while a ring's segment or a plant is out. It counts where
    one of the two settings before it is given. Estimate."""
    existing_file: str | None = None
    """Layer of the pipes that are in the ground already."""
    dem_file: str | None = None
    """Raster of ground heights in metres, such as a GeoTIFF. Needs the extra "dem"."""

    @property
    def secures_supply(self) -> bool:
        """Whether the design must bear single failures."""
        return self.max_lost_kw is not None or bool(self.critical_column)

    @property
    def lost_limit_kw(self) -> float:
        """The load above which a failure cuts off too much; infinite for no limit."""
        limit_kw = math.inf if self.max_lost_kw is None else self.max_lost_kw
        return limit_kw * (1 + _ROUNDING) + _ROUNDING
