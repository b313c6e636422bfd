"""The balancing model for the paper's small store, against plain finite differences."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.table import Row, agreement, seconds, speedup
from benchmarks.timing import race, timed
from storagectl.arrays import Floats
from storagectl.bundle import bundled_folder
from storagectl.jit import kernel, threads
from storagectl.models.balancing.model import Balancing
from storagectl.models.balancing.problem import Problem
from storagectl.models.balancing.refinement import Solver
from storagectl.processes.case import build_case
from storagectl.spec.load import load_spec

# By the delay: the converged value a year from an independent solver.
_REFERENCES = {0: 89_370, 1: 83_590}
_TOLERANCE = 1e-3
# The paper's coarse grid (section 4(c)), which reaches a wind speed and a price of 100.
_WINDS, _PRICES, _LEVELS, _STEPS, _TOP = 101, 21, 21, 200, 100.0
# Relative values settle in about this many days. The paper's own iteration needs far more.
_DAYS = 3


def run() -> Iterator[Row]:
    with threads(1):
        rows = [row for delay in _REFERENCES for row in _rows(delay)]
    yield from rows


def _rows(delay: int) -> Iterator[Row]:
    spec = load_spec(
        bundled_folder() / "configs" / "balancing.yaml", {"balancing.delay_periods": delay}
    ).spec
    problem, reference = Balancing(build_case(spec)).problem, _REFERENCES[delay]
    name = f"Balancing {'with' if delay else 'without'} the delay"

    def whole() -> float:
        return float(Solver(problem, _TOLERANCE).refined().figures[0])

    whole()
    [ours] = race(whole, rounds=5)
    note = (
        f"Against the reference value, {agreement(ours.value, reference, _TOLERANCE)}. The time "
        "covers the plant with and without its store, and the estimate of grid error."
    )
    yield Row(name, seconds(ours.seconds), note=note)

    _plain_hour(problem, 1)
    hour = timed(partial(_plain_hour, problem, _STEPS)).seconds
    count = problem.choices(0).size
    note = (
        f"The baseline is extrapolated: one hour under {count} commitments took {seconds(hour)}, "
        f"times {24 * _DAYS} hours{f' and {count} next commitments' * delay}."
    )
    plain = hour * 24 * _DAYS * count**delay
    yield speedup(f"{name}, against finite differences", ours.seconds, plain, note)


def _plain_hour(problem: Problem, steps: int) -> Floats:
    """The value [commitment, price, level, wind] of the day's first hour, `steps` from its end."""
    store, hours = problem.store, 1 / _STEPS
    speeds, prices = np.linspace(0, _TOP, _WINDS), np.linspace(0, _TOP, _PRICES)
    levels, powers = np.linspace(0, store.capacity, _LEVELS)[:, None], problem.curve(speeds)
    values = np.zeros((problem.choices(0).size, _PRICES, _LEVELS, _WINDS))
    for own, commitment in zip(values, problem.choices(0), strict=True):
        surplus, efficiency = powers - commitment, store.charge_efficiency
        most = np.minimum(store.charge_rate, store.charge_taper * (store.capacity - levels))
        least = -np.minimum(store.discharge_rate, store.discharge_taper * levels)
        rate = np.clip(surplus * np.where(surplus > 0, efficiency, 1 / efficiency), least, most)
        delivered = powers - rate * np.where(rate > 0, 1 / efficiency, efficiency)
        paid = delivered - problem.penalty * np.abs(delivered - commitment)
        for step in range(steps):
            now, bands = np.array([1 - step * hours]), []
            for process, nodes in (problem.wind, speeds), (problem.price, prices):
                drift = (process.expected(nodes, now, hours) - nodes) / nodes[1]
                noise = hours * (process.volatility * nodes / nodes[1]) ** 2 / 2
                down, up = noise - drift / 2, noise + drift / 2
                down[0], up[0], down[-1], up[-1] = 0.0, drift[0], -drift[-1], 0.0
                bands.append(np.array([down, up]))
            discount = math.exp(-problem.discount_per_hour * hours)
            moves = hours * rate / levels[1]
            own[:] = _plain_step(own, *bands, moves, hours * paid, prices, discount)
    return values


@kernel
def _plain_step(
    values: Floats,
    wind: Floats,
    price: Floats,
    moves: Floats,
    paid: Floats,
    prices: Floats,
    discount: float,
) -> Floats:
    """Explicit in price and level, and implicit in wind, where an explicit step is unstable."""
    out, carried = np.empty_like(values), np.empty(_WINDS)
    for y in range(_PRICES):
        cheaper, dearer = values[max(y - 1, 0)], values[min(y + 1, _PRICES - 1)]
        for q in range(_LEVELS):
            here, row = values[y, q], out[y, q]
            lower, higher = values[y, max(q - 1, 0)], values[y, min(q + 1, _LEVELS - 1)]
            factor = known = 0.0
            for x in range(_WINDS):
                value, move = here[x], moves[q, x]
                change = price[0, y] * (cheaper[q, x] - value) + price[1, y] * (
                    dearer[q, x] - value
                )
                change += move * (higher[x] - value if move > 0 else value - lower[x])
                given = discount * (value + change) + prices[y] * paid[q, x]
                pivot = 1 + wind[0, x] * (1 - factor) + wind[1, x]
                carried[x] = factor = wind[1, x] / pivot
                row[x] = known = (given + wind[0, x] * known) / pivot
            for x in range(_WINDS - 2, -1, -1):
                row[x] += carried[x] * row[x + 1]
    return out
