from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from storagectl.series.regular import Series
from storagectl.timegrid import TimeGrid

nan = np.nan


def grid(minutes, periods, offset=0):
    start = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(minutes=offset)
    return TimeGrid(start, timedelta(minutes=minutes), periods, UTC)


@pytest.mark.parametrize(
    ("minutes", "values", "target", "expected"),
    [
        (60, [1, nan, 3], grid(60, 5, -60), [nan, 1, nan, 3, nan]),
        (15, [1, 2, 3, 6, 5, 7, nan, nan, 9, nan, nan, nan], grid(60, 3), [3, 6, nan]),
        (60, [1, 2], grid(30, 4), [1, 1, 2, 2]),
        (60, [0, 8], grid(60, 1, 15), [2]),
        (10, [3, 6, 9], grid(15, 2), [4, 8]),
    ],
)
def test_periods_take_the_mean_by_time_and_gaps_stay(minutes, values, target, expected):
    series = Series(grid(minutes, len(values)), np.array(values, float), "", "price", ())
    assert series.on(target) == pytest.approx(expected, nan_ok=True)
