"""Blocks and gates, which follow the local clock on the days when it changes too."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise

import numpy as np

from storagectl.arrays import Ints
from storagectl.clock import DAY, HOUR, MINUTE
from storagectl.timegrid import TimeGrid


def days_of(grid: TimeGrid) -> list[range]:
    """The periods of each local day."""
    return [range(start, stop) for start, stop in pairwise(grid.day_edges().tolist())]


def block_numbers(grid: TimeGrid, block: timedelta | None) -> Ints:
    """Each period's block, from zero. By default each is a block of its own.

    A block of hours gains or loses one when the clocks change, but a repeated hour is sold twice.
    """
    if block is None or block <= grid.step:
        return np.arange(grid.periods)
    minutes, length = (
        grid.clock.to_numpy().astype("datetime64[m]").astype(np.int64),
        block // MINUTE,
    )
    begins = np.diff(minutes // length) != 0
    if block <= HOUR:
        begins |= minutes[1:] % length == 0
    return np.r_[0, np.cumsum(begins)]


def gate_period(grid: TimeGrid, day: range, closes_at: time) -> int:
    """The period in which a market for this day closes. Only those before it have been seen."""
    return (min(on_the_day_before(grid, day, closes_at)) - grid.start) // grid.step


def publication_period(grid: TimeGrid, day: range, published_at: time) -> int:
    """The first period that begins with this day's prices known."""
    return -((grid.start - max(on_the_day_before(grid, day, published_at))) // grid.step)


def on_the_day_before(grid: TimeGrid, day: range, at: time) -> list[datetime]:
    """Both readings of that time, in UTC. They differ if the clocks skip or repeat it."""
    eve = date(1970, 1, 1) + DAY * int(grid.calendar.day[day.start] - 1)
    local = datetime.combine(eve, at, grid.zone)
    return [local.replace(fold=fold).astimezone(UTC) for fold in (0, 1)]


def straddles_midnight(grid: TimeGrid) -> bool:
    """Whether any step lies in two local days."""
    ends = (grid.times + (grid.step - timedelta(seconds=1))).tz_convert(grid.zone)
    return bool((ends.day != grid.clock.day).any())
