"""From the layers as read to a layout: repair the streets, attach the buildings, route."""

from pp_dhsizing.gis.plan.drawn import drawn_layout
from pp_dhsizing.gis.plan.routed import plan_layout

__all__ = ["drawn_layout", "plan_layout"]
