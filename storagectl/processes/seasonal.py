"""The price and wind speed processes of Zhou (2012), sections 2.6.3 and 2.7.1.

    value[t] = seasonality(t) + x[t] + jump[t]
    x[t] = persistence * x[t-1] + noise_std * N(0, 1)

The thesis's kappa is 1 - persistence. Wind has no jumps, and goes through a power curve.
"""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from storagectl.arrays import Floats, Mask
from storagectl.processes.gaussian import GaussianProcess
from storagectl.processes.turbine import PowerCurve
from storagectl.processes.walk import normalised
from storagectl.spec.seasonal import Jumps, Seasonality
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True, kw_only=True)
class SeasonalProcess(GaussianProcess):
    """`origin` is the start of step 1, and `zone` the clock that waves and weekends follow."""

    terms: Seasonality
    origin: datetime
    zone: tzinfo
    holidays: str | None = None
    spikes: Jumps | None = None
    power_curve: PowerCurve | None = None

    def seasonality(self, grid: TimeGrid) -> Floats:
        grid, terms = replace(grid, zone=self.zone), self.terms
        elapsed, on_clock = step_numbers(grid, self.origin)
        mean = terms.level + terms.trend_per_step * elapsed
        mean += terms.non_business_day * non_business_days(grid, self.holidays)
        for wave in terms.waves:
            turns = (on_clock + wave.shift_steps) / wave.period_steps
            mean += wave.amplitude * np.cos(2 * np.pi * turns)
        return mean

    def level_and_scale(self, grid: TimeGrid) -> tuple[Floats, Floats]:
        return self.seasonality(grid), np.ones(grid.periods)

    def jumps(self) -> tuple[Floats, Floats]:
        if (jumps := self.spikes) is None:
            return super().jumps()
        sizes, which = np.unique([0.0, *jumps.sizes], return_inverse=True)
        listed = np.r_[1 - jumps.probability, jumps.probability * normalised(jumps.weights)]
        chances = normalised(np.bincount(which, listed))
        return sizes[chances > 0], chances[chances > 0]

    def cause_of(self, output: Floats) -> Floats:
        return self.power_curve.least_speed(output) if self.power_curve else output

    def output(self, values: Floats) -> Floats:
        return self.power_curve(values) if self.power_curve else values


def step_numbers(grid: TimeGrid, origin: datetime) -> tuple[Floats, Floats]:
    """Each period's t, which is 1 at `origin`: by the time elapsed, and by the local clock."""
    elapsed = 1 + (grid.start - origin) / grid.step + np.arange(grid.periods, dtype=np.float64)
    clock_origin = origin.astimezone(grid.zone).replace(tzinfo=None)
    return elapsed, 1 + np.asarray((grid.clock - clock_origin) / grid.step)


def non_business_days(grid: TimeGrid, country: str | None) -> Mask:
    """The periods that begin on a weekend, or on one of the country's public holidays."""
    days = grid.clock.to_numpy().astype("datetime64[D]")
    return np.asarray(grid.clock.day_of_week >= 5) | public_holidays(days, country)


def public_holidays(days: NDArray[np.datetime64], country: str | None) -> Mask:
    if country is None:
        return np.zeros(days.size, bool)
    import holidays  # Slow to import, and few specs need it.

    years = np.unique(days.astype("datetime64[Y]")).astype(np.int64) + 1970
    dates = holidays.country_holidays(country, years=years.tolist())
    return np.isin(days, np.array(list(dates), "datetime64[D]"))
