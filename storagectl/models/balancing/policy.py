"""A rule for committing, at any state between the grid's nodes."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel, kernel
from storagectl.models.balancing.scheme import Scheme
from storagectl.models.balancing.solution import Solution
from storagectl.processes.diffusion.generator import propagate

_MOST_ROWS = 2_000_000


class Policy(NamedTuple):
    """The choice with the best interpolated merit is taken. An axis of one node has no effect."""

    merits: NDArray[np.float32]  # [period, commitment in force, wind, level, price, choice]
    speeds: Floats  # [period, wind]
    levels: Floats
    prices: Floats  # [period, price]
    commitments: Floats


def optimal_policy(solution: Solution) -> Policy:
    scheme = solution.scheme
    winds, levels, held, prices = scheme.shape
    shape = (scheme.problem.periods, held, winds, levels, prices, scheme.commitments.size)
    merits = np.empty(shape, np.float32)
    for period, values in solution.action_values():
        merits[period] = (values - values.max(axis=0)).transpose(3, 1, 2, 4, 0)
    return Policy(merits, scheme.wind.speeds, scheme.levels, scheme.price.nodes, scheme.commitments)


def forecast_policy(scheme: Scheme) -> Policy:
    """Commit the level nearest to the farm's expected mean power, whatever the store holds."""
    wind, periods, steps = scheme.wind, scheme.problem.periods, scheme.resolution.time
    forecasts = np.zeros((periods, scheme.shape[0], 1))
    for period in range(periods):
        powers = np.broadcast_to(wind.powers_in(period), (steps, scheme.shape[0]))
        for step in reversed(range(steps)):
            later = forecasts[period] + powers[step, :, None] / steps
            forecasts[period] = propagate(wind.bands[period, step : step + 1], later)
    if scheme.problem.delayed:
        pairs = zip(wind.bands[:, ::-1].copy(), np.roll(forecasts, -1, axis=0), strict=True)
        forecasts = np.array([propagate(*pair) for pair in pairs])
    merits = -((forecasts - scheme.commitments) ** 2).astype(np.float32)
    merits = merits.reshape(periods, 1, scheme.shape[0], 1, 1, -1)
    return Policy(merits, wind.speeds, np.zeros(1), np.zeros((periods, 1)), scheme.commitments)


def policy_table(policy: Policy, delayed: bool, minimum_mwh: float) -> pd.DataFrame:
    """The commitment at each node. A very fine grid keeps only some of its wind speeds."""
    stride = math.ceil(policy.merits[..., 0].size / _MOST_ROWS)
    choices = policy.merits[:, :, ::stride].argmax(axis=-1)
    period, held, wind, level, price = np.indices(choices.shape, np.int16).reshape(5, -1)
    columns = {
        "hour": 24 / len(choices) * period,
        **({"committed_mw": policy.commitments[held]} if delayed else {}),
        "wind_speed_ms": policy.speeds[period, wind * stride],
        "level_mwh": policy.levels[level] + minimum_mwh,
        "price": policy.prices[period, price],
        "commitment_mw": policy.commitments[choices.ravel()],
    }
    return pd.DataFrame(columns)


@kernel
def commitments_at(
    policy: Policy, period: int, speeds: Floats, level: float, price: float
) -> Floats:
    """What is chosen at each speed, with the middle commitment in force."""
    merit, chosen = np.empty(policy.commitments.size), np.empty(speeds.size)
    for k in range(speeds.size):
        best = choose(policy, period, merit.size // 2, speeds[k], level, price, merit)
        chosen[k] = policy.commitments[best]
    return chosen


@inner_kernel
def choose(
    policy: Policy, period: int, held: int, speed: float, level: float, price: float, merit: Floats
) -> int:
    """The best commitment's index. `merit` is room for one number a commitment.

    Merits are nearly linear in the price, so they are extrapolated, down to a price of zero.
    """
    merits = policy.merits[period, min(held, policy.merits.shape[1] - 1)]
    wind, windier = _cell(policy.speeds[period], speed)
    stock, fuller = _cell(policy.levels, level)
    node, dearer = _cell(policy.prices[period], max(price, 0.0))
    windier = min(max(windier, 0.0), 1.0)
    for choice in range(merit.size):
        merit[choice] = 0.0
    for corner in range(8):
        a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
        weight = (windier if a else 1 - windier) * (fuller if b else 1 - fuller)
        weight *= dearer if c else 1 - dearer
        if weight != 0.0:
            row = merits[wind + a, stock + b, node + c]
            for choice in range(merit.size):
                merit[choice] += weight * row[choice]
    best = 0
    for choice in range(1, merit.size):
        if merit[choice] > merit[best]:
            best = choice
    return best


@inline_kernel
def _cell(nodes: Floats, point: float) -> tuple[int, float]:
    """The cell nearest to a point, and how far along it the point is."""
    if nodes.size == 1:
        return 0, 0.0
    low, high = 0, nodes.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= point else (low, middle)
    return low, (point - nodes[low]) / (nodes[high] - nodes[low])
