"""The small numerical routines of a fit, against NumPy's and SciPy's general ones."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from storagectl.lattice.probability import shares, total_shares
from storagectl.processes.common.least_squares import least_squares
from storagectl.processes.markov.history import History
from storagectl.processes.markov.residual_chain import ascending, bins_of
from storagectl.timegrid import TimeGrid


@pytest.mark.parametrize("truth", [(0.3, -0.8, 1.1), (2.5, 0.0, -0.4), (-3.0, 3.0, 0.2)])
def test_least_squares_finds_what_scipy_does_within_the_bound_or_on_it(truth):
    mixing = np.random.default_rng(0).normal(0, 0.5, (6, 3))

    def misses(point):
        assert np.abs(point).max() < 1.5 + 1e-6
        return np.r_[np.exp(mixing @ point) - np.exp(mixing @ truth), 0.1 * point]

    best = optimize.least_squares(misses, np.zeros(3), bounds=(-1.5, 1.5)).x
    assert least_squares(misses, np.zeros(3), 1.5, 1e-9, 100) == pytest.approx(best, abs=2e-3)


def test_least_squares_stays_put_if_no_step_gains():
    start = np.zeros(2)
    assert not least_squares(lambda point: 1 + np.abs(point), start, 1.5, 0.03, 11).any()
    assert not least_squares(lambda point: np.ones(2), start, 1.5, 0.03, 11).any()


@pytest.mark.parametrize("size", [1, 255, 5000])
def test_sorting_and_binning(size):
    spiky, edges = np.random.default_rng(0).standard_cauchy(size), np.array([-2.0, 0.0, 1.0])
    for values in spiky, spiky.round(), 0 * spiky, np.r_[1e-9 * spiky, 1e12]:
        assert np.array_equal(ascending(values), np.sort(values))
        assert np.array_equal(bins_of(values, edges), np.searchsorted(edges, values))
        assert total_shares(values, edges) == pytest.approx(shares(values, edges).sum(axis=0))


@pytest.mark.parametrize("year", [1969, 2023])
def test_the_calendar_and_hourly_means_across_a_change_of_the_clocks(year):
    start, zone = datetime(year, 10, 20, 7, tzinfo=UTC), ZoneInfo("America/New_York")
    grid = TimeGrid(start, timedelta(minutes=15), 96 * 20, zone)
    clock, random = grid.clock, np.random.default_rng(0)
    assert np.array_equal(grid.calendar.month + 1, clock.month)
    assert np.array_equal(grid.calendar.weekend, clock.day_of_week >= 5)
    values = np.where(random.random(grid.periods) < 0.4, np.nan, random.normal(size=grid.periods))
    means = pd.Series(values).groupby([clock.date, clock.hour]).mean().unstack()
    assert History(grid, values, True).hourly(values) == pytest.approx(
        means.to_numpy(), nan_ok=True
    )
