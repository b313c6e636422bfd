"""Finite chains for x[t] = persistence * x[t-1] + noise. Each gives nodes and transitions."""

import math

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.probability import normalised
from storagectl.lattice.spec import AnyLattice, MomentMatched, Rouwenhorst, Trinomial

# How much more a row's moments count than its shape.
_MOMENT_WEIGHT = 1e6


def discretise(
    lattice: AnyLattice | None, persistence: float, noise_std: float
) -> tuple[Floats, Floats]:
    """By the spec's method. With none, the draws are independent and standard normal."""
    match lattice:
        case Rouwenhorst(states=states):
            return rouwenhorst(persistence, noise_std, states)
        case Trinomial():
            return trinomial(persistence, noise_std)
        case MomentMatched():
            return moment_matched(persistence, noise_std, lattice)
    return seven_points()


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


def moment_matched(
    persistence: float, noise_std: float, lattice: MomentMatched
) -> tuple[Floats, Floats]:
    """Zhou's (2012) grid, section 2.7.3: each row meets the two moments by least squares.

    Two moments leave many rows to choose from, so this takes the one nearest the normal density.
    """
    from scipy.optimize import nnls  # Slow to import, and no other lattice needs it.

    reach = lattice.reach(persistence, noise_std)
    nodes = lattice.spacing_ms * np.arange(-reach, reach + 1, dtype=np.float64)
    rows = []
    for node in nodes:
        scores = (nodes - persistence * node) / noise_std
        normal = normalised(np.exp(-(scores**2) / 2))
        leeway = np.sqrt(normal + 1e-9)
        moments = _MOMENT_WEIGHT * scores ** np.arange(3)[:, None] * leeway
        wanted = np.r_[_MOMENT_WEIGHT, 0.0, _MOMENT_WEIGHT, normal / leeway]
        system = np.vstack([moments, np.eye(nodes.size)])
        rows.append(leeway * nnls(system, wanted, maxiter=100 * nodes.size)[0])
    return nodes, normalised(rows)


def seven_points() -> tuple[Floats, Floats]:
    """Independent standard normal draws: the whole numbers to three, weighted by the density."""
    nodes = np.arange(-3.0, 4.0)
    return nodes, np.tile(normalised(np.exp(-(nodes**2) / 2)), (nodes.size, 1))


def normal_grid(persistence: float, noise_std: float, states: int) -> tuple[Floats, Floats]:
    """Even nodes to five long-run deviations, with rows in proportion to the normal density.

    That is the trapezoid rule, which keeps the normal shape as well as the moments. It needs a
    step's noise to span a cell, so a very persistent process gets Rouwenhorst's chain instead.
    """
    nodes, spread = np.linspace(-5, 5, states), math.sqrt(1 - persistence**2)
    if spread < 0.8 * (nodes[1] - nodes[0]):
        return rouwenhorst(persistence, noise_std, states)
    scores = (nodes - persistence * nodes[:, None]) / spread
    return nodes * noise_std / spread, normalised(np.exp(-(scores**2) / 2))
