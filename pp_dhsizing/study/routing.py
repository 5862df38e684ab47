"""Settings for repairing the streets and routing the network."""

from typing import Literal

from pp_dhsizing.study.section import Positive, Section


class Routing(Section):
    """Where the trenches go."""

    connect: Literal["all", "profitable"] = "all"
    """Connect every building within reach, or those that pay at the heat sales price."""
    max_service_length_m: Positive = 200.0
    """Longest service line."""
