"""The price and wind processes of Kim and Powell (2011), as a spec gives them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from storagectl.spec.data import Data
from storagectl.spec.roles import AnyGeneration, Fittable, PriceRole, source_complaints
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Number, Whole

MAX_ORDER, QUANTILES = 200, 101


class Level(Section):
    """A mean that never changes."""

    level: Number = Field(description="The mean price.")


class SteadyPrice(PriceRole, Fittable):
    """A price that reverts to a constant mean, with normal noise. It starts in its long run."""

    alternatives = ((("fitted",), ("persistence", "noise_std", "seasonality")),)

    process: Literal["mean_reverting"] = Field(description="Selects this process.")
    persistence: Number | None = Field(
        default=None, gt=-1, lt=1, description="The share of a deviation that is left a step later."
    )
    noise_std: Number | None = Field(
        default=None, ge=0, description="The standard deviation of a step's noise."
    )
    seasonality: Level | None = Field(default=None, description="The mean.")

    @staticmethod
    def check_source(
        data: Data | None, fitted: Path | None, persistence: float | None
    ) -> Complaints:
        wanted = "persistence, noise_std and seasonality"
        yield from source_complaints(wanted, data, fitted, persistence)


def _order(fields: dict[str, Any]) -> int | None:
    return 2 if fields.get("fitted") is fields.get("mean_mw") is None else None


class Autoregressive(AnyGeneration, Fittable):
    """Output is its mean, plus a weighted sum of past deviations, plus noise."""

    alternatives = ((("fitted",), ("mean_mw", "noise_std"), ("order",)),)

    process: Literal["autoregressive"] = Field(description="Selects this process.")
    mean_mw: Number | None = Field(default=None, ge=0, description="The mean output.")
    coefficients: tuple[Number, ...] = Field(
        default=(), max_length=MAX_ORDER, description="On past deviations, the latest first."
    )
    noise_std: Number | None = Field(
        default=None, gt=0, description="The standard deviation of a forecast's error, in MW."
    )
    noise: Literal["uniform", "truncated_gaussian", "empirical"] = Field(
        default="uniform", description="The noise's shape. `empirical` is that of a fit's errors."
    )
    truncation: Number = Field(
        default=3.0,
        ge=0.5,
        le=6,
        description="Where a Gaussian is cut, in its deviations. `noise_std` is what is left.",
    )
    order: Whole | None = Field(
        default_factory=_order,
        ge=0,
        le=MAX_ORDER,
        description="How many coefficients to fit. By default, 2.",
    )
    by_month: bool = Field(default=False, description="Fit each calendar month on its own.")
    mw_per_cubed_speed: Number | None = Field(
        default=None,
        gt=0,
        description="Makes `data` a wind speed: output is this times its cube, up to the capacity.",
    )

    @staticmethod
    def check_source(data: Data | None, fitted: Path | None, mean_mw: float | None) -> Complaints:
        yield from source_complaints("mean_mw and noise_std", data, fitted, mean_mw)

    @staticmethod
    def check_given(
        mean_mw: float | None,
        coefficients: Sequence[float],
        noise: str,
        by_month: bool,
        fitted: Path | None,
    ) -> Complaints:
        if mean_mw is None and coefficients:
            yield "coefficients", "need mean_mw and noise_std. To fit them, give order instead."
        if mean_mw is not None and noise == "empirical":
            yield "noise", "is empirical, which needs a fit. Give data in place of the parameters."
        if by_month and (fitted or mean_mw is not None):
            yield "by_month", "is for a fit, but the parameters are already given. Remove it."
        yield from stability_complaints(coefficients)


def stability_complaints(coefficients: Sequence[float]) -> Complaints:
    if np.abs(np.roots([1.0, *(-c for c in coefficients)])).max(initial=0.0) >= 1 - 1e-6:
        yield "coefficients", "let output drift away from its mean for ever. Make them smaller."
