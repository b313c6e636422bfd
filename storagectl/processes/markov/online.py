"""Following a `markov` process in a backtest: its baseline, scale and chain move with the data."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import DAY, to_utc
from storagectl.lattice.chain import Chain, Link
from storagectl.processes.base import Follower, NodeWeights
from storagectl.processes.markov.baseline import BaselineForecast, Predictors, Weights
from storagectl.processes.markov.history import History
from storagectl.processes.markov.slow_state import TwoStateChain, fit_two_state, slow_state
from storagectl.series.regular import carried
from storagectl.timegrid import hours_per_day

if TYPE_CHECKING:
    from storagectl.processes.markov.process import MarkovProcess

# Averages take about this many days to forget where they started.
_WARM_UP_DAYS = 7
# A refit needs this share of the number of values that the model was first fitted to.
_ENOUGH = 0.9


@dataclass(frozen=True)
class Settings:
    states: int
    slow_states: int
    slow_half_life_hours: float
    half_life_days: float


@dataclass(frozen=True)
class OnlineModel:
    """Weights for the baseline and scale, and a chain on the residual that they leave."""

    weights: Weights
    chain: TwoStateChain


def fit_online(predictors: Predictors, settings: Settings, days: range) -> OnlineModel:
    """Fit to these days of the tracker's history."""
    history = predictors.history
    known = np.flatnonzero(~np.isnan(predictors.hourly[: days.stop]).all(axis=1))
    first = known[min(_WARM_UP_DAYS, known.size // 4)] if known.size else 0
    days = range(max(days.start, first), days.stop)
    weights = predictors.fit(days)
    now, following = BaselineForecast(predictors, weights).residuals()
    span = slice(history.edges[days.start], history.edges[days.stop])
    chain = fit_two_state(
        now[span], following[span], slow_of(now, predictors, settings)[span], history.hour[span],
        hours_per_day(history.grid.step), (settings.states, settings.slow_states),
        _slow_steps(predictors, settings), history.is_price,
    )  # fmt: skip
    return OnlineModel(weights, chain)


def slow_of(residuals: Floats, predictors: Predictors, settings: Settings) -> Floats:
    return slow_state(residuals, _slow_steps(predictors, settings))


def _slow_steps(predictors: Predictors, settings: Settings) -> float:
    return settings.slow_half_life_hours / predictors.history.grid.step_hours


@dataclass(frozen=True)
class _Fit:
    """One fit, and the whole history as it reads it."""

    day: int
    chain: TwoStateChain
    curves: BaselineForecast
    residuals: Floats
    slow: Floats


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
        self._latest: _Fit | None = None
        self._refit_windows: dict[int, range] = {}
        self._models: dict[int, OnlineModel] = {}

    def outlook(self, start: int, stop: int) -> Chain:
        fit, history, span = self._fit(start), self.history, slice(start - 1, stop)
        before, after = fit.curves.ahead(start - 1, start), fit.curves.ahead(start, stop)
        baseline, scale = np.concatenate([before, after], axis=1)
        values = self.process.values(baseline, scale, fit.chain.residuals)
        chain = Chain(values, fit.chain.matrices, history.hour[span], fit.chain.frequency)
        if self._slope:
            slope = np.full(baseline.size, self._slope * self.predictors.unit[history.day[start]])
            chain = replace(chain, link=Link(slope, self._reference[span]))
        today = history.day[start]
        out = history.day[span] <= today + (start >= history.publications[today])
        published = np.where(out, history.forecasts[span], np.nan)
        expected = self.process.values(baseline, scale, np.zeros(1))[:, 0]
        return replace(chain, forecast=np.where(np.isnan(published), expected, published))

    def locate(self, start: int, stop: int) -> NodeWeights:
        fit, span = self._fit(start), slice(start - 1, stop)
        weights = fit.chain.weights(fit.residuals[span], fit.slow[span])
        return NodeWeights.without_jumps(weights)

    def suppose(self, start: int, period: int, values: Floats) -> NodeWeights:
        """A linked price is given less what the farm's output adds."""
        fit, zeros = self._fit(start), np.zeros(values.size)
        (baseline,), (scale,) = fit.curves.ahead(period, period + 1)
        residuals = (values - baseline) / scale if scale else zeros + fit.residuals[period - 1]
        return NodeWeights(fit.chain.weights(residuals, zeros + fit.slow[period]), zeros)

    def _fit(self, period: int) -> _Fit:
        if (today := self.history.day[period]) not in self._refit_windows:
            self._refit_windows[today] = self._refit_window(today)
        days = self._refit_windows[today]
        if self._latest is None or self._latest.day != days.stop:
            settings, model = self.process.settings, self.process.online
            if days:
                if days.stop not in self._models:
                    self._models[days.stop] = fit_online(self.predictors, settings, days)
                model = self._models[days.stop]
            curves = BaselineForecast(self.predictors, model.weights)
            residuals = curves.residuals()[0]
            slow = slow_of(residuals, self.predictors, settings)
            self._latest = _Fit(days.stop, model.chain, curves, carried(residuals, 0.0), slow)
        return self._latest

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
