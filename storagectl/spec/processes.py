"""Models of price and generation, as a spec gives them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from storagectl.spec.autoregressive import Autoregressive, SteadyPrice
from storagectl.spec.data import Data
from storagectl.spec.diffusion import DiffusionSpec
from storagectl.spec.forecast_errors import LaplaceErrors, ObservedErrors
from storagectl.spec.lattices import MAX_STATES
from storagectl.spec.monthly import Independent, WindPower
from storagectl.spec.roles import AnyGeneration, AnyPrice
from storagectl.spec.seasonal import Country, MeanReverting, WindSpeed
from storagectl.spec.section import Complaints, Section, one_of
from storagectl.spec.values import Amount, ClockTime, File, Number, Whole

MAX_FITTED_STATES, MAX_SLOW_STATES = 100, 9
_FIT_SETTINGS = ("states", "half_life_days", "slow_states", "slow_half_life_hours", "holidays")
_SUM_TOLERANCE = 1e-5
_REPLAY_DATA = "The observed series, for a backtest."


class KnownPath(Section):
    """A series that is known in advance. Give `values` or `data`."""

    alternatives = ((("values",), ("data",)),)

    process: Literal["path"] = Field(description="Selects this process.")
    values: tuple[Number, ...] | None = Field(
        default=None, description="One a period of the horizon."
    )
    data: Data | None = Field(default=None, description="A file that covers the horizon.")

    @staticmethod
    def check_source(values: Sequence[float] | None, data: Data | None) -> Complaints:
        if values is None and data is None:
            yield "values", "is missing. Give values, or a data block."


class ExplicitChain(Section):
    """A Markov chain of your own."""

    process: Literal["chain"] = Field(description="Selects this process.")
    values: tuple[Number, ...] = Field(
        min_length=1, max_length=MAX_STATES, description="The value in each state."
    )
    transition: tuple[tuple[Amount, ...], ...] = Field(
        description="A row for each state: the chances of each next state."
    )
    initial: tuple[Amount, ...] | None = Field(
        default=None, description="The first period's distribution. By default, the long-run one."
    )
    data: Data | None = Field(default=None, description=_REPLAY_DATA)

    @staticmethod
    def check_transition(
        values: Sequence[float], transition: Sequence[Sequence[float]]
    ) -> Complaints:
        yield from matrix_complaints("transition", transition, len(values))

    @staticmethod
    def check_initial(values: Sequence[float], initial: Sequence[float] | None) -> Complaints:
        if initial is not None:
            yield from distribution_complaints("initial", initial, len(values))


def _states(default: int) -> Any:
    return Field(
        default_factory=lambda fields: None if fields.get("fitted") else default,
        ge=2,
        le=MAX_FITTED_STATES,
        description=f"The most nodes in the chain. By default, {default}.",
    )


class Forecast(Section):
    """A series that is known from the day before, such as day-ahead prices or a wind forecast."""

    data: Data = Field(description="The forecast, stamped with the times that it is for.")
    published_at: ClockTime = Field(
        description="When a whole day's values become known: the time on the day before, "
        "in `horizon.timezone`."
    )


class Markov(Section):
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
        description="How fast level and scale follow past data in a backtest. "
        "By default, chosen by validation.",
    )
    slow_states: Whole | None = Field(
        default=None,
        ge=1,
        le=MAX_SLOW_STATES,
        description="Nodes for the residual's recent average in a backtest; 1 for none. "
        "By default, chosen by validation for a price, and 1 for generation.",
    )
    slow_half_life_hours: Number | None = Field(
        default=None, ge=0.01, description="That average's memory. By default, chosen with it."
    )
    holidays: Country | None = Field(
        default=None, description="A country whose public holidays a backtest takes as Sundays."
    )
    refit_days: Whole = Field(
        default=30, ge=0, description="How often a backtest fits again to all data so far; 0 never."
    )

    @staticmethod
    def check_source(data: Data | None, fitted: Path | None) -> Complaints:
        if data is None and fitted is None:
            yield "data", "is missing. Add data: {file: ..., column: ...}, or name a fitted model."


class _ListedGeneration(AnyGeneration):
    @staticmethod
    def check_range(values: Sequence[float] | None, capacity_mw: float | None) -> Complaints:
        for index, value in enumerate(values or ()):
            if not 0 <= value <= (capacity_mw or math.inf):
                allowed = (
                    f"from 0 to capacity_mw ({capacity_mw:g})" if capacity_mw else "at least 0"
                )
                yield f"values.{index}", f"is {value:g}, but generation must be {allowed}."


class PathPrice(AnyPrice, KnownPath):
    __doc__ = KnownPath.__doc__


class ChainPrice(AnyPrice, ExplicitChain):
    __doc__ = ExplicitChain.__doc__


class MarkovPrice(AnyPrice, Markov):
    __doc__ = Markov.__doc__

    states: Whole | None = _states(16)
    generation_link: bool = Field(
        default=True,
        description="Let the price move with a `markov` farm's output, if the data show it does.",
    )


class PathGeneration(_ListedGeneration, KnownPath):
    __doc__ = KnownPath.__doc__


class ChainGeneration(_ListedGeneration, ExplicitChain):
    __doc__ = ExplicitChain.__doc__


class MarkovGeneration(AnyGeneration, Markov):
    __doc__ = Markov.__doc__

    states: Whole | None = _states(8)


PriceSpec: TypeAlias = PathPrice | ChainPrice | MeanReverting | Independent | MarkovPrice
GenerationSpec: TypeAlias = (
    PathGeneration | ChainGeneration | WindSpeed | WindPower | MarkovGeneration
)
ProcessSpec: TypeAlias = (
    PriceSpec
    | GenerationSpec
    | SteadyPrice
    | Autoregressive
    | DiffusionSpec
    | LaplaceErrors
    | ObservedErrors
)
Price: TypeAlias = Annotated[PriceSpec, one_of("process", *PriceSpec.__args__)]
Generation: TypeAlias = Annotated[GenerationSpec, one_of("process", *GenerationSpec.__args__)]


def matrix_complaints(
    key: str, matrix: Sequence[Sequence[float]], states: int, rows: int | None = None
) -> Complaints:
    if len(matrix) != (rows or states):
        yield key, f"has {len(matrix)} rows, but must have {rows or states}, one a state."
    for index, row in enumerate(matrix):
        yield from distribution_complaints(f"{key}.{index}", row, states)


def distribution_complaints(key: str, chances: Sequence[float], states: int) -> Complaints:
    if len(chances) != states:
        yield key, f"has {len(chances)} items, but must have {states}, one a state."
    elif abs(sum(chances) - 1) > _SUM_TOLERANCE:
        yield key, f"sums to {sum(chances):.6g}, but chances must sum to 1. Adjust one of them."
