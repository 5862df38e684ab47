"""Settings that only water and gas networks need."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pp_dhsizing.study.section import NonNegative, Positive, Section


class Water(Section):
    """Water networks only: the law of friction, and fires."""

    head_loss: Literal["auto", "darcy-weisbach", "hazen-williams"] = "auto"
    """With "auto", Hazen-Williams if net.pipe has values in a column hazen_williams_c."""
    hazen_williams_c: Annotated[float, Field(ge=20, le=200)] = 130.0
    """For pipes with no value of their own, and for those that replace another. Estimate."""
    fire_flow_l_per_s: Positive | None = None
    """Drawn at one junction at a time, on top of the demand. Without it, there are no fires."""
    fire_junctions: tuple[int | str, ...] = ()
    """Where a fire may be: junctions by index, or by name in quotes. If empty, all of them."""
    fire_load_factor: NonNegative = 1.0
    """Factor on every consumer's flow during a fire."""
    fire_min_pressure_bar: NonNegative = 1.5
    """Lowest pressure during a fire, at the consumers and at the fire junctions. Estimate."""
    fire_max_velocity_m_per_s: Positive | None = None
    """Highest velocity during a fire, when the usual limits on velocity and gradient lapse."""

    @field_validator("fire_junctions", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) else value

    @model_validator(mode="after")
    def _fires_have_a_flow(self) -> Self:
        if self.fire_junctions and self.fire_flow_l_per_s is None:
            raise ValueError("water.fire_junctions is set. Set water.fire_flow_l_per_s too.")
        return self


class CostFunction(Section):
    """Water and gas pipes with no price of yours: a metre of bore D, in m, costs
    constant_per_m + linear_per_m * D + factor_per_m * D ** exponent."""

    constant_per_m: NonNegative = 10.0
    """For a laid pipe, without its trench. Estimate."""
    linear_per_m: NonNegative = 0.0
    """The part that grows with the bore."""
    factor_per_m: NonNegative = 2700.0
    """The part that grows with a power of the bore. Estimate."""
    exponent: Annotated[float, Field(gt=0, le=4)] = 2.0
    """That power. Estimate."""
