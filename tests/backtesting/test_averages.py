from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from storagectl.backtesting.averages import RecentAverages
from storagectl.timegrid import TimeGrid

# From a Saturday to a Tuesday.
GRID = TimeGrid(datetime(2024, 1, 6, tzinfo=UTC), timedelta(hours=1), 96, UTC)


def test_days_are_weighted_by_their_age_and_their_kind():
    values = np.repeat([10.0, 20, 40, 1e6], 24)
    weights = np.array([0.25 * 0.5 ** (3 / 7), 0.25 * 0.5 ** (2 / 7), 0.5 ** (1 / 7)])
    expected = weights @ [10, 20, 40] / weights.sum()
    assert RecentAverages(GRID, values).ahead(80, 90) == pytest.approx([expected] * 10)


def test_a_spike_is_cut_to_four_mean_departures():
    values = np.zeros(96)
    values[5] = 240  # The mean is 10, and departures are 230 once and 10 otherwise.
    profile = RecentAverages(GRID, values).ahead(24, 48)
    assert profile[4:6] == pytest.approx([0, 10 + 4 * (230 + 23 * 10) / 24])
