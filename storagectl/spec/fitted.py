"""The file that `calibrate` writes for a fitted process, and a spec names as `fitted`."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Literal, TypeAlias

from pydantic import Field

from storagectl.spec.autoregressive import QUANTILES, stability_complaints
from storagectl.spec.diffusion import MAX_AMPLITUDE, MAX_REVERSION, MAX_VOLATILITY, MIN_REVERSION
from storagectl.spec.processes import MAX_FITTED_STATES, distribution_complaints, matrix_complaints
from storagectl.spec.seasonal import Country, Jumps, Seasonality
from storagectl.spec.section import Complaints, Section
from storagectl.spec.turbine import Height
from storagectl.spec.values import Amount, Moment, Number, Step, Whole, Zone
from storagectl.timegrid import hours_per_day, slots_per_day

FITTED_FORMAT = 2

VIEWS = ("today", "later", "published")
SIGNALS = ("recent", "middle", "long", "day_type")
FORECAST_SIGNALS = ("forecast", "recent_error", "long_error", "past_forecasts")
SCALE_SIGNALS = ("recent_error", "long_error", "hourly_error", "level", "peak")

Table: TypeAlias = tuple[tuple[Number, ...], ...]
Matrices: TypeAlias = tuple[tuple[tuple[Amount, ...], ...], ...]
SignalWeights: TypeAlias = dict[str, tuple[Number, Number]]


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
    transition: Matrices = Field(description="A matrix for each hour.")

    @staticmethod
    def check_shapes(
        nodes: Sequence[float], frequency: Sequence[float], transition: Matrices
    ) -> Complaints:
        yield from _chain_complaints(nodes, frequency, transition, 1)


class FittedTrackingChain(FittedChain):
    """A chain whose states pair each node with each of its slow nodes. Rows are states."""

    slow_nodes: Table = Field(default=(), description="For each node, the slow state's values.")
    slow_transition: Matrices = Field(
        default=(), description="For each state and next node, the chances of each slow node."
    )

    @staticmethod
    def check_shapes(  # type: ignore[override]
        nodes: Sequence[float],
        frequency: Sequence[float],
        transition: Matrices,
        slow_nodes: Table,
        slow_transition: Matrices,
    ) -> Complaints:
        depth = len(slow_nodes[0]) if slow_nodes else 1
        yield from _chain_complaints(nodes, frequency, transition, depth)
        if slow_nodes or slow_transition:
            rows = [(f"slow_nodes.{node}", row, depth) for node, row in enumerate(slow_nodes)]
            rows += [("slow_nodes", slow_nodes, len(nodes))]  # type: ignore[list-item]
            yield from _length_complaints(
                [*rows, ("slow_transition", slow_transition, len(nodes) * depth)]
            )
            for state, matrix in enumerate(slow_transition):
                yield from matrix_complaints(f"slow_transition.{state}", matrix, depth, len(nodes))


class FittedWeights(Section):
    """How a backtest's level and scale come from signals. A pair weighs shape and daily mean."""

    today: SignalWeights = Field(description="For the day in hand.")
    later: SignalWeights = Field(description="For days whose forecast is not out.")
    published: SignalWeights | None = Field(default=None, description="For tomorrow, once it is.")
    scale: dict[str, Amount] = Field(description="For the scale.")
    within_hour: tuple[Number, ...] = Field(description="Recent scales added, by step of the day.")

    @property
    def signals(self) -> tuple[str, ...]:
        return SIGNALS + FORECAST_SIGNALS * bool(self.published)

    @property
    def views(self) -> list[SignalWeights]:
        return [view for view in (self.today, self.later, self.published) if view]

    @staticmethod
    def check_names(
        today: SignalWeights,
        later: SignalWeights,
        published: SignalWeights | None,
        scale: dict[str, float],
    ) -> Complaints:
        signals = SIGNALS + FORECAST_SIGNALS * bool(published)
        given = {"today": today, "later": later, "published": published or signals, "scale": scale}
        for key, names in given.items():
            if set(names) != set(wanted := SCALE_SIGNALS if key == "scale" else signals):
                yield key, f"must have the keys {', '.join(wanted)}. Calibrate again."


class FittedLink(Section):
    """How a price moves with a farm's anomaly, and the models of what that leaves."""

    generation: tuple[Number, ...] = Field(
        min_length=12, max_length=12, description="Identifies the farm: its level by month."
    )
    slope: Number = Field(description="Calendar scales for each unit of anomaly.")
    tracking_slope: Number = Field(description="Recent scales for each unit of anomaly.")
    chain: FittedChain = Field(description="On the residual from the calendar profile.")
    weights: FittedWeights = Field(description="For a backtest's level and scale.")
    tracking_chain: FittedTrackingChain = Field(description="On the residual from those.")


class FittedMarkov(FittedModel):
    """A fitted `markov` process. Format 1 has none of the keys with defaults but the capacity."""

    process: Literal["markov"] = Field(description="The kind of process.")
    capacity_mw: Number | None = Field(
        default=None, gt=0, description="The plant's size when fitted."
    )
    states: Whole | None = Field(
        default=None, ge=2, le=MAX_FITTED_STATES, description="The most nodes in a refit."
    )
    half_life_days: Number = Field(ge=0.5, description="How fast a backtest's profile adapts.")
    slow_half_life_hours: Number = Field(default=1.5, gt=0, description="The slow state's memory.")
    holidays: Country | None = Field(default=None, description="Whose holidays it keeps.")
    values: Whole | None = Field(default=None, ge=1, description="How many it was fitted to.")
    validation: tuple[dict[str, Number], ...] = Field(
        default=(), description="The settings that were tried, and their scores."
    )
    profile: FittedProfile = Field(description="The calendar profile.")
    chain: FittedChain = Field(description="On the residual from the calendar profile.")
    weights: FittedWeights | None = Field(
        default=None, description="For a backtest's level and scale."
    )
    tracking_chain: FittedTrackingChain = Field(description="On the residual from those.")
    link: FittedLink | None = Field(default=None, description="For a price beside its farm.")

    @property
    def has_forecast(self) -> bool:
        return bool(self.weights and self.weights.published)

    @staticmethod
    def check_lengths(
        step: timedelta,
        profile: FittedProfile,
        chain: FittedChain,
        weights: FittedWeights | None,
        tracking_chain: FittedChain,
        link: FittedLink | None,
    ) -> Complaints:
        hours, slots = hours_per_day(step), slots_per_day(step)
        lengths: list[tuple[str, Sequence[object], int]] = [
            ("profile.level", profile.level, 12),
            ("profile.scale", profile.scale, 12),
            *((f"profile.level.{month}", row, hours) for month, row in enumerate(profile.level)),
            *((f"profile.scale.{month}", row, hours) for month, row in enumerate(profile.scale)),
            ("profile.weekend", profile.weekend, hours),
            ("profile.within_hour", profile.within_hour, slots),
        ]
        parts = [("", chain, weights, tracking_chain)]
        parts += [("link.", link.chain, link.weights, link.tracking_chain)] if link else []
        for prefix, calendar, own, tracking in parts:
            lengths.append((f"{prefix}chain.transition", calendar.transition, hours))
            lengths.append((f"{prefix}tracking_chain.transition", tracking.transition, hours))
            lengths += [(f"{prefix}weights.within_hour", own.within_hour, slots)] if own else []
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


class FittedAutoregressive(FittedParametric):
    """A fitted `autoregressive` wind. Each list has one item, or one for each month."""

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
            (key, own, months) for key, own in (lists | {"coefficients": coefficients}).items()
        ]
        lengths += [("coefficients", row, len(coefficients[0])) for row in coefficients]
        yield from _length_complaints([*lengths, ("noise_quantiles", noise_quantiles, QUANTILES)])
        if list(noise_quantiles) != sorted(noise_quantiles) or len(set(noise_quantiles)) < 2:
            yield "noise_quantiles", "do not rise. Calibrate again."
        for row in coefficients:
            yield from stability_complaints(row)


class FittedDiffusion(FittedParametric):
    """A fitted `cyclic_diffusion`. It is in continuous time, so it serves any step."""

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


Fitted: TypeAlias = (
    FittedMarkov
    | FittedMeanReverting
    | FittedWindSpeed
    | FittedIndependent
    | FittedWindPower
    | FittedAutoregressive
    | FittedDiffusion
)


def _chain_complaints(
    nodes: Sequence[float], frequency: Sequence[float], transition: Matrices, depth: int
) -> Complaints:
    if list(nodes) != sorted(nodes):
        yield "nodes", "are out of order. List them from the lowest to the highest."
    yield from distribution_complaints("frequency", frequency, len(nodes) * depth)
    for hour, matrix in enumerate(transition):
        yield from matrix_complaints(f"transition.{hour}", matrix, len(nodes), len(nodes) * depth)


def _length_complaints(lengths: Sequence[tuple[str, Sequence[object], int]]) -> Complaints:
    for key, items, wanted in lengths:
        if len(items) != wanted:
            yield key, f"has {len(items)} items, but must have {wanted}. Calibrate again."
