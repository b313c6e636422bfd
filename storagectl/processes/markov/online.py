"""Following a `markov` process in a backtest: its baseline, scale and chain move with the data."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import DAY, to_utc
from storagectl.lattice.chain import NO_LIMITS, Chain, Link
from storagectl.lattice.probability import shares
from storagectl.processes.base import Follower, NodeWeights
from storagectl.processes.markov.baseline import BaselineForecast, Predictors, Weights
from storagectl.processes.markov.history import History
from storagectl.processes.markov.lasting import Lasting, fit_lasting, signals_of, squeeze
from storagectl.processes.markov.slow_state import TwoStateChain, fit_two_state, slow_state
from storagectl.series.regular import carried
from storagectl.timegrid import hours_per_day

if TYPE_CHECKING:
    from storagectl.processes.markov.process import MarkovProcess

# Averages take about this many days to forget where they started.
_WARM_UP_DAYS = 7
# A refit needs this share of the number of values that the model was first fitted to.
_ENOUGH = 0.9
# Beside a lasting part, the fast one needs only this share of the nodes.
_FAST_SHARE = 0.6
# Weights on nodes are worked out for this many periods, since a day's cost little but the calls.
_WEIGHED_AT_ONCE = 1024
# Models without one keep the baseline that they were first fitted with.
_PRICE_BASELINE = {"prior_days": 20.0, "recent_share": 0.6, "last_year_share": 0.3}


@dataclass(frozen=True)
class Settings:
    states: int
    slow_states: int
    slow_half_life_hours: float
    half_life_days: float
    lasting_boost: float | None  # None for a model without a lasting part


@dataclass(frozen=True)
class OnlineModel:
    """Weights for the baseline and scale, and the two parts of the residual that they leave.

    A state pairs a node of the lasting part with a state of the `chain` on the fast one.
    """

    weights: Weights
    lasting: Lasting
    chain: TwoStateChain

    @cached_property
    def residuals(self) -> Floats:
        return self.lasting.joined(self.chain.residuals).ravel()

    @cached_property
    def frequency(self) -> Floats:
        return np.outer(self.lasting.frequency, self.chain.frequency).ravel()


def fit_online(predictors: Predictors, settings: Settings, days: range) -> "Reading":
    """The history, as read by a model that is fitted to these of its days."""
    history, step_hours = predictors.history, predictors.history.grid.step_hours
    known = np.flatnonzero(~np.isnan(predictors.hourly[: days.stop]).all(axis=1))
    first = known[min(_WARM_UP_DAYS, known.size // 4)] if known.size else 0
    days = range(max(days.start, first), days.stop)
    boost = settings.lasting_boost
    curves = predictors.fit(days, **({} if boost is None else _PRICE_BASELINE))
    span = slice(history.edges[days.start], history.edges[days.stop])
    now, following = curves.residuals, curves.residuals_a_period_ahead()
    lasting, states, memory = Lasting.none(), settings.states, np.zeros(now.size)
    if boost is not None:
        signals = signals_of(now, step_hours)
        lasting = fit_lasting(signals, history.day, span, step_hours, boost)
        states, memory = max(round(_FAST_SHARE * states), min(states, 4)), lasting.memory(signals)
        # The two differ in few periods, and only those are split twice.
        differing = np.flatnonzero(following != now)
        differently = lasting.fast(squeeze(following[differing]), memory[differing])
        now = lasting.fast(signals[0, : span.stop], memory[: span.stop])
        following[: span.stop], following[differing] = now, differently
    slow_steps = settings.slow_half_life_hours / step_hours
    slow = slow_state(now, slow_steps)[span] if settings.slow_states > 1 else None
    chain = fit_two_state(
        now[span], following[span], slow, history.hour[span], hours_per_day(history.grid.step),
        (states, settings.slow_states), slow_steps, history.is_price,
    )  # fmt: skip
    return Reading(curves, OnlineModel(curves.weights, lasting, chain), settings, memory)


class Reading:
    """A whole history, as one model reads it. `memory` is that of its lasting part."""

    def __init__(
        self, curves: BaselineForecast, model: OnlineModel, settings: Settings, memory: Floats
    ) -> None:
        self.history, self.curves, self.model, self._memory = curves.history, curves, model, memory
        residuals, self._slow = curves.residuals, None
        self.residuals = carried(residuals, 0.0) if np.isnan(residuals).any() else residuals
        if settings.slow_states > 1:
            fast = model.lasting.fast(squeeze(residuals), memory)
            half_life = settings.slow_half_life_hours / self.history.grid.step_hours
            self._slow = slow_state(fast, half_life)
        # Periods and their weights, as one attribute since threads may share this object.
        self._weighed: tuple[range, tuple[Floats, ...]] = range(0), ()

    @classmethod
    def of(cls, predictors: Predictors, model: OnlineModel, settings: Settings) -> Self:
        curves = BaselineForecast(predictors, model.weights)
        signals = signals_of(curves.residuals, predictors.history.grid.step_hours)
        return cls(curves, model, settings, model.lasting.memory(signals))

    @cached_property
    def matrices(self) -> Floats:
        lasting = self.model.lasting.transition(self.history.grid.step_hours)
        return np.asarray(np.kron(lasting[None], self.model.chain.matrices), np.float64)

    def weights(self, start: int, stop: int) -> Floats:
        """Shares of the states around these periods' residuals."""
        periods, weights = self._weighed
        if not periods.start <= start < stop <= periods.stop:
            periods = range(start, max(stop, start + _WEIGHED_AT_ONCE))
            weights = self.weights_apart(slice(start, periods.stop))
            self._weighed = periods, weights
        rows = slice(start - periods.start, stop - periods.start)
        return _joint(*(each[rows] for each in weights))

    def weights_apart(
        self, periods: slice | Ints, residuals: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Among the lasting part's nodes and the fast part's states, for any given `residuals`."""
        residuals = self.residuals[periods] if residuals is None else residuals
        lasting, fast = self.model.lasting.split(residuals, self._memory[periods])
        slow = None if self._slow is None else self._slow[periods]
        return shares(lasting, self.model.lasting.nodes), self.model.chain.weights(fast, slow)


def _joint(among_lasting: Floats, among_fast: Floats) -> Floats:
    return (among_lasting[..., None] * among_fast[:, None]).reshape(len(among_fast), -1)


class OnlineFollower(Follower):
    """`output` is the farm's, on the same grid, for a price that is linked to it."""

    def __init__(self, process: "MarkovProcess", history: History, output: Floats) -> None:
        self.process, self.history, self.values = process, history, history.values
        self.news, self.refit_days = history.publications, process.spec.refit_days
        self._slope, self._reference = 0.0, np.zeros(history.grid.periods)
        push: Floats | float = 0.0
        if process.farm and process.link:
            self._reference, unit = process.farm.anomaly(history.grid)
            self._slope = process.link.tracking_slope / unit
            push = self._slope * np.nan_to_num(output - self._reference)
        self.predictors = Predictors(history, process.profile, process.fitted.half_life_days, push)
        self._latest: tuple[int, Reading] | None = None
        self._models: dict[int, OnlineModel] = {}

    def outlook(self, start: int, stop: int) -> Chain:
        reading, history, span = self._reading(start), self.history, slice(start - 1, stop)
        before, after = reading.curves.ahead(start - 1, start), reading.curves.ahead(start, stop)
        baseline, scale = np.concatenate([before, after], axis=1)
        today, has_limits = history.day[start], self.process.fitted.lasting_boost is not None
        floor, cap = history.limits[today].tolist() if has_limits else NO_LIMITS
        values = self.process.values(baseline, scale, reading.model.residuals)
        if (floor, cap) != NO_LIMITS:
            values = values.clip(floor, cap)
        link = None
        if self._slope:
            slope = np.full(baseline.size, self._slope * self.predictors.unit[today])
            link = Link(slope, self._reference[span], (floor, cap))
        forecast = self.process.possible(baseline)
        if history.forecast:
            out = history.day[span] <= today + (start >= history.publications[today])
            published = history.forecasts[span]
            forecast = np.where(out & ~np.isnan(published), published, forecast)
        moves = reading.matrices, history.hour[span], reading.model.frequency
        return Chain(values, *moves, link=link, forecast=forecast)

    def locate(self, start: int, stop: int) -> NodeWeights:
        return NodeWeights.without_jumps(self._reading(start).weights(start - 1, stop))

    def suppose(self, start: int, period: int, values: Floats) -> NodeWeights:
        """A linked price is given less what the farm's output adds."""
        reading, periods = self._reading(start), np.full(values.size, period)
        (baseline,), (scale,) = reading.curves.ahead(period, period + 1)
        residuals = (values - baseline) / scale if scale else reading.residuals[periods - 1]
        return NodeWeights.without_jumps(_joint(*reading.weights_apart(periods, residuals)))

    def _reading(self, period: int) -> Reading:
        days, latest = self._refit_window(self.history.day.item(period)), self._latest
        if latest is None or latest[0] != days.stop:
            process, settings = self.process, self.process.settings
            if days and days.stop not in self._models:
                reading = fit_online(self.predictors, settings, days)
                self._models[days.stop] = reading.model
            else:
                model = self._models.get(days.stop, process.online)
                reading = Reading.of(self.predictors, model, settings)
            self._latest = latest = days.stop, reading
        return latest[1]

    def _refit_window(self, today: int) -> range:
        """The days of the latest refit; none until one is due, or if too few have data."""
        (first, last), needed = self._fitted_days, self.process.fitted.values
        if not (self.refit_days and needed):
            return range(0)
        due = today - (today - last) % self.refit_days
        if due <= max(first, last):
            return range(0)
        enough = self._known_before[due] - self._known_before[first] >= _ENOUGH * needed
        return range(first, due) if enough else range(0)

    @cached_property
    def _fitted_days(self) -> tuple[int, int]:
        """Where the calibration began and ended. The end is negative if the history is later."""
        fitted, grid = self.process.fitted, self.history.grid
        bounds = [
            (to_utc(at, grid.zone) - grid.start) // grid.step for at in (fitted.start, fitted.end)
        ]
        first, last = np.searchsorted(self.history.edges, bounds).tolist()
        return first, last if bounds[1] >= 0 else bounds[1] * grid.step // DAY

    @cached_property
    def _known_before(self) -> Ints:
        """How many values there are before each day."""
        known = np.add.reduceat(~np.isnan(self.values), self.history.edges[:-1])
        return np.concatenate([[0], np.cumsum(known)])
