"""Running a policy on paths of price and wind, simulated or observed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inline_kernel, kernel
from storagectl.models.commitment.policies import Policy
from storagectl.storage.payoff import Plant, draw_for, move_for


class Paths(NamedTuple):
    """[period, path], in MWh a step. Where price or wind is NaN the plant idles."""

    last_price: Floats
    price: Floats
    forecast: Floats
    wind: Floats


class Flows(NamedTuple):
    committed: Floats
    draw: Floats  # at the store's meter; negative when it delivers
    shortfall: Floats
    spilled: Floats
    level: Floats
    cash: Floats


def operate(
    policies: Sequence[Policy], regimes: Ints, paths: Paths, level: float, real: bool
) -> Flows:
    """`policies` has one for each regime. Unlike the model's, `real` commitments stop at zero."""
    flows, levels = np.zeros((6, *paths.price.shape)), np.full(paths.price.shape[1], level)
    for span in spells(regimes):
        policy, spell = policies[regimes[span.start]], Paths(*(array[span] for array in paths))
        grid, problem = policy.grid, policy.grid.problem
        price_at, forecast_at = (
            np.interp(values, nodes, np.arange(nodes.size))
            for values, nodes in ((spell.last_price, grid.prices), (spell.forecast, grid.forecasts))
        )
        terms = problem.slope, problem.intercept, problem.cap, float(problem.noise.edges[-1])
        least, nothing = -spell.forecast if real else grid.least(spell.forecast), -math.inf
        if real and policy.name == "optimal" and grid.forecasts.size == 1:
            # A policy that ignores the forecast means by its least offset to commit nothing.
            nothing = -0.999 * problem.mean_wind
        flows[:, span] = _operate(
            problem.plant, terms, least, nothing, policy.sells_store,
            policy.by_price(spell.last_price), policy.table, price_at, forecast_at, spell.price,
            spell.forecast, spell.wind, levels,
        )  # fmt: skip
    return Flows(*flows)


def spells(regimes: Ints) -> list[slice]:
    """The runs of periods that share a regime."""
    edges = [0, *(np.flatnonzero(np.diff(regimes)) + 1).tolist(), regimes.size]
    return list(map(slice, edges, edges[1:]))


@kernel
def _operate(
    plant: Plant,
    terms: tuple[float, float, float, float],
    least: Floats,
    nothing: float,
    sells_store: bool,
    by_price: Floats,
    table: Floats,
    price_position: Floats,
    forecast_position: Floats,
    price: Floats,
    forecast: Floats,
    wind: Floats,
    levels: Floats,
) -> Floats:
    slope, intercept, cap, most_noise = terms
    out = np.zeros((6, *price.shape))
    for t in range(len(price)):
        for path in range(levels.size):
            out[4, t, path] = level = levels[path]
            if math.isnan(price[t, path] + wind[t, path]):
                continue
            fall, rise = min(level, plant.max_fall), min(plant.capacity - level, plant.max_rise)
            stored, row = -draw_for(plant, -fall), level / plant.capacity * (len(table) - 1)
            offset = by_price[t, path] + sells_store * stored
            offset += _interpolated(table, row, price_position[t, path], forecast_position[t, path])
            offset = -math.inf if offset < nothing else min(offset, stored + most_noise)
            committed = min(forecast[t, path] + max(offset, least[t, path]), cap)
            surplus = wind[t, path] - committed
            move = min(max(move_for(plant, surplus), -fall), rise)
            draw = draw_for(plant, move)
            shortfall = max(draw - surplus, 0.0)
            out[0, t, path], out[1, t, path], out[2, t, path] = committed, draw, shortfall
            out[3, t, path] = max(surplus - draw, 0.0)
            out[4, t, path] = levels[path] = min(max(level + move, 0.0), plant.capacity)
            penalty = slope * price[t, path] + intercept
            out[5, t, path] = price[t, path] * committed - penalty * shortfall
    return out


@inline_kernel
def _interpolated(table: Floats, first: float, second: float, third: float) -> float:
    i, j, k = int(first), int(second), int(third)
    total = 0.0
    for a in range(1 + (first > i)):
        for b in range(1 + (second > j)):
            for c in range(1 + (third > k)):
                weight = (1 - abs(first - i - a)) * (1 - abs(second - j - b))
                total += weight * (1 - abs(third - k - c)) * table[i + a, j + b, k + c]
    return total
