"""The distribution that a cyclic diffusion settles into, on a fine mesh that follows its cycle."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.diffusion.generator import generators, propagate, transposed
from storagectl.processes.diffusion.process import CyclicDiffusion

# A process with no noise is given this much, so that its mesh has a width.
_LEAST_SPREAD = 1e-5
_STEPS_PER_HOUR = 2


@dataclass(frozen=True)
class PeriodicLaw:
    """`masses` [time, node] at even times from midnight. `shares` are the nodes over the cycle."""

    process: CyclicDiffusion
    shares: Floats
    masses: Floats

    @classmethod
    def of(cls, process: CyclicDiffusion, times: int, nodes: int) -> Self:
        least = _LEAST_SPREAD * math.sqrt(2 * process.reversion_per_hour)
        process = replace(process, volatility=max(process.volatility, least))
        shares = _mesh(process, nodes)
        steps = math.ceil(_STEPS_PER_HOUR * 24 / times)
        edges = np.linspace(0, 24, times * steps + 1)
        forward = transposed(generators(process, shares, True, edges[:-1], edges[1:]))
        balance = propagate(forward, np.eye(nodes)) - np.eye(nodes)
        mass = np.linalg.solve(balance + 1.0, np.ones((nodes, 1))).astype(np.float64)
        masses = np.empty((times, nodes))
        for time, bands in enumerate(np.split(forward, times)):
            masses[time] = np.maximum(mass[:, 0], 0.0)
            mass = propagate(bands, mass)
        return cls(process, shares, masses / masses.sum(axis=1, keepdims=True))

    @property
    def hours(self) -> Floats:
        return np.linspace(0, 24, len(self.masses), endpoint=False)

    @property
    def values(self) -> Floats:
        """The nodes [time, node], in the process's own unit."""
        return np.outer(self.process.cycle(self.hours), self.shares)

    @property
    def cumulative(self) -> Floats:
        """The chance [time, node] of lying below each node."""
        return np.cumsum(self.masses, axis=1) - self.masses / 2

    def powers(self, curve: PowerCurve, hours: Floats) -> Floats:
        """A farm's mean power [time, node] around each node, if this is its wind."""
        faces = np.r_[self.shares[0], (self.shares[1:] + self.shares[:-1]) / 2, self.shares[-1]]
        return curve.mean_between(np.outer(self.process.cycle(hours), faces))

    def mean_powers(self, curve: PowerCurve) -> Floats:
        return (self.masses * self.powers(curve, self.hours)).sum(axis=1)


def _mesh(process: CyclicDiffusion, nodes: int) -> Floats:
    """Even within a spread of the cycle, and geometric towards zero and far above."""
    spread, amplitude = process.relative_spread, abs(process.relative_amplitude)
    widest = spread * (1 + amplitude) / (1 - amplitude)
    low, high = max(1 - 6 * widest, 0.0), math.exp(min(8 * widest, 10.0))
    floor = 0.2 / (1 + spread**2)
    trial = np.geomspace(low + floor, high + floor, 4000) - floor
    place = np.arcsinh((trial - 1) / (2 * spread)) + np.log(trial + floor)
    return np.maximum(np.interp(np.linspace(place[0], place[-1], nodes), place, trial), 0.0)
