"""The file that `calibrate` writes for a fitted process, and a spec names as `fitted`."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Literal, TypeAlias

from pydantic import Field

from storagectl.spec.processes import MAX_FITTED_STATES, distribution_complaints, matrix_complaints
from storagectl.spec.seasonal import Country, Jumps, Seasonality
from storagectl.spec.section import Complaints, Section
from storagectl.spec.turbine import Height
from storagectl.spec.values import Amount, Moment, Number, Step, Whole, Zone
from storagectl.timegrid import hours_per_day, slots_per_day

FITTED_FORMAT = 1


class FittedModel(Section):
    """What every fitted model's file says."""

    format: Whole = Field(ge=1, le=FITTED_FORMAT, description="The version of this layout.")
    process: str = Field(description="The kind of process.")
    quantity: Literal["price", "generation"] = Field(description="What was fitted.")
    currency: str | None = Field(default=None, description="The currency of prices.")
    step: Step = Field(description="The step that it was fitted at.")
    timezone: Zone = Field(description="The clock that its calendar follows.")
    start: Moment = Field(description="The start of the data that it was fitted to.")
    end: Moment = Field(description="The end of those data.")


class FittedProfile(Section):
    """A value is `level + weekend + within_hour + scale * residual`."""

    level: tuple[tuple[Number, ...], ...] = Field(description="By month and hour.")
    scale: tuple[tuple[Amount, ...], ...] = Field(description="By month and hour.")
    weekend: tuple[Number, ...] = Field(description="Added on Saturdays and Sundays, by hour.")
    within_hour: tuple[Number, ...] = Field(description="Added by step of the day.")


class FittedChain(Section):
    """A chain on the residual."""

    nodes: tuple[Number, ...] = Field(
        min_length=1, max_length=MAX_FITTED_STATES, description="The residual in each state."
    )
    frequency: tuple[Amount, ...] = Field(description="How often the data were in each state.")
    transition: tuple[tuple[tuple[Amount, ...], ...], ...] = Field(
        description="A matrix for each hour."
    )

    @staticmethod
    def check_shapes(
        nodes: Sequence[float],
        frequency: Sequence[float],
        transition: Sequence[Sequence[Sequence[float]]],
    ) -> Complaints:
        if list(nodes) != sorted(nodes):
            yield "nodes", "are out of order. List them from the lowest to the highest."
        yield from distribution_complaints("frequency", frequency, len(nodes))
        for hour, matrix in enumerate(transition):
            yield from matrix_complaints(f"transition.{hour}", matrix, len(nodes))


class FittedMarkov(FittedModel):
    """A fitted `markov` process."""

    process: Literal["markov"] = Field(description="The kind of process.")
    capacity_mw: Number | None = Field(
        default=None, gt=0, description="The plant's size when fitted."
    )
    half_life_days: Number = Field(ge=0.5, description="How fast a backtest's profile adapts.")
    profile: FittedProfile = Field(description="The calendar profile.")
    chain: FittedChain = Field(description="On the residual from the calendar profile.")
    tracking_chain: FittedChain = Field(description="On the residual from a backtest's profile.")

    @staticmethod
    def check_lengths(
        step: timedelta, profile: FittedProfile, chain: FittedChain, tracking_chain: FittedChain
    ) -> Complaints:
        hours = hours_per_day(step)
        lengths: list[tuple[str, Sequence[object], int]] = [
            ("profile.level", profile.level, 12),
            ("profile.scale", profile.scale, 12),
            *((f"profile.level.{month}", row, hours) for month, row in enumerate(profile.level)),
            *((f"profile.scale.{month}", row, hours) for month, row in enumerate(profile.scale)),
            ("profile.weekend", profile.weekend, hours),
            ("profile.within_hour", profile.within_hour, slots_per_day(step)),
            ("chain.transition", chain.transition, hours),
            ("tracking_chain.transition", tracking_chain.transition, hours),
        ]
        yield from _length_complaints(lengths)


class FittedParametric(FittedModel):
    """A model with a few parameters, and a record of how the fit went."""

    statistics: dict[str, Number] = Field(default={}, description="How well it fitted its data.")
    notes: tuple[str, ...] = Field(default=(), description="What the fit left out, and why.")


class FittedAutoregression(FittedParametric):
    """A model whose deviation is `x[t] = persistence * x[t-1] + noise`."""

    persistence: Number = Field(
        gt=-1, lt=1, description="The share of a deviation that is left a step later."
    )
    noise_std: Number = Field(ge=0, description="The standard deviation of a step's noise.")


class FittedMeanReverting(FittedAutoregression):
    """A fitted `mean_reverting` price."""

    process: Literal["mean_reverting"] = Field(description="The kind of process.")
    seasonality: Seasonality = Field(description="The mean. Step 1 begins at `start`.")
    holidays: Country | None = Field(default=None, description="Whose holidays it keeps.")
    jumps: Jumps | None = Field(default=None, description="Spikes, up or down.")


class FittedWindSpeed(FittedAutoregression):
    """A fitted `wind_speed`, at hub height."""

    process: Literal["wind_speed"] = Field(description="The kind of process.")
    seasonality: Seasonality = Field(description="The mean. Step 1 begins at `start`.")
    height: Height | None = Field(default=None, description="How its data were scaled.")


class FittedMonthly(FittedParametric):
    """A model with a mean and a spread for each month and hour."""

    mean: tuple[tuple[Number, ...], ...] = Field(description="By month and hour.")
    std: tuple[tuple[Amount, ...], ...] = Field(description="By month and hour.")

    @staticmethod
    def check_lengths(
        step: timedelta, mean: Sequence[Sequence[float]], std: Sequence[Sequence[float]]
    ) -> Complaints:
        for key, table in ("mean", mean), ("std", std):
            rows = [(f"{key}.{month}", row, hours_per_day(step)) for month, row in enumerate(table)]
            yield from _length_complaints([(key, table, 12), *rows])


class FittedIndependent(FittedMonthly):
    """A fitted `independent` price."""

    process: Literal["independent"] = Field(description="The kind of process.")


class FittedWindPower(FittedMonthly, FittedAutoregression):
    """A fitted `wind_power`. `mean` and `std` are those of the square root of MW."""

    process: Literal["wind_power"] = Field(description="The kind of process.")
    capacity_mw: Number = Field(gt=0, description="The plant's size when fitted.")


Fitted: TypeAlias = (
    FittedMarkov | FittedMeanReverting | FittedWindSpeed | FittedIndependent | FittedWindPower
)


def _length_complaints(lengths: Sequence[tuple[str, Sequence[object], int]]) -> Complaints:
    for key, items, wanted in lengths:
        if len(items) != wanted:
            yield key, f"has {len(items)} items, but must have {wanted}. Calibrate again."
