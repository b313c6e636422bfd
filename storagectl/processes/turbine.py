"""Wind speed to power."""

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
        powers = np.array(_CURVES[curve])
        return cls(np.arange(powers.size, dtype=np.float64), turbine.count * powers)

    def __call__(self, speed_ms: Floats) -> Floats:
        return np.interp(speed_ms, self.speeds_ms, self.powers_mw, left=0.0, right=0.0)

    def least_speed(self, power_mw: Floats) -> Floats:
        """On the rising part of the curve. No output is taken to be at the cut-in speed."""
        rising = slice(max(int(np.argmax(self.powers_mw > 0)) - 1, 0), self.powers_mw.argmax() + 1)
        return np.interp(power_mw, self.powers_mw[rising], self.speeds_ms[rising])
