"""Probabilities on a finite chain: distributions, random walks and the long run."""

from itertools import pairwise

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel


def cumulative(chances: Floats) -> Floats:
    """Running sums along the last axis, ending at exactly 1."""
    sums = np.cumsum(chances, axis=-1)
    return sums / sums[..., -1:]


def draw(chances: Floats, uniforms: Floats) -> Ints:
    if chances.size == 1:
        return np.zeros(uniforms.shape, np.int64)
    return np.searchsorted(cumulative(chances), uniforms, side="right")


@kernel
def walk(cumulatives: Floats, phase: Ints, first: Ints, uniforms: Floats) -> Ints:
    """States [step, path], from `first` on. Step t uses the matrix `phase[t]`.

    There is one more row than `uniforms` has.
    """
    steps, paths = uniforms.shape
    states = np.empty((steps + 1, paths), np.int64)
    for path in range(paths):
        states[0, path] = first[path]
    for t in range(steps):
        for path in range(paths):
            row, passed = cumulatives[phase[t], states[t, path]], 0
            for k in range(row.size - 1):
                passed += row[k] <= uniforms[t, path]
            states[t + 1, path] = passed
    return states


def long_run(transition: Floats, start: Floats) -> Floats:
    """The share of time that a chain spends in each state, if it starts from `start`."""
    # Staying put half the time has the same long run, and cannot cycle.
    lazy = (transition + np.eye(len(transition))) / 2
    for _ in range(40):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return start @ lazy


def normalised(weights: object) -> Floats:
    """Weights scaled to sum to 1 along the last axis."""
    array = np.array(weights, dtype=np.float64)
    return array / array.sum(axis=-1, keepdims=True)


def shares(values: Floats, nodes: Floats) -> Floats:
    """Each value as a mean of the two nodes around it, or as the nearest end: [..., node]."""
    index = np.arange(nodes.size, dtype=np.float64)
    table = np.interp(values, nodes, index)[..., None] - index
    np.subtract(1.0, np.abs(table, out=table), out=table)
    return np.maximum(table, 0.0, out=table)


def total_shares(values: Floats, nodes: Floats) -> Floats:
    """The sum of the values' `shares`, without their table."""
    # How far the values get, all told, along each gap between two nodes.
    passed = [np.sum(values.clip(low, high) - low) / (high - low) for low, high in pairwise(nodes)]
    return np.maximum(-np.diff([values.size, *passed, 0.0]), 0.0)
