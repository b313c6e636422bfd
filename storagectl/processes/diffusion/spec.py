"""The price and wind speed processes of Johnson, Howell and Duck (2017), as a spec gives them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from storagectl.errors import Fault, InputError, shown
from storagectl.processes.common.turbine import OwnCurve, PowerCurve, Turbine
from storagectl.processes.fitted import FittedParametric
from storagectl.processes.spec import Fittable, PriceRole, ProcessSpec, source_complaints
from storagectl.result import amount, percent
from storagectl.series.regular import Series
from storagectl.series.units import given_unit, standardised
from storagectl.spec.data import Data
from storagectl.spec.section import Complaints, Section
from storagectl.spec.time import Horizon
from storagectl.spec.values import Number

MAX_AMPLITUDE, MIN_REVERSION, MAX_REVERSION, MAX_VOLATILITY = 0.9, 0.001, 20.0, 7.0
PARAMETERS = ("mean", "relative_amplitude", "shift_h", "reversion_per_hour", "volatility")
_REQUIRED = ("mean", "reversion_per_hour", "volatility")


def _zero_if_given(fields: dict[str, Any]) -> float | None:
    return None if fields.get("mean") is None else 0.0


class DiffusionSpec(Fittable):
    """A diffusion about `mean * (1 + relative_amplitude * sin(pi * (hour + shift_h) / 12))`."""

    alternatives = ((("fitted",), _REQUIRED),)

    process: Literal["cyclic_diffusion"] = Field(description="Selects this process.")
    mean: Number | None = Field(default=None, ge=1e-6, description="The mean over the day.")
    relative_amplitude: Number | None = Field(
        default_factory=_zero_if_given,
        ge=0,
        le=MAX_AMPLITUDE,
        description="The daily cycle's amplitude, as a share of the mean. By default, 0.",
    )
    shift_h: Number | None = Field(
        default_factory=_zero_if_given,
        ge=-24,
        le=24,
        description="The cycle peaks at 6 less this on the local clock. By default, 0.",
    )
    reversion_per_hour: Number | None = Field(
        default=None,
        ge=MIN_REVERSION,
        le=MAX_REVERSION,
        description="The rate at which a deviation from the cycle decays.",
    )
    volatility: Number | None = Field(
        default=None,
        ge=0,
        le=MAX_VOLATILITY,
        description="The noise over an hour, as a share of the value.",
    )

    @staticmethod
    def check_source(data: Data | None, fitted: Path | None, mean: float | None) -> Complaints:
        yield from source_complaints("mean, reversion_per_hour and volatility", data, fitted, mean)

    @staticmethod
    def check_cycle(
        mean: float | None, relative_amplitude: float | None, shift_h: float | None
    ) -> Complaints:
        for key, value in ("relative_amplitude", relative_amplitude), ("shift_h", shift_h):
            if mean is None and value is not None:
                remedy = "Remove it, or give mean, reversion_per_hour and volatility too."
                yield key, f"cannot be given to a fitted process, which has its own. {remedy}"


class DiffusingPrice(PriceRole, DiffusionSpec):
    """A price that reverts to a daily sine wave, with noise in proportion to itself."""


class DiffusingWind(DiffusionSpec):
    """A wind speed in m/s that reverts to a daily sine wave. `data` may be speed or power."""

    turbine: Turbine = Field(description="What turns speed into power.")
    capacity_mw: Number | None = Field(
        default=None,
        gt=0,
        description="Scales the turbines to this rating. Data in `pu` are shares of the rating.",
    )

    @staticmethod
    def check_turbine(turbine: Turbine) -> Complaints:
        if not turbine.count:
            yield "turbine.count", "is 0, but there must be a farm to commit. Give at least 1."
        if isinstance(turbine.power_curve, OwnCurve) and not any(turbine.power_curve.powers_mw):
            yield "turbine.power_curve.powers_mw", "are all zero. Give the turbine's power in MW."

    def in_model_units(self, series: Series, key: str, fitted: Section | None) -> Series:
        """In MW if the series' unit is one of power, and otherwise in m/s."""
        if series.unit and given_unit(series.unit).quantity == "power":
            return standardised(series, "power", farm_curve(self).rated_mw)
        if not series.unit and not 2 < (highest := np.nanmax(series.values)) < 120:
            message = (
                f"{shown(series.column)} states no unit, and reaches {highest:.4g}, which is not "
                "like a wind speed. Set unit to m/s, or to pu, kW or MW if it is the farm's power."
            )
            raise InputError(Fault(message, "data.unit"))
        return standardised(series, "speed")


def farm_curve(spec: DiffusingWind) -> PowerCurve:
    curve = PowerCurve.from_spec(spec.turbine)
    scale = spec.capacity_mw / curve.rated_mw if spec.capacity_mw else 1.0
    return replace(curve, powers_mw=scale * curve.powers_mw)


class FittedDiffusion(FittedParametric):
    """A fitted `cyclic_diffusion`. It is in continuous time, so it serves any step."""

    formula = (
        "dZ = [reversion (cycle - Z) + cycle'] dt + volatility Z dW.\n# cycle = mean "
        "(1 + relative_amplitude sin(pi (hour + shift_h) / 12)). Wind is a speed in m/s"
    )

    process: Literal["cyclic_diffusion"] = Field(description="The kind of process.")
    mean: Number = Field(ge=1e-6, description="The mean price, or wind speed in m/s.")
    relative_amplitude: Number = Field(
        ge=0, le=MAX_AMPLITUDE, description="The daily cycle's, as a share of the mean."
    )
    shift_h: Number = Field(ge=-24, le=24, description="The cycle peaks at 6 less this.")
    reversion_per_hour: Number = Field(
        ge=MIN_REVERSION, le=MAX_REVERSION, description="The rate at which a deviation decays."
    )
    volatility: Number = Field(
        ge=0, le=MAX_VOLATILITY, description="The noise over an hour, as a share of the value."
    )

    def mismatches(self, given: ProcessSpec, horizon: Horizon) -> Iterator[str]:
        if self.zone != horizon.zone:
            zones = f"{self.timezone}, but horizon.timezone is {horizon.timezone}"
            yield f"The model's daily cycle is on the clock of {zones}. Use one zone."

    def rows(self) -> Iterator[tuple[str, str]]:
        yield "Mean" + " speed (m/s)" * (self.quantity == "generation"), amount(self.mean)
        yield "Amplitude of the daily cycle", percent(self.relative_amplitude)
        yield "Hour of its peak", f"{(6 - self.shift_h) % 24:.1f}"
        yield "Reversion per hour", amount(self.reversion_per_hour)
        yield "Volatility", amount(self.volatility)


FITTED = [FittedDiffusion]
