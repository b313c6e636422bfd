"""From a measured wind speed to power, as a spec gives it."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeAlias, get_args

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Amount, Number, Whole

BuiltInCurve: TypeAlias = Literal["ge-1.5-77", "smooth-1mw"]


class Height(Section):
    """Measured speeds are multiplied by `(hub_m / measured_m) ** shear_exponent`."""

    measured_m: Number = Field(ge=0.1, le=1000, description="The height of the measurements.")
    hub_m: Number = Field(ge=0.1, le=1000, description="The height of the turbines' hubs.")
    shear_exponent: Number = Field(
        ge=0, le=1, description="About 0.14 over open land, and more over rough ground."
    )

    @property
    def factor(self) -> float:
        return (self.hub_m / self.measured_m) ** self.shear_exponent


class OwnCurve(Section):
    """One turbine's power: linear between the speeds listed, and zero outside them."""

    speeds_ms: tuple[Amount, ...] = Field(
        min_length=2, max_length=1000, description="In m/s, from the lowest to the highest."
    )
    powers_mw: tuple[Amount, ...] = Field(description="The power at each of those speeds.")

    @staticmethod
    def check_points(speeds_ms: Sequence[float], powers_mw: Sequence[float]) -> Complaints:
        if any(low >= high for low, high in pairwise(speeds_ms)):
            yield "speeds_ms", "do not rise. List each speed once, from the lowest to the highest."
        if (given := len(powers_mw)) != len(speeds_ms):
            yield "powers_mw", f"has {given} items, but must have {len(speeds_ms)}, one a speed."


def _curve(raw: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(raw, Mapping | OwnCurve):
        return OwnCurve.model_validate(raw)
    if raw not in (names := get_args(BuiltInCurve)):
        own = "{speeds_ms: [...], powers_mw: [...]}"
        raise ValueError(f"but must be {', '.join(names)}, or a curve of your own: {own}.")
    return raw


class Turbine(Section):
    """Identical turbines that all see the same wind."""

    power_curve: Annotated[BuiltInCurve | OwnCurve, WrapValidator(_curve)] = Field(
        description="The turbine's power at each speed: a built-in curve, or your own."
    )
    count: Whole = Field(default=1, ge=0, le=1_000_000, description="How many turbines.")
