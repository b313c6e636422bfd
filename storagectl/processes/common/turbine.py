"""From a measured wind speed to power: the spec's keys, and the curve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.arrays import Floats
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Amount, Number, Whole

# MW at 0, 1, 2, ... m/s. The GE 1.5-77 is as in Zhou (2012), table 2.3.
_CURVES = {
    "ge-1.5-77": (
        *(0, 0, 0, 0, 0.043, 0.131, 0.25, 0.416, 0.64, 0.924, 1.181, 1.359, 1.436, 1.481, 1.494),
        *(1.5,) * 11,
    ),
}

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
        form = "{speeds_ms: [...], powers_mw: [...]}"
        raise ValueError(f"but must be {', '.join(names)}, or a curve of your own: {form}.")
    return raw


class Turbine(Section):
    """Identical turbines that all see the same wind."""

    power_curve: Annotated[BuiltInCurve | OwnCurve, WrapValidator(_curve)] = Field(
        description="The turbine's power at each speed: a built-in curve, or your own."
    )
    count: Whole = Field(default=1, ge=0, le=1_000_000, description="How many turbines.")


@dataclass(frozen=True)
class PowerCurve:
    """A farm's output: linear between the speeds listed, and zero outside them."""

    speeds_ms: Floats
    powers_mw: Floats

    @classmethod
    def from_spec(cls, turbine: Turbine) -> Self:
        curve = turbine.power_curve
        if isinstance(curve, OwnCurve):
            return cls(np.array(curve.speeds_ms), turbine.count * np.array(curve.powers_mw))
        if curve == "smooth-1mw":
            # The curve of Johnson, Howell and Duck's (2017) program, which their paper only plots.
            speeds = np.linspace(0, 23, 461)
            powers = np.array([(1 + math.erf((speed - 10) / 4)) / 2 for speed in speeds])
            return cls(np.r_[speeds, 24, 26], turbine.count * np.r_[powers, 1, 0])
        powers = np.array(_CURVES[curve])
        return cls(np.arange(powers.size, dtype=np.float64), turbine.count * powers)

    @property
    def rated_mw(self) -> float:
        return float(self.powers_mw.max())

    def __call__(self, speed_ms: Floats) -> Floats:
        return np.interp(speed_ms, self.speeds_ms, self.powers_mw, left=0.0, right=0.0)

    def mean_between(self, speed_ms: Floats) -> Floats:
        """The mean power between neighbouring speeds, which rise along the last axis."""
        speeds, powers = self.speeds_ms, self.powers_mw
        areas = np.r_[0.0, np.cumsum(np.diff(speeds) * (powers[1:] + powers[:-1]) / 2)]
        inside = np.clip(speed_ms, speeds[0], speeds[-1])
        knot = np.searchsorted(speeds, inside, side="right") - 1
        area = areas[knot] + (inside - speeds[knot]) * (powers[knot] + self(inside)) / 2
        return np.clip(np.diff(area) / np.diff(speed_ms), 0.0, self.rated_mw)

    def least_speed(self, power_mw: Floats) -> Floats:
        """On the rising part of the curve. No output is taken to be at the cut-in speed."""
        rising = slice(max(int(np.argmax(self.powers_mw > 0)) - 1, 0), self.powers_mw.argmax() + 1)
        return np.interp(power_mw, self.powers_mw[rising], self.speeds_ms[rising])
