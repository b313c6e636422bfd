"""The file of a fitted `markov` process."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any, Literal, TypeAlias

from pydantic import Field

from storagectl.lattice.spec import distribution_complaints, matrix_complaints
from storagectl.processes.common.seasonality import Country
from storagectl.processes.fitted import FittedModel, Table, length_complaints
from storagectl.processes.spec import ProcessSpec
from storagectl.result import Panel, Result, amount, percent
from storagectl.spec.section import Complaints, Section
from storagectl.spec.time import Horizon
from storagectl.spec.values import Amount, Number, Whole
from storagectl.timegrid import hours_per_day, slots_per_day

MAX_FITTED_STATES, MAX_SLOW_STATES = 100, 9
VIEWS = ("today", "later", "published")
SIGNALS = ("recent", "middle", "long", "day_type")
FORECAST_SIGNALS = ("forecast", "recent_error", "long_error", "past_forecasts")
SCALE_SIGNALS = ("recent_error", "long_error", "hourly_error", "level", "peak")

Matrices: TypeAlias = tuple[tuple[tuple[Amount, ...], ...], ...]
SignalWeights: TypeAlias = dict[str, tuple[Number, Number]]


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


class FittedLasting(Section):
    """The part of a price's residual that lasts."""

    weights: tuple[Number, Number, Number, Number] = Field(
        description="On the residual, and on its averages over 0.3, 1.5 and 6 hours."
    )
    nodes: tuple[Number, ...] = Field(
        min_length=1, max_length=MAX_SLOW_STATES, description="Its value in each state."
    )
    frequency: tuple[Amount, ...] = Field(description="How often the data were in each state.")

    @staticmethod
    def check_shapes(nodes: Sequence[float], frequency: Sequence[float]) -> Complaints:
        yield from _chain_complaints(nodes, frequency, (), 1)


class FittedTrackingChain(FittedChain):
    """A chain whose states pair each node with each of its slow nodes. Rows are states."""

    lasting: FittedLasting | None = Field(
        default=None, description="What is taken out of a price's residual first. From format 3."
    )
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
            yield from length_complaints(
                [*rows, ("slow_transition", slow_transition, len(nodes) * depth)]
            )
            for state, matrix in enumerate(slow_transition):
                yield from matrix_complaints(f"slow_transition.{state}", matrix, depth, len(nodes))


class FittedWeights(Section):
    """How a backtest's baseline and scale come from signals. A pair weighs shape and daily mean."""

    today: SignalWeights = Field(description="For the day in hand.")
    later: SignalWeights = Field(description="For days whose forecast is not out.")
    published: SignalWeights | None = Field(default=None, description="For tomorrow, once it is.")
    scale: dict[str, Amount] = Field(description="For the scale.")
    within_hour: tuple[Number, ...] = Field(description="Recent scales added, by step of the day.")
    recent_share: Number = Field(
        default=0.0, ge=0, le=1, description="How far recent days' pattern replaces that."
    )
    last_year_share: Number = Field(
        default=0.0, ge=0, le=1, description="How far the day's shape is that of a year before."
    )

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
    weights: FittedWeights = Field(description="For a backtest's baseline and scale.")
    tracking_chain: FittedTrackingChain = Field(description="On the residual from those.")


class FittedMarkov(FittedModel):
    """A fitted `markov` process. Format 1 has none of the keys with defaults but the capacity."""

    formula = (
        "value = level + weekend + within_hour + scale * residual.\n"
        "# Tables are by month and hour of the day, and there is a transition matrix for each hour"
    )

    process: Literal["markov"] = Field(description="The kind of process.")
    capacity_mw: Number | None = Field(
        default=None, gt=0, description="The plant's size when fitted."
    )
    states: Whole | None = Field(
        default=None, ge=2, le=MAX_FITTED_STATES, description="The most nodes in a refit."
    )
    half_life_days: Number = Field(ge=0.5, description="How fast a backtest's profile adapts.")
    slow_half_life_hours: Number = Field(default=1.5, gt=0, description="The slow state's memory.")
    lasting_boost: Number | None = Field(
        default=None, ge=0, le=1, description="For refits of a price's lasting part. From format 3."
    )
    holidays: Country | None = Field(default=None, description="Whose holidays it keeps.")
    values: Whole | None = Field(default=None, ge=1, description="How many it was fitted to.")
    validation: tuple[dict[str, Number], ...] = Field(
        default=(), description="The settings that were tried, and their scores."
    )
    price_range: tuple[Number, Number] | None = Field(
        default=None, description="The data's lowest and highest. Calendar prices keep within them."
    )
    sizes: dict[str, Amount] | None = Field(
        default=None, description="A record of how the profile and chain were matched to a replay."
    )
    profile: FittedProfile = Field(description="The calendar profile.")
    chain: FittedChain = Field(description="On the residual from the calendar profile.")
    weights: FittedWeights | None = Field(
        default=None, description="For a backtest's baseline and scale."
    )
    tracking_chain: FittedTrackingChain = Field(description="On the residual from those.")
    link: FittedLink | None = Field(default=None, description="For a price beside its farm.")

    def mismatches(self, given: ProcessSpec, horizon: Horizon) -> Iterator[str]:
        yield from super().mismatches(given, horizon)
        forecast = dict(given)["forecast"]
        if bool(self.weights and self.weights.published) != bool(forecast):
            had, verb = ("without", "Remove") if forecast else ("with", "Give")
            remedy = f"{verb} {self.quantity}.forecast, or fit again."
            yield f"The model was fitted {had} a forecast. {remedy}"
        if forecast and self.zone != horizon.zone:
            zones = f"{self.timezone}, but horizon.timezone is {horizon.timezone}"
            yield (
                f"The model was fitted in the zone {zones}, so its forecast would come out at the "
                "wrong time. Calibrate again in that zone."
            )

    def describe(self) -> Result:
        role, slow_nodes = self.quantity, self.tracking_chain.slow_nodes
        settings = {
            "half_life_days": self.half_life_days,
            "slow_states": len(slow_nodes[0]) if slow_nodes else 1,
            "slow_half_life_hours": self.slow_half_life_hours,
        }
        if self.lasting_boost is not None:
            settings["lasting_boost"] = self.lasting_boost
        figures: dict[str, Any] = {"settings": settings, "validation": list(self.validation)}
        rows = [
            [
                *(amount(trial[key]) for key in settings),
                percent(trial["score"]),
                "chosen" * (settings.items() <= trial.items()),
            ]
            for trial in self.validation
        ]
        score = (
            "the share of foresight that a two-hour store earns"
            if self.quantity == "price"
            else "the share of variance that the baseline explains"
        )
        notes = [
            f"The score is {score} on the later days of the calibration window, after a fit to "
            f"the others. A change must win by a standard error. To fix a setting, give {role}.KEY."
        ]
        if not rows:
            rows = [[*map(amount, settings.values()), "n/a", "used"]]
            notes = ["Nothing was validated: the spec fixes the settings, or the data are too few."]
        if self.sizes:
            figures["sizes"] = self.sizes
            sizes = ", ".join(f"{name} {size:.2f}" for name, size in self.sizes.items())
            notes.append(
                "To solve and simulate, the model was sized so that stores earn on it what they "
                f"earned in a replay of these data: {sizes}."
            )
        if self.link:
            figures["generation_slope"] = self.link.slope
            notes.append(
                f"Prices {'fall' if self.link.slope < 0 else 'rise'} with the farm's output."
            )
        columns = [*settings, "Score", ""]
        panel = Panel(f"Settings for following the {role}", columns, rows, notes, detail=True)
        # `advise` reads this copy, in a fifth of the time.
        text = self.model_dump_json(exclude_none=True)
        copy: dict[str, str | bytes] = {f"{role}-model.json": text}
        return Result({"calibration": {role: figures}}, documents=copy, panels=[panel])

    @staticmethod
    def check_range(price_range: tuple[float, float] | None) -> Complaints:
        if price_range and price_range[0] > price_range[1]:
            yield "price_range", "is out of order. Give the lowest price, then the highest."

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
        for prefix, calendar, signal_weights, tracking in parts:
            lengths.append((f"{prefix}chain.transition", calendar.transition, hours))
            lengths.append((f"{prefix}tracking_chain.transition", tracking.transition, hours))
            lengths += (
                [(f"{prefix}weights.within_hour", signal_weights.within_hour, slots)]
                if signal_weights
                else []
            )
        yield from length_complaints(lengths)


def _chain_complaints(
    nodes: Sequence[float], frequency: Sequence[float], transition: Matrices, depth: int
) -> Complaints:
    if list(nodes) != sorted(nodes):
        yield "nodes", "are out of order. List them from the lowest to the highest."
    yield from distribution_complaints("frequency", frequency, len(nodes) * depth)
    for hour, matrix in enumerate(transition):
        yield from matrix_complaints(f"transition.{hour}", matrix, len(nodes), len(nodes) * depth)
