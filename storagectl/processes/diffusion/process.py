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
        """A step that `path` takes with a negligible error."""
        return 0.1 / max(self.reversion_per_hour, self.volatility**2)

    def expected(self, value: Floats, hours: Floats, later_by: Floats | float) -> Floats:
        """The mean `later_by` hours after `value` was seen at `hours`."""
        left = np.exp(-self.reversion_per_hour * later_by)
        return self.cycle(hours + later_by) + left * (value - self.cycle(hours))

    def path(self, hours: Floats, random: np.random.Generator, repeats: int = 0) -> Floats:
        """Random values at `hours`, from a start on the cycle.

        If the times of day repeat after every `repeats` of them, saying so saves work.
        """
        times = np.r_[hours, hours[0] + 24][: repeats + 1] if repeats else hours
        steps = np.diff(times)
        terms = np.column_stack(
            [
                self.cycle(times[:-1]),
                self.cycle(times[:-1] + steps / 2),
                self.cycle(times[1:]),
                np.exp(-self.reversion_per_hour * steps / 2),
                self.volatility * np.sqrt(steps),
            ]
        )
        return _walk(terms, random.standard_normal(hours.size - 1))


def clock_hours(grid: TimeGrid) -> Floats:
    """The hours since local midnight at the periods' starts."""
    return grid.clock.to_numpy().astype("datetime64[s]").astype(np.int64) % 86400 / 3600


@kernel
def _walk(terms: Floats, shocks: Floats) -> Floats:
    """Half a step of exact drift on either side of a step of exact noise."""
    values = np.empty(shocks.size + 1)
    value, row = terms[0, 0], 0
    values[0] = value
    for t in range(shocks.size):
        before, midway, after = terms[row, 0], terms[row, 1], terms[row, 2]
        left, spread = terms[row, 3], terms[row, 4]
        value = max(midway + left * (value - before), 0.0)
        value *= math.exp(spread * (shocks[t] - spread / 2))
        values[t + 1] = value = max(after + left * (value - midway), 0.0)
        row = row + 1 if row + 1 < terms.shape[0] else 0
    return values
