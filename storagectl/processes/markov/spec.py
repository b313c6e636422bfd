"""The `markov` process, as a spec gives it."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from storagectl.processes.common.seasonality import Country
from storagectl.processes.markov.fitted import MAX_FITTED_STATES, MAX_SLOW_STATES, FittedMarkov
from storagectl.processes.spec import AnyGeneration, AnyPrice, ProcessSpec
from storagectl.spec.data import Data
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import ClockTime, File, Number, Whole

_FIT_SETTINGS = ("states", "half_life_days", "slow_states", "slow_half_life_hours", "holidays")
_PRICE_FIT_SETTINGS = (*_FIT_SETTINGS, "lasting_boost", "match_earnings")


def _states(default: int) -> Any:
    return Field(
        default_factory=lambda fields: None if fields.get("fitted") else default,
        ge=2,
        le=MAX_FITTED_STATES,
        description=f"The most nodes in the chain, before any lasting part. By default, {default}.",
    )


class Forecast(Section):
    """A series that is known from the day before, such as day-ahead prices or a wind forecast."""

    data: Data = Field(description="The forecast, stamped with the times that it is for.")
    published_at: ClockTime = Field(
        description="When a whole day's values become known: the time on the day before, "
        "in `horizon.timezone`."
    )


class Markov(ProcessSpec):
    """A calendar profile and a chain on what is left, fitted to data. Give `data` or `fitted`."""

    alternatives = tuple((("fitted",), (key,)) for key in _FIT_SETTINGS)

    process: Literal["markov"] = Field(description="Selects this process.")
    data: Data | None = Field(default=None, description="The series to fit to, and to backtest on.")
    fitted: File | None = Field(
        default=None,
        description="A model that `calibrate` wrote. `data` is then only for a backtest.",
    )
    forecast: Forecast | None = Field(default=None, description="Used in a backtest and by advise.")
    states: Whole | None
    half_life_days: Number | None = Field(
        default=None,
        ge=0.5,
        description="How fast baseline and scale follow past data in a backtest. "
        "By default, chosen by validation.",
    )
    slow_states: Whole | None = Field(
        default=None,
        ge=1,
        le=MAX_SLOW_STATES,
        description="Nodes for the fast residual's recent average in a backtest. "
        "By default, 1, which is none.",
    )
    slow_half_life_hours: Number | None = Field(
        default=None, ge=0.01, description="That average's memory. By default, 1.5."
    )
    holidays: Country | None = Field(
        default=None, description="A country whose public holidays a backtest takes as Sundays."
    )
    refit_days: Whole = Field(
        default=30, ge=0, description="How often a backtest fits again to all data so far; 0 never."
    )

    def data_blocks(self) -> dict[str, Data]:
        forecast = {"forecast.data": self.forecast.data} if self.forecast else {}
        return super().data_blocks() | forecast

    @staticmethod
    def check_source(data: Data | None, fitted: Path | None) -> Complaints:
        if data is None and fitted is None:
            yield "data", "is missing. Add data: {file: ..., column: ...}, or name a fitted model."


class MarkovPrice(AnyPrice, Markov):
    __doc__ = Markov.__doc__

    alternatives = tuple((("fitted",), (key,)) for key in _PRICE_FIT_SETTINGS)

    states: Whole | None = _states(16)
    lasting_boost: Number | None = Field(
        default=None,
        ge=0,
        le=1,
        description="How much of a steady departure from the baseline a backtest expects to last: "
        "0 for what a regression finds, 1 for all of it. By default, chosen by validation.",
    )
    match_earnings: bool | None = Field(
        default=None,
        description="Size the model that is solved and simulated, so that stores earn on it what "
        "they earn in a replay of the calibration data. By default, true.",
    )
    generation_link: bool = Field(
        default=True,
        description="Let the price move with a `markov` farm's output, if the data show it does.",
    )


class MarkovGeneration(AnyGeneration, Markov):
    __doc__ = Markov.__doc__

    states: Whole | None = _states(8)


PRICES, GENERATION, FITTED = [MarkovPrice], [MarkovGeneration], [FittedMarkov]
