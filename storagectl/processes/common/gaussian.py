"""What the papers' processes share: a Gaussian autoregression, set on a calendar.

transformed(value[t]) = baseline[t] + scale[t] * x[t] + jump[t]
x[t] = persistence * x[t-1] + noise_std * N(0, 1)
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from storagectl.arrays import Floats
from storagectl.errors import Fault, InputError
from storagectl.jit import kernel
from storagectl.lattice.chain import Chain
from storagectl.lattice.describe import Moments, chain_moments, long_run_moments
from storagectl.lattice.discretisation import discretise
from storagectl.lattice.probability import draw, long_run, normalised, shares
from storagectl.lattice.spec import AnyLattice, lattice_complaints
from storagectl.processes.base import Follower, NodeWeights, Process
from storagectl.processes.inputs import Inputs
from storagectl.timegrid import TimeGrid

_QUANTILES = 2000


@dataclass(frozen=True, kw_only=True)
class GaussianProcess(Process, ABC):
    """Values are in the unit of the process's data: prices, speeds or MW."""

    persistence: float
    noise_std: float
    lattice: AnyLattice | None  # None for independent draws, which have seven points
    starts_at_mean: bool = False  # x is zero before the first period, not in its long-run state

    @property
    def long_run_std(self) -> float:
        return self.noise_std / math.sqrt(1 - self.persistence**2)

    @abstractmethod
    def baseline_and_scale(self, grid: TimeGrid) -> tuple[Floats, Floats]: ...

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

    def values(self, baseline: Floats, scale: Floats, deviations: Floats) -> Floats:
        """Values [period, ...] before any jump."""
        return self.restored(baseline[:, None] + scale[:, None] * deviations)

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Values [period, path]."""
        before = random.normal(0.0, 0.0 if self.starts_at_mean else self.long_run_std, paths)
        noise = random.normal(0.0, self.noise_std, (grid.periods, paths))
        sizes, chances = self.jumps()
        jumps = sizes[draw(chances, random.random(noise.shape))]
        deviations = _autoregress(noise, self.persistence, before)
        return self.values(*self.baseline_and_scale(grid), deviations) + jumps

    @cached_property
    def deviations(self) -> tuple[Floats, Floats]:
        """The nodes and transitions of x."""
        return discretise(self.lattice, self.persistence, self.noise_std)

    def node_count(self, followed: bool = False) -> int:
        return self.deviations[0].size

    def chain(self, grid: TimeGrid) -> Chain:
        nodes, transition = self.deviations
        central = np.bincount([(nodes.size - 1) // 2, nodes.size // 2], minlength=nodes.size)
        middle = normalised(central)
        initial = middle @ transition if self.starts_at_mean else long_run(transition, middle)
        values = self.output(self.values(*self.baseline_and_scale(grid), nodes))
        sizes, chances = self.jumps()
        chain = Chain.steady(values, transition, initial)
        return replace(chain, jump_sizes=sizes, jump_chances=chances)

    def follower(self, grid: TimeGrid, inputs: Inputs, role: str) -> Follower:
        return GaussianFollower(self, grid, inputs.on(role, grid))

    def moments(self, chain: Chain, grid: TimeGrid) -> tuple[Moments, Moments]:
        # A long horizon is thinned evenly, by a stride that shares no factor with a day.
        stride = 1 if grid.periods <= 2000 else 210 * (grid.periods // 210_000) + 11
        periods = np.arange(0, grid.periods, stride)
        settled = 1 - self.starts_at_mean * self.persistence ** (2.0 * periods + 2)
        normal = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        spread = np.outer(self.long_run_std * np.sqrt(settled), normal / normal.std())
        baseline, scale = self.baseline_and_scale(grid)
        values = self.output(self.values(baseline[periods], scale[periods], spread))
        exact = {"deviation_std": self.long_run_std, "autocorrelation": self.persistence}
        return (
            chain_moments(values, 1 / _QUANTILES, chain) | exact | {"kurtosis": 3.0},
            chain_moments(chain.values, chain.marginals, chain)
            | long_run_moments(*self.deviations, chain.initial),
        )

    def check_lattice(self, role: str) -> Self:
        """Refuse fitted parameters that the spec's lattice cannot stand for."""
        if self.lattice:
            for key, text in lattice_complaints(self.lattice, self.persistence, self.noise_std):
                message = f"For the fitted model, {role}.{key} {text}"
                raise InputError(Fault(message, f"{role}.{key}"))
        return self


class GaussianFollower(Follower):
    """Splits each observation into x and the likeliest jump. The parameters do not move."""

    def __init__(self, process: GaussianProcess, grid: TimeGrid, observed: Floats) -> None:
        self.process, self.chain = process, process.chain(grid)
        self.observed, self.values = observed, process.output(observed)
        self.baseline, self.scale = process.baseline_and_scale(grid)
        self.dynamics = process.persistence, process.noise_std, *process.jumps()
        residuals = standard_scores(process.transformed(observed), self.baseline, self.scale)
        self.deviation, self.jump = _filter(residuals, 0.0, *self.dynamics)

    def outlook(self, start: int, stop: int) -> Chain:
        return self.chain.part(start - 1, stop)

    def locate(self, start: int, stop: int) -> NodeWeights:
        weights = shares(self.deviation[start - 1 : stop], self.process.deviations[0])
        return NodeWeights(weights, self.jump[start - 1 : stop])

    def suppose(self, start: int, period: int, values: Floats) -> NodeWeights:
        process, now, last = self.process, np.full(values.size, period), self.deviation[period - 1]
        # Many speeds give full output, so the one on record is preferred if it fits.
        on_record = np.isclose(values, self.values[period])
        values = np.where(on_record, self.observed[period], process.cause_of(values))
        residuals = standard_scores(
            process.transformed(values), self.baseline[now], self.scale[now]
        )
        split = np.hstack([_filter(each, last, *self.dynamics) for each in residuals[:, None]])
        return NodeWeights(shares(split[0], process.deviations[0]), split[1])


def standard_scores(values: Floats, baseline: Floats, scale: Floats) -> Floats:
    """NaN where the scale is zero, since such a value says nothing of x."""
    return np.divide(values - baseline, scale, out=np.full(values.size, np.nan), where=scale > 0)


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
