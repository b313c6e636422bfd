"""The price and wind processes of Kim and Powell (2011), as a spec gives them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from storagectl.processes.fitted import FittedParametric, Table, length_complaints
from storagectl.processes.spec import AnyGeneration, Fittable, PriceRole, source_complaints
from storagectl.result import amount
from storagectl.series.regular import Series
from storagectl.series.units import standardised
from storagectl.spec.data import Data
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Amount, Number, Whole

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

    def in_model_units(self, series: Series, key: str, fitted: Section | None) -> Series:
        if not self.mw_per_cubed_speed:
            return super().in_model_units(series, key, fitted)
        power = self.mw_per_cubed_speed * standardised(series, "speed").values ** 3
        most = self.most_mw(key, fitted) or np.inf
        return replace(series, values=np.minimum(power, most), unit="MW")


def stability_complaints(coefficients: Sequence[float]) -> Complaints:
    if np.abs(np.roots([1.0, *(-c for c in coefficients)])).max(initial=0.0) >= 1 - 1e-6:
        yield "coefficients", "let output drift away from its mean for ever. Make them smaller."


class FittedAutoregressive(FittedParametric):
    """A fitted `autoregressive` wind. Each list has one item, or one for each month."""

    formula = "MW = mean_mw + coefficients . (past MW - mean_mw) + noise_std * noise"

    process: Literal["autoregressive"] = Field(description="The kind of process.")
    capacity_mw: Number | None = Field(
        default=None, gt=0, description="The plant's size when fitted."
    )
    mean_mw: tuple[Amount, ...] = Field(description="The mean output.")
    coefficients: Table = Field(description="On past deviations, the latest first.")
    noise_std: tuple[Amount, ...] = Field(description="The spread of a forecast's error, in MW.")
    noise_quantiles: tuple[Number, ...] = Field(description="Of the errors, in those spreads.")

    @staticmethod
    def check_lengths(
        mean_mw: Sequence[float],
        coefficients: Table,
        noise_std: Sequence[float],
        noise_quantiles: Sequence[float],
    ) -> Complaints:
        months = 1 if len(mean_mw) == 1 else 12
        lists: dict[str, Sequence[object]] = {"mean_mw": mean_mw, "noise_std": noise_std}
        lengths = [
            (key, items, months) for key, items in (lists | {"coefficients": coefficients}).items()
        ]
        lengths += [("coefficients", row, len(coefficients[0])) for row in coefficients]
        yield from length_complaints([*lengths, ("noise_quantiles", noise_quantiles, QUANTILES)])
        if list(noise_quantiles) != sorted(noise_quantiles) or len(set(noise_quantiles)) < 2:
            yield "noise_quantiles", "do not rise. Calibrate again."
        for row in coefficients:
            yield from stability_complaints(row)

    def rows(self) -> Iterator[tuple[str, str]]:
        columns = {"Mean (MW)": self.mean_mw, "Noise in a step (MW)": self.noise_std}
        for lag, by_month in enumerate(zip(*self.coefficients, strict=True), 1):
            columns[f"Coefficient {lag}"] = by_month
        for label, values in columns.items():
            yield label, " to ".join(dict.fromkeys(map(amount, (min(values), max(values)))))


FITTED = [FittedAutoregressive]
