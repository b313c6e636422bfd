"""Following a `markov` process in a backtest: its baseline, scale and chain move with the data."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import DAY, to_utc
from storagectl.lattice.chain import NO_LIMITS, Chain, Link
from storagectl.lattice.probability import shares
from storagectl.processes.base import Follower, NodeWeights
from storagectl.processes.markov.baseline import BaselineForecast, Predictors, Weights
from storagectl.processes.markov.history import History
from storagectl.processes.markov.lasting import Lasting, fit_lasting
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


def fit_online(predictors: Predictors, settings: Settings, days: range) -> OnlineModel:
    """Fit to these days of the predictors' history."""
    history, step_hours = predictors.history, predictors.history.grid.step_hours
    known = np.flatnonzero(~np.isnan(predictors.hourly[: days.stop]).all(axis=1))
    first = known[min(_WARM_UP_DAYS, known.size // 4)] if known.size else 0
    days = range(max(days.start, first), days.stop)
    boost = settings.lasting_boost
    weights = predictors.fit(days, **({} if boost is None else _PRICE_BASELINE))
    now, following = BaselineForecast(predictors, weights).residuals()
    span = slice(history.edges[days.start], history.edges[days.stop])
    lasting, states = Lasting.none(), settings.states
    if boost is not None:
        lasting = fit_lasting(now, history.day, span, step_hours, boost)
        states = max(round(_FAST_SHARE * states), min(states, 4))
        memory = lasting.memory(now, step_hours)
        now, following = (lasting.split(each, memory)[1] for each in (now, following))
    slow_steps = settings.slow_half_life_hours / step_hours
    chain = fit_two_state(
        now[span], following[span], slow_state(now, slow_steps)[span], history.hour[span],
        hours_per_day(history.grid.step), (states, settings.slow_states), slow_steps,
        history.is_price,
    )  # fmt: skip
    return OnlineModel(weights, lasting, chain)


class Reading:
    """A whole history, as one model reads it."""

    def __init__(self, predictors: Predictors, model: OnlineModel, settings: Settings) -> None:
        self.history, self.model = predictors.history, model
        self.curves = BaselineForecast(predictors, model.weights)
        residuals, step_hours = self.curves.residuals()[0], self.history.grid.step_hours
        self.residuals = carried(residuals, 0.0)
        self._memory = model.lasting.memory(residuals, step_hours)
        fast = model.lasting.split(residuals, self._memory)[1]
        self._slow = slow_state(fast, settings.slow_half_life_hours / step_hours)

    @cached_property
    def matrices(self) -> Floats:
        lasting = self.model.lasting.transition(self.history.grid.step_hours)
        return np.asarray(np.kron(lasting[None], self.model.chain.matrices), np.float64)

    def weights(self, periods: slice | Ints, residuals: Floats | None = None) -> Floats:
        """Shares of the states around these periods' residuals, or around others in their place."""
        return _joint(*self.weights_apart(periods, residuals))

    def weights_apart(
        self, periods: slice | Ints, residuals: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The same, among the lasting part's nodes and among the fast part's states."""
        residuals = self.residuals[periods] if residuals is None else residuals
        lasting, fast = self.model.lasting.split(residuals, self._memory[periods])
        among_fast = self.model.chain.weights(fast, self._slow[periods])
        return shares(lasting, self.model.lasting.nodes), among_fast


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
        self._refit_windows: dict[int, range] = {}
        self._models: dict[int, OnlineModel] = {}

    def outlook(self, start: int, stop: int) -> Chain:
        reading, history, span = self._reading(start), self.history, slice(start - 1, stop)
        before, after = reading.curves.ahead(start - 1, start), reading.curves.ahead(start, stop)
        baseline, scale = np.concatenate([before, after], axis=1)
        today, has_limits = history.day[start], self.process.fitted.lasting_boost is not None
        floor, cap = history.limits[today].tolist() if has_limits else NO_LIMITS
        values = np.clip(self.process.values(baseline, scale, reading.model.residuals), floor, cap)
        chain = Chain(values, reading.matrices, history.hour[span], reading.model.frequency)
        if self._slope:
            slope = np.full(baseline.size, self._slope * self.predictors.unit[today])
            chain = replace(chain, link=Link(slope, self._reference[span], (floor, cap)))
        out = history.day[span] <= today + (start >= history.publications[today])
        published = np.where(out, history.forecasts[span], np.nan)
        expected = self.process.values(baseline, scale, np.zeros(1))[:, 0]
        return replace(chain, forecast=np.where(np.isnan(published), expected, published))

    def locate(self, start: int, stop: int) -> NodeWeights:
        return NodeWeights.without_jumps(self._reading(start).weights(slice(start - 1, stop)))

    def suppose(self, start: int, period: int, values: Floats) -> NodeWeights:
        """A linked price is given less what the farm's output adds."""
        reading, periods = self._reading(start), np.full(values.size, period)
        (baseline,), (scale,) = reading.curves.ahead(period, period + 1)
        residuals = (values - baseline) / scale if scale else reading.residuals[periods - 1]
        return NodeWeights.without_jumps(reading.weights(periods, residuals))

    def _reading(self, period: int) -> Reading:
        if (today := self.history.day[period]) not in self._refit_windows:
            self._refit_windows[today] = self._refit_window(today)
        days = self._refit_windows[today]
        if self._latest is None or self._latest[0] != days.stop:
            process, settings = self.process, self.process.settings
            if days and days.stop not in self._models:
                self._models[days.stop] = fit_online(self.predictors, settings, days)
            model = self._models.get(days.stop, process.online)
            self._latest = days.stop, Reading(self.predictors, model, settings)
        return self._latest[1]

    def _refit_window(self, today: int) -> range:
        """The days of the latest refit; none until one is due, or if too few have data."""
        history, fitted, grid = self.history, self.process.fitted, self.history.grid
        bounds = [
            (to_utc(at, grid.zone) - grid.start) // grid.step for at in (fitted.start, fitted.end)
        ]
        first, last = np.searchsorted(history.edges, bounds).tolist()
        if bounds[1] < 0:
            last = bounds[1] * grid.step // DAY
        rounds = (today - last) // self.refit_days if self.refit_days and fitted.values else 0
        due = last + rounds * self.refit_days
        if rounds < 1 or due <= first:
            return range(0)
        known = np.count_nonzero(~np.isnan(self.values[history.edges[first] : history.edges[due]]))
        return range(first, due) if known >= _ENOUGH * (fitted.values or 0) else range(0)
