"""Following a `markov` process, whose level, scale and chain move with the data."""

from dataclasses import dataclass, replace

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import DAY, to_utc
from storagectl.lattice.chain import Chain, Link
from storagectl.lattice.follow import Place
from storagectl.processes.following import Following, fit_following, slow_of
from storagectl.processes.history import History, carried
from storagectl.processes.markov import MarkovProcess
from storagectl.processes.slow_state import TwoStateChain
from storagectl.processes.tracking import Curves, Tracker

# A refit needs this share of the number of values that the model was first fitted to.
_ENOUGH = 0.9


@dataclass(frozen=True)
class _Fit:
    """One fit, and the whole history as it reads it."""

    day: int
    chain: TwoStateChain
    curves: Curves
    residuals: Floats
    slow: Floats


class Tracked:
    """`output` is the farm's, on the same grid, for a price that is linked to it."""

    def __init__(
        self, process: MarkovProcess, history: History, refit_days: int, output: Floats | None
    ) -> None:
        self.process, self.history, self.values = process, history, history.values
        self.news, self.refit_days = history.publications, refit_days
        self._slope, self._reference = 0.0, np.zeros(history.grid.periods)
        push: Floats | float = 0.0
        if process.farm and process.link and output is not None:
            self._reference, unit = process.farm.anomaly(history.grid)
            self._slope = process.link.tracking_slope / unit
            push = self._slope * np.nan_to_num(output - self._reference)
        self.tracker = Tracker(history, process.profile, process.fitted.half_life_days, push)
        self._latest: _Fit | None = None
        self._models: dict[int, Following] = {}

    def outlook(self, start: int, stop: int) -> Chain:
        fit, history, span = self._fit(start), self.history, slice(start - 1, stop)
        before, after = fit.curves.ahead(start - 1, start), fit.curves.ahead(start, stop)
        level, scale = np.concatenate([before, after], axis=1)
        values = self.process.values(level, scale, fit.chain.residuals)
        chain = Chain(values, fit.chain.matrices, history.hour[span], fit.chain.frequency)
        if self._slope:
            slope = np.full(level.size, self._slope * self.tracker.unit[history.day[start]])
            chain = replace(chain, link=Link(slope, self._reference[span]))
        today = history.day[start]
        out = history.day[span] <= today + (start >= history.publications[today])
        published = np.where(out, history.forecasts[span], np.nan)
        expected = self.process.values(level, scale, np.zeros(1))[:, 0]
        return replace(chain, forecast=np.where(np.isnan(published), expected, published))

    def place(self, start: int, stop: int) -> Place:
        fit, span = self._fit(start), slice(start - 1, stop)
        weights = fit.chain.weights(fit.residuals[span], fit.slow[span])
        return Place(weights, np.zeros(len(weights)))

    def suppose(self, start: int, period: int, values: Floats) -> Place:
        """A linked price is given less what the farm's output adds."""
        fit, zeros = self._fit(start), np.zeros(values.size)
        (level,), (scale,) = fit.curves.ahead(period, period + 1)
        residuals = (values - level) / scale if scale else zeros + fit.residuals[period - 1]
        return Place(fit.chain.weights(residuals, zeros + fit.slow[period]), zeros)

    def _fit(self, period: int) -> _Fit:
        days = self._refit_window(self.history.day[period])
        if self._latest is None or self._latest.day != days.stop:
            settings, model = self.process.settings, self.process.following
            if days:
                if days.stop not in self._models:
                    self._models[days.stop] = fit_following(self.tracker, settings, days)
                model = self._models[days.stop]
            curves = Curves(self.tracker, model.weights)
            residuals = curves.residuals()[0]
            slow = slow_of(residuals, self.tracker, settings)
            self._latest = _Fit(days.stop, model.chain, curves, carried(residuals, 0.0), slow)
        return self._latest

    def _refit_window(self, today: int) -> range:
        """The days of the latest refit; none until one is due, or if too few have data."""
        history, fitted, grid = self.history, self.process.fitted, self.history.grid
        bounds = [
            (to_utc(at, grid.zone) - grid.start) // grid.step for at in (fitted.start, fitted.end)
        ]
        first, last = _days_at(history.edges, bounds)
        if bounds[1] < 0:
            last = bounds[1] * grid.step // DAY
        rounds = (today - last) // self.refit_days if self.refit_days and fitted.values else 0
        due = last + rounds * self.refit_days
        if rounds < 1 or due <= first:
            return range(0)
        known = np.count_nonzero(~np.isnan(self.values[history.edges[first] : history.edges[due]]))
        return range(first, due) if known >= _ENOUGH * (fitted.values or 0) else range(0)


def _days_at(edges: Ints, periods: list[int]) -> list[int]:
    """The first day that begins at or after each period."""
    return [int(day) for day in np.searchsorted(edges, periods)]
