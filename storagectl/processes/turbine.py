"""Wind speed to power."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.spec.turbine import OwnCurve, Turbine

# MW at 0, 1, 2, ... m/s. The GE 1.5-77 is as in Zhou (2012), table 2.3.
_CURVES = {
    "ge-1.5-77": (
        *(0, 0, 0, 0, 0.043, 0.131, 0.25, 0.416, 0.64, 0.924, 1.181, 1.359, 1.436, 1.481, 1.494),
        *(1.5,) * 11,
    ),
}


@dataclass(frozen=True)
class PowerCurve:
    """A farm's output: linear between the speeds listed, and zero outside them."""

    speeds_ms: Floats
    powers_mw: Floats

    @classmethod
    def from_spec(cls, turbine: Turbine) -> Self:
        curve = turbine.power_curve
        if isinstance(curve, OwnCurve):
            return cls(np.array(curve.speeds_ms), turbine.count * np.array(curve.powers_mw))
        if curve == "smooth-1mw":
            # The curve of Johnson, Howell and Duck's (2017) program, which their paper only plots.
            speeds = np.linspace(0, 23, 461)
            powers = np.array([(1 + math.erf((speed - 10) / 4)) / 2 for speed in speeds])
            return cls(np.r_[speeds, 24, 26], turbine.count * np.r_[powers, 1, 0])
        powers = np.array(_CURVES[curve])
        return cls(np.arange(powers.size, dtype=np.float64), turbine.count * powers)

    @property
    def rated_mw(self) -> float:
        return float(self.powers_mw.max())

    def __call__(self, speed_ms: Floats) -> Floats:
        return np.interp(speed_ms, self.speeds_ms, self.powers_mw, left=0.0, right=0.0)

    def mean_between(self, speed_ms: Floats) -> Floats:
        """The mean power between neighbouring speeds, which rise along the last axis."""
        speeds, powers = self.speeds_ms, self.powers_mw
        areas = np.r_[0.0, np.cumsum(np.diff(speeds) * (powers[1:] + powers[:-1]) / 2)]
        inside = np.clip(speed_ms, speeds[0], speeds[-1])
        knot = np.searchsorted(speeds, inside, side="right") - 1
        area = areas[knot] + (inside - speeds[knot]) * (powers[knot] + self(inside)) / 2
        return np.clip(np.diff(area) / np.diff(speed_ms), 0.0, self.rated_mw)

    def least_speed(self, power_mw: Floats) -> Floats:
        """On the rising part of the curve. No output is taken to be at the cut-in speed."""
        rising = slice(max(int(np.argmax(self.powers_mw > 0)) - 1, 0), self.powers_mw.argmax() + 1)
        return np.interp(power_mw, self.powers_mw[rising], self.speeds_ms[rising])
