"""The price and wind speed processes of Zhou (2012), sections 2.6.3 and 2.7.1.

    value[t] = seasonality(t) + x[t] + jump[t]
    x[t] = persistence * x[t-1] + noise_std * N(0, 1)

The thesis's kappa is 1 - persistence. Wind has no jumps, and goes through a power curve.
"""

from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.probability import normalised
from storagectl.processes.common.gaussian import GaussianProcess
from storagectl.processes.common.limits import Limits
from storagectl.processes.common.seasonality import Seasonality, non_business_days, step_numbers
from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.seasonal.spec import Jumps
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True, kw_only=True)
class SeasonalProcess(GaussianProcess):
    """`origin` is the start of step 1, and `zone` the clock that waves and weekends follow."""

    terms: Seasonality
    origin: datetime
    zone: tzinfo
    holidays: str | None = None
    spikes: Jumps | None = None
    limits: Limits | None = None
    power_curve: PowerCurve | None = None

    def seasonality(self, grid: TimeGrid) -> Floats:
        grid, terms = grid.in_zone(self.zone), self.terms
        elapsed, on_clock = step_numbers(grid, self.origin)
        mean = terms.level + terms.trend_per_step * elapsed
        mean += terms.non_business_day * non_business_days(grid, self.holidays)
        for wave in terms.waves:
            turns = (on_clock + wave.shift_steps) / wave.period_steps
            mean += wave.amplitude * np.cos(2 * np.pi * turns)
        return mean

    def baseline_and_scale(self, grid: TimeGrid) -> tuple[Floats, Floats]:
        return self.seasonality(grid), np.ones(grid.periods)

    def restored(self, transformed: Floats) -> Floats:
        return self.limits.kept(transformed) if self.limits else transformed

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
