"""The price and wind speed processes of Zhou (2012), sections 2.6.3 and 2.7.1.

    value[t] = seasonality(t) + x[t] + jump[t]
    x[t] = persistence * x[t-1] + noise_std * N(0, 1)

The thesis's kappa is 1 - persistence. Wind has no jumps, and goes through a power curve.
"""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import kernel
from storagectl.processes.turbine import PowerCurve
from storagectl.processes.walk import draw, normalised
from storagectl.spec.processes import MeanReverting, WindSpeed
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class SeasonalProcess:
    """`origin` is the start of step 1."""

    spec: MeanReverting | WindSpeed
    origin: datetime

    @property
    def long_run_std(self) -> float:
        return self.spec.noise_std / math.sqrt(1 - self.spec.persistence**2)

    @property
    def starts_at_mean(self) -> bool:
        """Whether x is zero in the period before the first, or else in its long-run state."""
        return isinstance(self.spec, MeanReverting)

    def seasonality(self, grid: TimeGrid) -> Floats:
        terms = self.spec.seasonality
        elapsed = 1 + (grid.start - self.origin) / grid.step + np.arange(grid.periods)
        clock_origin = self.origin.astimezone(grid.zone).replace(tzinfo=None)
        on_clock = 1 + np.asarray((grid.clock - clock_origin) / grid.step)
        mean = terms.level + terms.trend_per_step * elapsed
        mean += terms.non_business_day * np.asarray(grid.clock.day_of_week >= 5)
        for wave in terms.waves:
            turns = (on_clock + wave.shift_steps) / wave.period_steps
            mean += wave.amplitude * np.cos(2 * np.pi * turns)
        return mean

    def jumps(self) -> tuple[Floats, Floats]:
        """The distinct sizes in ascending order, no jump among them, and their chances."""
        jumps = self.spec.jumps if isinstance(self.spec, MeanReverting) else None
        if jumps is None:
            return np.zeros(1), np.ones(1)
        sizes, which = np.unique([0.0, *jumps.sizes], return_inverse=True)
        listed = np.r_[1 - jumps.probability, jumps.probability * normalised(jumps.weights)]
        chances = normalised(np.bincount(which, listed))
        return sizes[chances > 0], chances[chances > 0]

    def output(self, values: Floats) -> Floats:
        """Speeds as MW. Prices stay as they are."""
        if isinstance(self.spec, WindSpeed):
            return PowerCurve.from_spec(self.spec.turbine)(values)
        return values

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Prices or speeds, [period, path]."""
        before = random.normal(0.0, 0.0 if self.starts_at_mean else self.long_run_std, paths)
        noise = random.normal(0.0, self.spec.noise_std, (grid.periods, paths))
        sizes, chances = self.jumps()
        jumps = sizes[draw(chances, random.random(noise.shape))]
        deviations = _autoregress(noise, self.spec.persistence, before)
        return self.seasonality(grid)[:, None] + deviations + jumps

    def decompose(self, grid: TimeGrid, observed: Floats) -> tuple[Floats, Floats]:
        """Split what was observed into x and the likeliest jump, using nothing from later on."""
        residuals = observed - self.seasonality(grid)
        return _filter(residuals, self.spec.persistence, self.spec.noise_std, *self.jumps())


@kernel
def _autoregress(noise: Floats, persistence: float, before: Floats) -> Floats:
    values = np.empty_like(noise)
    for t in range(len(noise)):
        for path in range(before.size):
            last = values[t - 1, path] if t else before[path]
            values[t, path] = persistence * last + noise[t, path]
    return values


@kernel
def _filter(
    residuals: Floats, persistence: float, noise_std: float, sizes: Floats, chances: Floats
) -> tuple[Floats, Floats]:
    deviations, jumps = np.zeros(residuals.size), np.zeros(residuals.size)
    for t in range(residuals.size):
        deviations[t] = expected = persistence * deviations[t - 1] if t else 0.0
        if math.isnan(residuals[t]):
            continue
        least = math.inf
        for k in range(sizes.size):
            surprise = (residuals[t] - sizes[k] - expected) ** 2
            surprise -= 2 * noise_std**2 * math.log(chances[k])
            if surprise < least:
                least, jumps[t] = surprise, sizes[k]
        deviations[t] = residuals[t] - jumps[t]
    return deviations, jumps
