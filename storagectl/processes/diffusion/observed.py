"""A diffusion as a spec's process: its parameters, its farm, and what its data measure."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import HOUR
from storagectl.errors import Fault, InputError, shown
from storagectl.processes.diffusion.process import CyclicDiffusion, clock_hours
from storagectl.processes.turbine import PowerCurve
from storagectl.series.regular import Series
from storagectl.series.units import given_unit, standardised
from storagectl.spec.diffusion import PARAMETERS, DiffusingWind, DiffusionSpec
from storagectl.spec.fitted import FittedDiffusion
from storagectl.timegrid import TimeGrid

# Near a calm or the rating, power says little about speed, and the curve's inverse runs away.
_LEAST_SHARE, _MOST_SHARE = 0.005, 0.99


@dataclass(frozen=True)
class DiffusionProcess:
    """`curve` is the farm's, for a wind. Samples are of power if `as_power`."""

    diffusion: CyclicDiffusion
    curve: PowerCurve | None
    as_power: bool = False

    @classmethod
    def of(cls, spec: DiffusionSpec, source: DiffusionSpec | FittedDiffusion) -> Self:
        diffusion = CyclicDiffusion(*(getattr(source, key) for key in PARAMETERS))
        return cls(diffusion, farm_curve(spec) if isinstance(spec, DiffusingWind) else None)

    def like(self, series: Series) -> Self:
        """Sampling what the series measures."""
        return replace(self, as_power=is_power(series))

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
        own = series.grid.step_hours
        starts = (grid.start - series.grid.start) / HOUR + grid.step_hours * np.arange(grid.periods)
        last = np.searchsorted((known + 1) * own, starts + 1e-6) - 1
        values, age = series.values[known[last]], starts - (known[last] + 0.5) * own
        if self.curve and is_power(series):
            values = implied_speeds(self.curve, values)
        now, age = clock_hours(grid), np.maximum(age, 0.0)
        expected = self.diffusion.expected(values, now - age, age)
        return np.where(last >= 0, expected, self.diffusion.cycle(now))


def farm_curve(spec: DiffusingWind) -> PowerCurve:
    curve = PowerCurve.from_spec(spec.turbine)
    scale = spec.capacity_mw / curve.rated_mw if spec.capacity_mw else 1.0
    return replace(curve, powers_mw=scale * curve.powers_mw)


def is_power(series: Series) -> bool:
    return series.unit == "MW"


def implied_speeds(curve: PowerCurve, power_mw: Floats) -> Floats:
    rated = curve.rated_mw
    return curve.least_speed(np.clip(power_mw, _LEAST_SHARE * rated, _MOST_SHARE * rated))


def wind_series(spec: DiffusingWind, series: Series) -> Series:
    """In MW if the series' unit is one of power, and otherwise in m/s."""
    rated, highest = farm_curve(spec).rated_mw, np.nanmax(series.values)
    if series.unit and given_unit(series.unit).quantity == "power":
        return standardised(series, "power", rated)
    if not series.unit and not 2 < highest < 120:
        message = (
            f"{shown(series.column)} states no unit, and reaches {highest:.4g}, which is not like "
            "a wind speed. Set unit to m/s, or to pu, kW or MW if it is the farm's power."
        )
        raise InputError(Fault(message, "data.unit"))
    return standardised(series, "speed")
