"""The sections that ask for many solves: `sweep` and `sizing`."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.spec.costs import Basis, CostKeys
from storagectl.spec.plugins import as_stored
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Number

MAX_POINTS = 100_000


class Range(Section):
    """Evenly spaced numbers."""

    start: Number = Field(description="The first.")
    stop: Number = Field(description="The last, if the steps land on it.")
    step: Number = Field(description="The distance from each to the next.")

    def size(self) -> int:
        return math.floor((self.stop - self.start) / self.step + 1e-9) + 1

    def values(self) -> list[str]:
        """As text, in decimal arithmetic: a step of 0.1 gives 0.3, as a user would write it."""
        start, step = Decimal(repr(self.start)), Decimal(repr(self.step))
        return [f"{(start + index * step).normalize():f}" for index in range(self.size())]

    @staticmethod
    def check_direction(start: float, stop: float, step: float) -> Complaints:
        if not step or (stop - start) / step < 0:
            yield "step", f"is {step:g}, which never gets from {start:g} to {stop:g}. Change it."
        elif (stop - start) / step >= MAX_POINTS:
            yield "step", f"gives over {MAX_POINTS:,} points, which is the limit. Lengthen it."


def _axis(raw: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(raw, Mapping | Range):
        return Range.model_validate(raw)
    values = tuple(raw) if isinstance(raw, list | tuple) else (raw,)
    if not values:
        raise ValueError("but must have a value. List some, or give {start, stop, step}.")
    return values


Axis: TypeAlias = Annotated[
    tuple[Any, ...] | Range, WrapValidator(_axis), PlainSerializer(as_stored)
]


class Sweep(Section):
    """A grid of specs, for `storagectl sweep`."""

    axes: dict[str, Axis] = Field(description="For each dotted key, a list of values or a range.")
    stages: tuple[Literal["solve", "simulate", "backtest"], ...] | None = Field(
        default=None,
        min_length=1,
        description="What to do at each point. By default, as `run` does.",
    )

    def values(self) -> dict[str, list[Any]]:
        return {
            key: axis.values() if isinstance(axis, Range) else list(axis)
            for key, axis in self.axes.items()
        }

    @staticmethod
    def check_axes(axes: Mapping[str, tuple[Any, ...] | Range]) -> Complaints:
        sizes = [axis.size() if isinstance(axis, Range) else len(axis) for axis in axes.values()]
        if not sizes:
            yield "axes", "is empty. Add one, as in storage.energy_mwh: [20, 40]."
        elif (points := math.prod(sizes)) > MAX_POINTS:
            yield "axes", f"make {points:,} points, and the limit is {MAX_POINTS:,}. Use fewer."
        for key in axes:
            if key.split(".")[0] in ("sweep", "model", "extends"):
                yield f"axes.{key}", "is not a setting of one solve. Remove the axis."
            elif key in ("sizing", "sizing.basis", "finance", "finance.basis", "scenarios"):
                section = "sizing" if key.startswith("sizing") else "finance"
                remedy = f"Sweep single keys, such as {section}.cost_per_kwh."
                yield f"axes.{key}", f"would change how the points are compared. {remedy}"


class Bounds(Section):
    """The sizes to choose from."""

    min: Number = Field(default=0.0, ge=0, description="The least.")
    max: Number = Field(gt=0, description="The most.")

    @staticmethod
    def check_order(min: float, max: float) -> Complaints:
        if min > max:
            yield "min", f"is {min:g}, but must be at most max, which is {max:g}."


class Sizing(CostKeys):
    """The choice of energy and power, for `storagectl size`. Costs are in the spec's currency."""

    basis: Basis | None = Field(
        default=None,
        description="Whose yearly value to maximise, net of costs. By default the model's, if it "
        "has one and there is no `finance`.",
    )
    energy_mwh: Bounds = Field(description="Bounds on energy.")
    power_mw: Bounds = Field(description="Bounds on power.")
    duration_h: Bounds | None = Field(default=None, description="Bounds on energy over power.")

    @staticmethod
    def check_room(energy_mwh: Bounds, power_mw: Bounds, duration_h: Bounds | None) -> Complaints:
        if duration_h and (
            duration_h.min * power_mw.min > energy_mwh.max
            or duration_h.max * power_mw.max < energy_mwh.min
        ):
            yield "duration_h", "allows no design within the bounds on energy and power. Widen it."
