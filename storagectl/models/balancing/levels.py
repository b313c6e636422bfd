"""The state of charge on a grid: the exact flow over a step, then cubic interpolation."""

from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel
from storagectl.models.balancing.problem import Problem
from storagectl.models.balancing.store import Store, respond

TAPS = 4


class Flows(NamedTuple):
    """What one step does from each [step, wind, commitment, level]."""

    sources: Ints  # the first of the levels around where it ends
    weights: Floats  # [..., tap]
    imbalance: Floats  # MWh delivered beyond the commitment
    paid: Floats  # MWh delivered, less the penalty's share of the imbalance


def level_grid(problem: Problem, count: int) -> Floats:
    """An odd `count` of levels, closer where an hour or so can reach a bound."""
    store = problem.store
    if store.capacity == 0:
        return np.zeros(1)
    rate = min(max(store.charge_rate, store.discharge_rate), problem.rated_mw)
    layer = min(store.capacity / 4, 2 * rate * max(problem.period_hours, 1.0))
    half = np.geomspace(layer, layer + store.capacity / 2, count // 2 + 1) - layer
    return np.r_[half, store.capacity - half[-2::-1]]


def flows(
    problem: Problem, powers: Floats, commitments: Floats, levels: Floats, hours: float
) -> Flows:
    """For the farm's `powers` [step, wind]."""
    surplus = powers[:, :, None] - commitments
    cases, shape = (surplus.size, levels.size), (*surplus.shape, levels.size)
    sources, weights = np.zeros(cases, np.int64), np.zeros((*cases, TAPS))
    imbalance = np.empty(shape)
    _flow(problem.store, surplus.ravel(), levels, hours, sources, weights, imbalance.reshape(cases))
    paid = hours * commitments[:, None] + imbalance - problem.penalty * np.abs(imbalance)
    return Flows(sources.reshape(shape), weights.reshape(*shape, TAPS), imbalance, paid)


@kernel
def _flow(
    store: Store,
    surplus: Floats,
    levels: Floats,
    hours: float,
    sources: Ints,
    weights: Floats,
    imbalance: Floats,
) -> None:
    taps = min(TAPS, levels.size)
    for case in range(surplus.size):
        above = 0
        for start in range(levels.size):
            move, imbalance[case, start] = respond(store, levels[start], surplus[case], hours)
            end = levels[start] + move
            while above < levels.size - 1 and levels[above] < end:
                above += 1
            first = sources[case, start] = min(max(above - 2, 0), levels.size - taps)
            for tap in range(first, first + taps):
                top = bottom = 1.0
                for other in range(first, first + taps):
                    if other != tap:
                        top *= end - levels[other]
                        bottom *= levels[tap] - levels[other]
                weights[case, start, tap - first] = top / bottom
