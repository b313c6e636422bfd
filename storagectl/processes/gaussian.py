"""What the papers' processes share: a Gaussian autoregression, set on a calendar.

transformed(value[t]) = level[t] + scale[t] * x[t] + jump[t]
x[t] = persistence * x[t-1] + noise_std * N(0, 1)
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import kernel
from storagectl.processes.walk import draw
from storagectl.spec.lattices import AnyLattice
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True, kw_only=True)
class GaussianProcess(ABC):
    """Values are in the unit of the process's data: prices, speeds or MW."""

    persistence: float
    noise_std: float
    lattice: AnyLattice | None  # None for independent draws, which have seven points
    starts_at_mean: bool = False  # x is zero before the first period, not in its long-run state

    @property
    def long_run_std(self) -> float:
        return self.noise_std / math.sqrt(1 - self.persistence**2)

    @abstractmethod
    def level_and_scale(self, grid: TimeGrid) -> tuple[Floats, Floats]: ...

    def transformed(self, values: Floats) -> Floats:
        """Values on the scale where they are Gaussian."""
        return values

    def restored(self, transformed: Floats) -> Floats:
        return transformed

    def output(self, values: Floats) -> Floats:
        """Values as a model takes them: speeds as MW, and the rest as they are."""
        return values

    def cause_of(self, output: Floats) -> Floats:
        """Values that give this output."""
        return output

    def jumps(self) -> tuple[Floats, Floats]:
        """The distinct sizes in ascending order, no jump among them, and their chances."""
        return np.zeros(1), np.ones(1)

    def values(self, level: Floats, scale: Floats, deviations: Floats) -> Floats:
        """Values [period, ...] before any jump."""
        return self.restored(level[:, None] + scale[:, None] * deviations)

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Values [period, path]."""
        before = random.normal(0.0, 0.0 if self.starts_at_mean else self.long_run_std, paths)
        noise = random.normal(0.0, self.noise_std, (grid.periods, paths))
        sizes, chances = self.jumps()
        jumps = sizes[draw(chances, random.random(noise.shape))]
        deviations = _autoregress(noise, self.persistence, before)
        return self.values(*self.level_and_scale(grid), deviations) + jumps

    def decompose(self, grid: TimeGrid, observed: Floats) -> tuple[Floats, Floats]:
        """Split what was observed into x and the likeliest jump, using nothing from later on."""
        residuals = standard_scores(self.transformed(observed), *self.level_and_scale(grid))
        return _filter(residuals, 0.0, self.persistence, self.noise_std, *self.jumps())

    def decompose_next(self, now: TimeGrid, last: float, values: Floats) -> tuple[Floats, Floats]:
        """The same for each of `values`, if it were seen in the one period of `now`."""
        level, scale = (np.repeat(own, values.size) for own in self.level_and_scale(now))
        residuals = standard_scores(self.transformed(values), level, scale)
        settings = last, self.persistence, self.noise_std, *self.jumps()
        deviations, jumps = np.hstack([_filter(own, *settings) for own in residuals[:, None]])
        return deviations, jumps


def standard_scores(values: Floats, level: Floats, scale: Floats) -> Floats:
    """NaN where the scale is zero, since such a value says nothing of x."""
    return np.divide(values - level, scale, out=np.full(values.size, np.nan), where=scale > 0)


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
    residuals: Floats,
    before: float,
    persistence: float,
    noise_std: float,
    sizes: Floats,
    chances: Floats,
) -> tuple[Floats, Floats]:
    deviations, jumps = np.zeros(residuals.size), np.zeros(residuals.size)
    for t in range(residuals.size):
        deviations[t] = expected = persistence * (deviations[t - 1] if t else before)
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
