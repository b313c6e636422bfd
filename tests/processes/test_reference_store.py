"""The reference stores, against backward induction in plain NumPy and exhaustive search."""

from itertools import product

import numpy as np
import pytest

from storagectl.jit import threads
from storagectl.lattice.probability import normalised
from storagectl.processes.common.reference_store import (
    Prices,
    expected_earnings,
    foresight,
    stores_of,
)
from storagectl.processes.markov import earnings
from tests.support import autoregression, pipeline, write_series


def continuation_values(prices, matrices, steps, salvage):
    """[period, state, level], for prices [period, state] and a matrix for each period."""
    value, found = np.tile(0.9 * salvage * np.arange(steps + 1), (prices.shape[1], 1)), []
    for price, matrix in zip(prices[::-1, :, None], matrices[::-1], strict=True):
        found.append(after := matrix @ value)
        value = after.copy()
        value[:, 1:] = np.maximum(value[:, 1:], after[:, :-1] + 0.9 * price)
        value[:, :-1] = np.maximum(value[:, :-1], after[:, 1:] - price / 0.9)
    return np.array(found[::-1])


@pytest.mark.parametrize("hours", [1, 2, 3])
def test_foresight_is_the_best_of_all_schedules(hours):
    prices = np.random.default_rng(hours).normal(10, 30, 7)
    moves = np.array(list(product([-1, 0, 1], repeat=prices.size)))
    levels = moves.cumsum(axis=1)
    cash = np.where(moves > 0, -moves / 0.9, -0.9 * moves) @ prices
    best = cash[(levels.min(axis=1) >= 0) & (levels.max(axis=1) <= hours)].max()
    assert foresight(prices, hours, 1.0) == pytest.approx(best)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 4), (3, 5), (2, 2)])
@pytest.mark.parametrize("hours", [[1], [15], [16], [1, 7, 20]])
def test_stores_that_are_planned_together_earn_what_each_would_alone(rows, columns, hours):
    random, periods = np.random.default_rng(0), 40
    outer, phase = normalised(random.random((rows, rows))), random.integers(3, size=periods)
    inner = normalised(random.random((3, columns, columns)))
    baseline, scale = random.normal(10, 20, (periods, rows)), 20 * random.random(periods)
    residuals = random.normal(size=(rows, columns))
    first = normalised(random.random(rows)), normalised(random.random(columns))
    prices = Prices(baseline, scale, residuals, -15.0, 45.0, outer, inner, phase)

    table = (baseline[..., None] + scale[:, None, None] * residuals).clip(-15, 45)
    table, matrices = table.reshape(periods, -1), np.kron(outer[None], inner)[phase]
    alone = [np.kron(*first) @ continuation_values(table, matrices, h, 0)[0, :, 0] for h in hours]
    assert expected_earnings(stores_of(hours, 1.0), prices, *first) == pytest.approx(alone)


def test_a_replay_acts_as_plans_on_the_followers_whole_chain_would(tmp_path, monkeypatch):
    """The days include one of 23 hours, a gap, and the last, which has nothing to look ahead to."""
    random = np.random.default_rng(0)
    prices = 30 + 10 * np.sinh(autoregression(random, 24 * 88, 0.9, 1.5))
    prices[24 * 80 + 5 : 24 * 80 + 9] = np.nan
    file = write_series(tmp_path / "prices.csv", price=prices)
    spec = {
        "horizon": {"start": "2023-01-01", "periods": 24, "timezone": "Europe/Berlin"},
        "storage": {"energy_mwh": 4, "power_mw": 1, "round_trip_efficiency": 0.88},
        "price": {"process": "markov", "data": {"file": file}, "refit_days": 0, "states": 8},
        "backtest": {"start": "2023-02-01", "end": "2023-03-29"},
    }
    follower = pipeline(spec, "backtest").model.replay.followers["price"]
    edges, reading = follower.history.edges, follower._reading(follower.values.size - 1)
    days, hours = range(edges.size - 11, edges.size - 1), [1, 8]

    wanted = np.zeros((len(days), len(hours)))
    for column, steps in enumerate(hours):
        level = 0
        for row, day in enumerate(days):
            start, stop = edges[day : day + 2]
            chain = follower.outlook(start, end := min(stop + max(12, 2 * steps), edges[-1]))
            salvage = max(np.median(chain.forecast[1:]), 0) * (end > stop)
            values = continuation_values(chain.values, chain.matrices[chain.phase], steps, salvage)
            weights = follower.locate(start, stop).weights
            for t, price in enumerate(follower.values[start:stop], 1):
                margins = np.diff(weights[t] @ values[t])
                if level > 0 and 0.9 * price > margins[level - 1]:
                    level, wanted[row, column] = level - 1, wanted[row, column] + 0.9 * price
                elif level < steps and price / 0.9 < margins[level]:
                    level, wanted[row, column] = level + 1, wanted[row, column] - price / 0.9

    with threads(1):
        found = earnings.replayed(reading, days, hours)
    assert found == pytest.approx(wanted)
    monkeypatch.setattr(earnings, "_THREADED_CELLS", 0)
    monkeypatch.setattr(earnings, "_BATCH_PERIODS", 72)
    assert np.array_equal(earnings.replayed(reading, days, hours), found)
