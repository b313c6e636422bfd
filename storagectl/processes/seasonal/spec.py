"""The price and wind speed processes of Zhou (2012), as a spec gives them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import Field

from storagectl.clock import HOUR
from storagectl.lattice.spec import (
    MAX_STATES,
    AnyLattice,
    Lattice,
    Rouwenhorst,
    SpeedLattice,
    lattice_complaints,
)
from storagectl.processes.common.limits import Limits
from storagectl.processes.common.seasonality import Country, Seasonality
from storagectl.processes.common.turbine import Height, Turbine
from storagectl.processes.fitted import AUTOREGRESSION, FittedAutoregression
from storagectl.processes.spec import AnyPrice, Fittable, ProcessSpec, source_complaints
from storagectl.result import amount, percent
from storagectl.series.regular import Series
from storagectl.series.units import standardised
from storagectl.spec.data import Data
from storagectl.spec.section import Complaints, Section
from storagectl.spec.time import Horizon
from storagectl.spec.values import Amount, Number

JumpDetection: TypeAlias = Literal["filtered", "literal", "none"]

_PARAMETERS = ("persistence", "noise_std", "seasonality")


class Jumps(Section):
    """Jumps that last one period and are independent of everything else."""

    probability: Number = Field(ge=0, le=1, description="The chance of a jump in a period.")
    sizes: tuple[Number, ...] = Field(
        min_length=1, max_length=MAX_STATES, description="The sizes that a jump can have."
    )
    weights: tuple[Amount, ...] = Field(description="How often each size occurs, on any scale.")

    @staticmethod
    def check_weights(sizes: Sequence[float], weights: Sequence[float]) -> Complaints:
        if len(weights) != len(sizes):
            yield "weights", f"has {len(weights)} items, but must have {len(sizes)}, one a size."
        elif not any(weights):
            yield "weights", "are all zero. Give at least one size a weight."


class SeasonalSpec(Fittable):
    """A seasonal mean plus x, where `x[t] = persistence * x[t-1] + noise`."""

    alternatives = ((("fitted",), _PARAMETERS),)

    persistence: Number | None = Field(
        default=None, gt=-1, lt=1, description="The share of a deviation that is left a step later."
    )
    noise_std: Number | None = Field(
        default=None, ge=0, description="The standard deviation of a step's noise."
    )
    seasonality: Seasonality | None = Field(default=None, description="The mean, through time.")

    @staticmethod
    def check_source(
        data: Data | None,
        fitted: Path | None,
        persistence: float | None,
        noise_std: float | None,
        seasonality: Seasonality | None,
    ) -> Complaints:
        wanted = "persistence, noise_std and seasonality"
        yield from source_complaints(wanted, data, fitted, persistence, noise_std, seasonality)

    @staticmethod
    def check_lattice(
        lattice: AnyLattice, persistence: float | None, noise_std: float | None
    ) -> Complaints:
        yield from lattice_complaints(lattice, persistence, noise_std)


def _detection(fields: dict[str, Any]) -> JumpDetection | None:
    return "filtered" if fields.get("fitted") is fields.get("persistence") is None else None


class MeanReverting(AnyPrice, SeasonalSpec):
    """A seasonal mean, a deviation that reverts to it, and jumps. It starts at its mean."""

    process: Literal["mean_reverting"] = Field(description="Selects this process.")
    lattice: Lattice = Field(default=Rouwenhorst(), description="How the deviation is made finite.")
    jumps: Jumps | None = Field(default=None, description="Spikes, up or down.")
    holidays: Country | None = Field(
        default=None, description="A country's code. Its public holidays are non-business days."
    )
    jump_detection: JumpDetection | None = Field(
        default_factory=_detection,
        description="How jumps are found. By default, `filtered`. The thesis's is `literal`.",
    )
    jump_bin_width: Number | None = Field(
        default=None,
        ge=1e-6,
        description="The width of a fit's bins of jump sizes. By default, chosen from the data.",
    )

    @staticmethod
    def check_jumps(jumps: Jumps | None, persistence: float | None) -> Complaints:
        if jumps and persistence is None:
            remedy = "Remove them, or give persistence, noise_std and seasonality too."
            yield "jumps", f"cannot be given to a fitted process, which has its own. {remedy}"

    @staticmethod
    def check_holidays(holidays: str | None, fitted: Path | None) -> Complaints:
        if holidays and fitted:
            yield "holidays", "cannot be given with fitted, which names its own. Remove one."

    @staticmethod
    def check_fit_settings(
        jump_detection: str | None,
        jump_bin_width: float | None,
        persistence: float | None,
        fitted: Path | None,
    ) -> Complaints:
        if fitted or persistence is not None:
            for key, value in (
                ("jump_detection", jump_detection),
                ("jump_bin_width", jump_bin_width),
            ):
                if value:
                    yield key, "is for a fit, but the parameters are already given. Remove it."


class WindSpeed(SeasonalSpec):
    """A seasonal wind speed in m/s, through a power curve. It starts in its long-run state."""

    process: Literal["wind_speed"] = Field(description="Selects this process.")
    lattice: SpeedLattice = Field(
        default=Rouwenhorst(), description="How the deviation is made finite."
    )
    turbine: Turbine = Field(description="What turns speed into power.")
    height: Height | None = Field(
        default=None,
        description="Scales `data` to hub height. By default, as in a fitted model, or not at all.",
    )

    @staticmethod
    def check_height(height: Height | None, data: Data | None) -> Complaints:
        if height and not data:
            remedy = "Remove it: parameters are those at hub height."
            yield "height", f"scales data, but there are none. {remedy}"

    def in_model_units(self, series: Series, key: str, fitted: Section | None) -> Series:
        speeds, height = (
            standardised(series, "speed"),
            self.height or getattr(fitted, "height", None),
        )
        return replace(speeds, values=height.factor * speeds.values) if height else speeds


class FittedSeasonal(FittedAutoregression):
    seasonality: Seasonality = Field(description="The mean. Step 1 begins at `start`.")

    def rows(self) -> Iterator[tuple[str, str]]:
        yield from super().rows()
        terms = self.seasonality
        yield "Level", amount(terms.level)
        if terms.non_business_day:
            yield "Added on non-business days", amount(terms.non_business_day)
        if terms.trend_per_step:
            yield "Trend in a step", f"{terms.trend_per_step:.4g}"
        for wave in terms.waves:
            hours = wave.period_steps * (self.step / HOUR)
            yield f"Amplitude of the {hours:,.0f}-hour wave", amount(wave.amplitude)


class FittedMeanReverting(FittedSeasonal):
    """A fitted `mean_reverting` price."""

    formula = f"price = seasonality + x + jump.\n# {AUTOREGRESSION}"

    process: Literal["mean_reverting"] = Field(description="The kind of process.")
    holidays: Country | None = Field(default=None, description="Whose holidays it keeps.")
    jumps: Jumps | None = Field(default=None, description="Spikes, up or down.")
    limits: Limits | None = Field(default=None, description="The market's floor and cap.")

    def rows(self) -> Iterator[tuple[str, str]]:
        yield from super().rows()
        if self.limits:
            yield "Keeps to", self.limits.words()
        if jumps := self.jumps:
            yield "Chance of a jump", percent(jumps.probability)
            yield "Jump sizes", f"{amount(min(jumps.sizes))} to {amount(max(jumps.sizes))}"


class FittedWindSpeed(FittedSeasonal):
    """A fitted `wind_speed`, at hub height."""

    formula = f"speed at hub height = seasonality + x.\n# {AUTOREGRESSION}"

    process: Literal["wind_speed"] = Field(description="The kind of process.")
    height: Height | None = Field(default=None, description="How its data were scaled.")

    def mismatches(self, given: ProcessSpec, horizon: Horizon) -> Iterator[str]:
        wanted = dict(given)["height"]
        if wanted and self.height and wanted.hub_m != self.height.hub_m:
            heights = f"{self.height.hub_m:g} m, but height.hub_m is {wanted.hub_m:g}"
            yield f"The model is of the wind at {heights}. Calibrate again at that height."
        yield from super().mismatches(given, horizon)


PRICES, GENERATION, FITTED = [MeanReverting], [WindSpeed], [FittedMeanReverting, FittedWindSpeed]
