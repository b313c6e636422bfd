"""The wind speed on a mesh that is finest where the wind often is and the power curve is steep."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.diffusion.generator import generators, propagate
from storagectl.processes.diffusion.law import PeriodicLaw
from storagectl.processes.diffusion.process import CyclicDiffusion

_TAIL = 1e-6
_TRIAL_CELLS = 600


@dataclass(frozen=True)
class WindSpacing:
    """Where a mesh of any size puts its nodes, as shares of the cycle or of the mean."""

    wind: CyclicDiffusion
    curve: PowerCurve
    moving: bool
    trial: Floats
    place: Floats  # the share of the nodes that lie below each trial point
    jump: float | None  # where the power jumps, if a face should be there

    @classmethod
    def of(cls, law: PeriodicLaw, curve: PowerCurve) -> Self:
        wind, cumulative = law.process, law.cumulative
        # A fixed mesh fits the power curve better, but would smear a wind that keeps to its cycle.
        moving = wind.relative_spread < abs(wind.relative_amplitude)
        scales = wind.cycle(law.hours) if moving else np.full(law.hours.size, wind.mean)
        shares = law.values / scales[:, None]
        low = min(np.interp(_TAIL, *pair) for pair in zip(cumulative, shares, strict=True))
        high = max(np.interp(1 - _TAIL, *pair) for pair in zip(cumulative, shares, strict=True))
        floor = 0.3 / (1 + wind.relative_spread**2)
        trial = np.geomspace(low + floor, high + floor, _TRIAL_CELLS + 1) - floor
        below = np.mean(
            [np.interp(trial, *pair) for pair in zip(shares, cumulative, strict=True)], 0
        )
        rises = np.abs(np.diff(curve(np.outer(scales, trial)))).mean(axis=0)
        cell = np.log((trial[1] + floor) / (trial[0] + floor))
        # A cell's error goes as its chance, times the bend in the value, times its width squared.
        width = min(0.15 / cell, _TRIAL_CELLS / 20)
        bend = 0.04 + _smoothed(rises, width) / (cell * curve.rated_mw)
        density = _smoothed(np.cbrt(np.diff(below) * bend), width / 2)
        place = np.r_[0.0, np.cumsum(density + 0.05 * density.mean())]
        jump = None
        if not moving and rises.max() > 0.2 * curve.rated_mw:
            # A cut-out inside a cell would pass for a steady middling power, so it gets a face.
            jump = (trial[rises.argmax()] + trial[rises.argmax() + 1]) / 2
        return cls(wind, curve, moving, trial, place / place[-1], jump)

    def mesh(self, count: int) -> tuple[Floats, Floats]:
        """Nodes, and the faces between them."""
        place, cells = self.place * (count - 0.5), np.r_[0.0, np.arange(count) + 0.5]
        at = 0.0 if self.jump is None else np.interp(self.jump, self.trial, place)
        if 1 < at < count - 1:
            cells = np.interp(cells, [0, int(at) + 0.5, cells[-1]], [0, at, cells[-1]])
        faces = np.asarray(np.interp(cells, place, self.trial))
        # The first node is on the boundary, which is where a calm is reflected.
        return np.r_[faces[0], (faces[1:-1] + faces[2:]) / 2], faces


@dataclass(frozen=True)
class WindMesh:
    speeds: Floats  # [period, node], at each period's start
    powers: Floats  # [period, step, node], or [1, 1, node] if they never change
    bands: Floats  # [period, interval, 3, node]: the generator between the times given

    @classmethod
    def of(cls, spacing: WindSpacing, count: int, times: Floats) -> Self:
        """`times` [period, time] are a period's start, the middles of its steps, and its end."""
        wind, curve, moving = spacing.wind, spacing.curve, spacing.moving
        nodes, faces = spacing.mesh(count)
        starts = wind.cycle(times[:, 0]) if moving else np.full(len(times), wind.mean)
        middles = wind.cycle(times[:, 1:-1]) if moving else np.full((1, 1), wind.mean)
        return cls(
            np.outer(starts, nodes),
            curve.mean_between(middles[..., None] * faces),
            generators(wind, nodes, moving, times[:, :-1], times[:, 1:]),
        )

    @cached_property
    def whole_day(self) -> Floats:
        """The chances [node, node a day later]."""
        backwards = self.bands.reshape(-1, *self.bands.shape[2:])[::-1].copy()
        return propagate(backwards, np.eye(self.speeds.shape[1]))

    def powers_in(self, period: int) -> Floats:
        return self.powers[period % len(self.powers)]


def _smoothed(values: Floats, width: float) -> Floats:
    reach = int(3 * width) + 1
    bell = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    return np.convolve(np.pad(values, reach, mode="edge"), bell / bell.sum(), mode="valid")
