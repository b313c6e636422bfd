"""The processes of Choi, Min and Ryu (2018), sections 6.2 and 6.3.

    price[t] = mean(month, hour) + std(month, hour) * N(0, 1)
    sqrt(power[t]) = mean(month, hour) + std(month, hour) * x[t]

x is an autoregression, and the paper's z. Its phi is `persistence`.
"""

import math
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.common.gaussian import GaussianProcess
from storagectl.processes.common.limits import Limits
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True, kw_only=True)
class MonthlyProcess(GaussianProcess):
    """A mean and a spread [month, hour], on the clock in `zone`."""

    mean: Floats
    std: Floats
    zone: tzinfo
    limits: Limits | None = None

    def restored(self, transformed: Floats) -> Floats:
        return self.limits.kept(transformed) if self.limits else transformed

    def baseline_and_scale(self, grid: TimeGrid) -> tuple[Floats, Floats]:
        calendar = grid.in_zone(self.zone).calendar
        return self.mean[calendar.month, calendar.hour], self.std[calendar.month, calendar.hour]


@dataclass(frozen=True, kw_only=True)
class WindPowerProcess(MonthlyProcess):
    """The tables are those of the square root of MW."""

    capacity_mw: float

    def transformed(self, values: Floats) -> Floats:
        return root_of(values, self.capacity_mw)

    def restored(self, transformed: Floats) -> Floats:
        return power_of(transformed, self.capacity_mw)


def root_of(power_mw: Floats, capacity_mw: float) -> Floats:
    return np.sqrt(np.clip(power_mw, 0.0, capacity_mw))


def power_of(root: Floats, capacity_mw: float) -> Floats:
    """A negative root is a calm, and not the power that its square would be."""
    return np.minimum(np.maximum(root, 0.0) ** 2, capacity_mw)


def root_moments(mean_mw: float, std_mw: float) -> tuple[float, float]:
    """The mean m and spread s of the normal variable whose square has this mean and spread.

    The square's mean is m^2 + s^2, and its variance 4 m^2 s^2 + 2 s^4.
    """
    mean_squared = math.sqrt(max(mean_mw**2 - std_mw**2 / 2, 0.0))
    return math.sqrt(mean_squared), math.sqrt(max(mean_mw - mean_squared, 0.0))
