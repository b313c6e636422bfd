"""Finite chains for x[t] = persistence * x[t-1] + noise. Each gives nodes and transitions."""

import math

import numpy as np

from storagectl.arrays import Floats
from storagectl.spec.processes import Trinomial


def rouwenhorst(persistence: float, noise_std: float, states: int) -> tuple[Floats, Floats]:
    """Rouwenhorst's chain, which matches the conditional mean and variance at every node.

    The state counts heads among `states - 1` coins, each of which keeps its face with chance
    (1 + persistence) / 2.
    """
    coins, keep = states - 1, (1 + persistence) / 2
    heads = [np.ones(1)]  # heads[n][k]: the chance that k of n heads stay heads
    for _ in range(coins):
        heads.append(np.convolve(heads[-1], [1 - keep, keep]))
    transition = np.array([np.convolve(heads[n], heads[coins - n][::-1]) for n in range(states)])
    reach = noise_std * math.sqrt(coins / (1 - persistence**2))
    return np.linspace(-reach, reach, states), transition


def trinomial(persistence: float, noise_std: float) -> tuple[Floats, Floats]:
    """Hull and White's (1993) lattice: three branches, bent inwards at the outermost nodes."""
    reach = Trinomial.reach(persistence)
    offsets = np.arange(-reach, reach + 1)
    transition = np.zeros((offsets.size, offsets.size))
    for row, offset in enumerate(range(-reach, reach + 1)):
        centre = min(max(offset, 1 - reach), reach - 1)
        drift = persistence * offset - centre
        square = 1 / 3 + drift**2
        branches = [(square - drift) / 2, 1 - square, (square + drift) / 2]
        transition[row, centre + reach - 1 : centre + reach + 2] = branches
    return offsets * noise_std * math.sqrt(3), transition
