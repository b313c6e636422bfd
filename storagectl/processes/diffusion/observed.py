"""A diffusion as a spec's process: its parameters, its farm, and what its data measure."""

import math
from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import HOUR
from storagectl.processes.base import Process
from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.diffusion.process import CyclicDiffusion, clock_hours
from storagectl.series.regular import Series
from storagectl.timegrid import TimeGrid

# Near a calm or the rating, power says little about speed, and the curve's inverse runs away.
_LEAST_SHARE, _MOST_SHARE = 0.005, 0.99


@dataclass(frozen=True)
class DiffusionProcess(Process):
    """`curve` is the farm's, for a wind. Samples are of power if `as_power`."""

    diffusion: CyclicDiffusion
    curve: PowerCurve | None
    as_power: bool = False

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Means [period, path] over the grid's periods. The process follows the local clock."""
        periods = np.rint((grid.clock - grid.clock[0]) / grid.step).to_numpy(np.int64)
        periods, hours = periods - periods.min(), grid.step_hours
        steps = max(math.ceil(hours / min(self.diffusion.longest_step_hours, 1.0)), 4)
        first = clock_hours(grid).item(periods.argmin())
        times = first + hours / steps * (np.arange((periods.max() + 1) * steps) + 0.5)
        means = np.empty((grid.periods, paths))
        for path in range(paths):
            values = self.diffusion.path(times, random)
            values = self.curve(values) if self.curve and self.as_power else values
            means[:, path] = values.reshape(-1, steps).mean(axis=1)[periods]
        return means

    def estimates(self, series: Series, grid: TimeGrid) -> Floats:
        """The value expected as each period begins, from the last interval that has ended.

        An interval's mean stands for its middle. With none to go on, the estimate is the cycle.
        """
        known = np.flatnonzero(~np.isnan(series.values))
        interval = series.grid.step_hours
        starts = (grid.start - series.grid.start) / HOUR + grid.step_hours * np.arange(grid.periods)
        last = np.searchsorted((known + 1) * interval, starts + 1e-6) - 1
        values, age = series.values[known[last]], starts - (known[last] + 0.5) * interval
        if self.curve and is_power(series):
            values = implied_speeds(self.curve, values)
        now, age = clock_hours(grid), np.maximum(age, 0.0)
        expected = self.diffusion.expected(values, now - age, age)
        return np.where(last >= 0, expected, self.diffusion.cycle(now))


def is_power(series: Series) -> bool:
    return series.unit == "MW"


def implied_speeds(curve: PowerCurve, power_mw: Floats) -> Floats:
    rated = curve.rated_mw
    return curve.least_speed(np.clip(power_mw, _LEAST_SHARE * rated, _MOST_SHARE * rated))
