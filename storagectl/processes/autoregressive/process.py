"""An autoregression of any order, whose parameters may change by month (Kim and Powell 2011).

    value[t] = mean + sum over k of coefficients[k] * (value[t - 1 - k] - mean) + noise_std * noise

As in the paper, nothing keeps the value above zero.
"""

import math
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel
from storagectl.processes.autoregressive.noise import Noise
from storagectl.processes.base import Process
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class Autoregression(Process):
    """Arrays have a row for each *regime*: one in all, or one for each month."""

    mean: Floats
    coefficients: Floats  # [regime, lag]
    noise_std: Floats
    noise: Noise | None  # normal if None
    zone: tzinfo

    def regimes(self, grid: TimeGrid) -> Ints:
        return grid.in_zone(self.zone).calendar.month % self.mean.size

    def forecast_moments(self, regime: int) -> tuple[float, float]:
        """The long-run standard deviation and autocorrelation of the one-step forecast."""
        weights = self.coefficients[regime]
        if not weights.any():
            return 0.0, 0.0
        step, covariance = self._lag_covariance(regime)
        variance = weights @ covariance @ weights
        return math.sqrt(variance), float(weights @ step @ covariance @ weights / variance)

    def forecasts(self, grid: TimeGrid, observed: Floats) -> Floats:
        """Each period's expected value, from earlier ones. A gap counts as its own forecast."""
        regimes, zeros = self.regimes(grid), np.zeros((grid.periods, 1))
        start = np.full((self.coefficients.shape[1], 1), self.mean[regimes[0]])
        values = np.r_[start, observed[:, None]]
        return _unroll(self.mean, self.coefficients, regimes, values, zeros)[:, 0]

    def paths(
        self, grid: TimeGrid, paths: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Values and their forecasts [period, path], from a start in the long run."""
        regimes, order, shape = (
            self.regimes(grid),
            self.coefficients.shape[1],
            (grid.periods, paths),
        )
        values = np.full((order + grid.periods, paths), np.nan)
        if order:
            covariance = self._lag_covariance(regimes[0])[1]
            start = random.multivariate_normal(np.zeros(order), covariance, paths, "ignore")
            values[:order] = self.mean[regimes[0]] + start.T
        noise = self.noise.draw(random.random(shape)) if self.noise else random.normal(size=shape)
        noise *= self.noise_std[regimes, None]
        forecasts = _unroll(self.mean, self.coefficients, regimes, values, noise)
        return values[order:], forecasts

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        return self.paths(grid, paths, random)[0]

    def _lag_covariance(self, regime: int) -> tuple[Floats, Floats]:
        """The matrix that moves the latest values on a step, and their long-run covariance."""
        order = self.coefficients.shape[1]
        step, shock = np.eye(order, k=-1), np.zeros((order, order))
        step[0], shock[0, 0] = self.coefficients[regime], self.noise_std[regime] ** 2
        return step, solve_discrete_lyapunov(step, shock)


@kernel
def _unroll(
    mean: Floats, coefficients: Floats, regimes: Ints, values: Floats, noise: Floats
) -> Floats:
    """The forecasts. `values` begins with the lags, and its gaps become forecast plus noise."""
    order, forecasts = coefficients.shape[1], np.empty_like(noise)
    for t in range(len(noise)):
        level, weights = mean[regimes[t]], coefficients[regimes[t]]
        for path in range(noise.shape[1]):
            forecast = level
            for lag in range(order):
                forecast += weights[lag] * (values[order + t - 1 - lag, path] - level)
            forecasts[t, path] = forecast
            if math.isnan(values[order + t, path]):
                values[order + t, path] = forecast + noise[t, path]
    return forecasts
