"""A store that absorbs a random surplus or deficit as far as it can, on an even grid of levels.

The surplus is `noise - offset`. The noise enters through its expected excess over a threshold,
which makes these exact for a value that is linear between levels.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.storage.payoff import Plant

# E[max(noise - threshold, 0)], in MWh.
Excess: TypeAlias = Callable[[Floats], Floats]


def next_levels(
    plant: Plant, levels: Floats, level: Floats, offsets: Floats, excess: Excess
) -> Floats:
    """The chance of each of `levels` [..., level]: the bends in the expected excess over each."""
    if levels.size == 1:
        return np.ones((*offsets.shape, 1))
    into, out_of = plant.charge_efficiency, plant.discharge_efficiency
    level, offsets = level[..., None], offsets[..., None]
    change = np.clip(levels - level, -plant.max_fall, plant.max_rise)
    at = excess(offsets + np.where(change > 0, change / into, change * out_of))
    # Up to a constant for each state, which the differences remove.
    above = (at - excess(offsets)) * np.where(change > 0, into, 1 / out_of)
    above += np.maximum(level - plant.max_fall - levels, 0.0)
    beyond = -np.diff(above) / (levels[1] - levels[0])
    return -np.diff(beyond, prepend=1.0, append=0.0)
