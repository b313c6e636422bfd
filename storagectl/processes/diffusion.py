"""The cyclic diffusion of Johnson, Howell and Duck (2017), for a price or a wind speed.

    dZ = [k (theta(t) - Z) + theta'(t)] dt + sigma Z dW
    theta(t) = mean (1 + a sin(pi (t + shift) / 12))

Time is in hours from local midnight, k is `reversion_per_hour`, sigma is `volatility` and a is
`relative_amplitude`. Z is reflected at zero. Short of that, its mean is theta(t) and a deviation
from theta decays as exp(-k t). Its variance is finite only if sigma^2 < 2 k.
"""

import math
from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import kernel
from storagectl.timegrid import TimeGrid

ANGULAR_FREQUENCY = math.pi / 12


@dataclass(frozen=True)
class CyclicDiffusion:
    mean: float
    relative_amplitude: float
    shift_h: float
    reversion_per_hour: float
    volatility: float

    def cycle(self, hours: Floats) -> Floats:
        wave = np.sin(ANGULAR_FREQUENCY * (hours + self.shift_h))
        return self.mean * (1 + self.relative_amplitude * wave)

    @property
    def relative_spread(self) -> float:
        """The long-run standard deviation over the mean, while that is small."""
        return self.volatility / math.sqrt(2 * self.reversion_per_hour)

    @property
    def longest_step_hours(self) -> float:
        """A step that `paths` takes with a negligible error."""
        return 0.1 / max(self.reversion_per_hour, self.volatility**2)

    def expected(self, value: Floats, hours: Floats, later_by: Floats | float) -> Floats:
        """The mean `later_by` hours after `value` was seen at `hours`."""
        left = np.exp(-self.reversion_per_hour * later_by)
        return self.cycle(hours + later_by) + left * (value - self.cycle(hours))

    def paths(self, hours: Floats, shocks: Floats) -> Floats:
        """Values [path, time] at `hours`, from a start on the cycle and normal `shocks`."""
        steps = np.diff(hours)
        spreads = self.volatility * np.sqrt(steps)
        values = np.empty((shocks.shape[0], hours.size))
        _walk(
            self.cycle(hours),
            self.cycle(hours[:-1] + steps / 2),
            np.exp(-self.reversion_per_hour * steps / 2),
            np.exp(spreads * shocks - spreads**2 / 2),
            values,
        )
        return values


def clock_hours(grid: TimeGrid) -> Floats:
    """The hours since local midnight at the periods' starts."""
    return grid.clock.to_numpy().astype("datetime64[s]").astype(np.int64) % 86400 / 3600


@kernel
def _walk(cycle: Floats, midway: Floats, left: Floats, factors: Floats, values: Floats) -> None:
    """Half a step of exact drift on either side of a step of exact noise."""
    for path in range(values.shape[0]):
        value = values[path, 0] = cycle[0]
        for t in range(left.size):
            value = max(midway[t] + left[t] * (value - cycle[t]), 0.0) * factors[path, t]
            value = max(cycle[t + 1] + left[t] * (value - midway[t]), 0.0)
            values[path, t + 1] = value
