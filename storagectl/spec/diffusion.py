"""The price and wind speed processes of Johnson, Howell and Duck (2017), as a spec gives them."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from storagectl.spec.data import Data
from storagectl.spec.roles import Fittable, PriceRole, source_complaints
from storagectl.spec.section import Complaints
from storagectl.spec.turbine import OwnCurve, Turbine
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
