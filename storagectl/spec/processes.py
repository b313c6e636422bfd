"""Models of price and generation, as a spec gives them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from storagectl.spec.data import Data
from storagectl.spec.section import Complaints, Section, one_of
from storagectl.spec.values import Amount, File, Number, Whole

MAX_STATES = 1001
MAX_FITTED_STATES = 100
_SUM_TOLERANCE = 1e-5
_REPLAY_DATA = "The observed series, for a backtest."


class Rouwenhorst(Section):
    """Even nodes whose chain has the process's variance and autocorrelation exactly."""

    method: Literal["rouwenhorst"] = Field(
        default="rouwenhorst", description="Selects this lattice."
    )
    states: Whole = Field(default=15, ge=1, le=MAX_STATES, description="How many nodes.")


class Trinomial(Section):
    """Hull and White's lattice. The persistence decides how many nodes it has."""

    method: Literal["trinomial"] = Field(description="Selects this lattice.")

    @staticmethod
    def reach(persistence: float) -> int:
        """Nodes either side of the middle: the fewest that keep every probability positive."""
        return math.ceil(0.184 / (1 - persistence))


Lattice: TypeAlias = Annotated[
    Rouwenhorst | Trinomial, one_of("method", Rouwenhorst, Trinomial, default="rouwenhorst")
]


class Wave(Section):
    """`amplitude * cos(2 pi (t + shift_steps) / period_steps)`, with t on the local clock."""

    amplitude: Number = Field(description="Half the distance from trough to crest.")
    period_steps: Number = Field(gt=0, description="The wave's length, in steps.")
    shift_steps: Number = Field(
        default=0.0, description="How far the wave is moved earlier, in steps."
    )


class Seasonality(Section):
    """The mean at step t, where t is 1 in the horizon's first period."""

    level: Number = Field(description="The constant term.")
    non_business_day: Number = Field(default=0.0, description="Added on Saturdays and Sundays.")
    trend_per_step: Number = Field(default=0.0, description="Multiplied by t.")
    waves: tuple[Wave, ...] = Field(default=(), max_length=100, description="Added together.")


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


class Turbine(Section):
    """Identical turbines that all see the same wind."""

    power_curve: Literal["ge-1.5-77"] = Field(description="The turbine's power at each speed.")
    count: Whole = Field(default=1, ge=0, le=1_000_000, description="How many turbines.")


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


class SeasonalProcess(Section):
    """A seasonal mean plus x, where `x[t] = persistence * x[t-1] + noise`."""

    persistence: Number = Field(
        gt=-1, lt=1, description="The share of a deviation that is left a step later."
    )
    noise_std: Number = Field(ge=0, description="The standard deviation of a step's noise.")
    seasonality: Seasonality = Field(description="The mean, through time.")
    lattice: Lattice = Field(default=Rouwenhorst(), description="How the deviation is made finite.")
    data: Data | None = Field(default=None, description=_REPLAY_DATA)

    @staticmethod
    def check_lattice(persistence: float, lattice: Rouwenhorst | Trinomial) -> Complaints:
        if isinstance(lattice, Trinomial) and not (
            persistence >= 0 and 2 * lattice.reach(persistence) < MAX_STATES
        ):
            problem = "which needs a persistence from 0 to 0.9996"
            yield "lattice.method", f"is trinomial, {problem}, not {persistence}. Use rouwenhorst."


def _states(default: int) -> Any:
    return Field(
        default_factory=lambda fields: None if fields.get("fitted") else default,
        ge=2,
        le=MAX_FITTED_STATES,
        description=f"The most nodes in the chain. By default, {default}.",
    )


def _half_life_days(default: float) -> Any:
    return Field(
        default_factory=lambda fields: None if fields.get("fitted") else default,
        ge=0.5,
        description="How fast level and scale follow past data in a backtest. "
        f"By default, {default:g}.",
    )


class Markov(Section):
    """A calendar profile and a chain on what is left, fitted to data. Give `data` or `fitted`."""

    alternatives = ((("fitted",), ("states",)), (("fitted",), ("half_life_days",)))

    process: Literal["markov"] = Field(description="Selects this process.")
    data: Data | None = Field(default=None, description="The series to fit to, and to backtest on.")
    fitted: File | None = Field(
        default=None,
        description="A model that `calibrate` wrote. `data` is then only for a backtest.",
    )
    states: Whole | None
    half_life_days: Number | None

    @staticmethod
    def check_source(data: Data | None, fitted: Path | None) -> Complaints:
        if data is None and fitted is None:
            yield "data", "is missing. Add data: {file: ..., column: ...}, or name a fitted model."


class AnyPrice(Section):
    """What every price process takes."""

    observed: Literal["all", "jump", "none"] = Field(
        default="all",
        description="What is known of a period's price when acting in it: all of it, "
        "its jump and the last period's level, or only the last period's level.",
    )


class AnyGeneration(Section):
    """What every generation process takes."""

    capacity_mw: Number | None = Field(
        default=None,
        gt=0,
        description="The most that the plant generates. Data in `pu` are shares of it.",
    )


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
    half_life_days: Number | None = _half_life_days(7.0)


class MeanReverting(AnyPrice, SeasonalProcess):
    """A seasonal mean, a deviation that reverts to it, and jumps. It starts at its mean."""

    process: Literal["mean_reverting"] = Field(description="Selects this process.")
    jumps: Jumps | None = Field(default=None, description="Spikes, up or down.")


class PathGeneration(_ListedGeneration, KnownPath):
    __doc__ = KnownPath.__doc__


class ChainGeneration(_ListedGeneration, ExplicitChain):
    __doc__ = ExplicitChain.__doc__


class MarkovGeneration(AnyGeneration, Markov):
    __doc__ = Markov.__doc__

    states: Whole | None = _states(8)
    half_life_days: Number | None = _half_life_days(20.0)


class WindSpeed(SeasonalProcess):
    """A seasonal wind speed in m/s, through a power curve. It starts in its long-run state."""

    process: Literal["wind_speed"] = Field(description="Selects this process.")
    turbine: Turbine = Field(description="What turns speed into power.")


PriceSpec: TypeAlias = PathPrice | ChainPrice | MeanReverting | MarkovPrice
GenerationSpec: TypeAlias = PathGeneration | ChainGeneration | WindSpeed | MarkovGeneration
ProcessSpec: TypeAlias = PriceSpec | GenerationSpec
Price: TypeAlias = Annotated[PriceSpec, one_of("process", *PriceSpec.__args__)]
Generation: TypeAlias = Annotated[GenerationSpec, one_of("process", *GenerationSpec.__args__)]


def matrix_complaints(key: str, matrix: Sequence[Sequence[float]], states: int) -> Complaints:
    if len(matrix) != states:
        yield key, f"has {len(matrix)} rows, but must have {states}, one a state."
    for index, row in enumerate(matrix):
        yield from distribution_complaints(f"{key}.{index}", row, states)


def distribution_complaints(key: str, chances: Sequence[float], states: int) -> Complaints:
    if len(chances) != states:
        yield key, f"has {len(chances)} items, but must have {states}, one a state."
    elif abs(sum(chances) - 1) > _SUM_TOLERANCE:
        yield key, f"sums to {sum(chances):.6g}, but chances must sum to 1. Adjust one of them."
