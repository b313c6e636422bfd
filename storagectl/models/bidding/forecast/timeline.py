"""All the days that forecasts may learn from, and averages over those that came before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import DAY, to_utc
from storagectl.processes.case import Case
from storagectl.processes.markov.averages import trailing
from storagectl.timegrid import YEAR, TimeGrid, slots_per_day

_MOST_YEARS = 6


@dataclass(frozen=True)
class Timeline:
    """`grid` has whole local days, from the data's first to two past a replay."""

    grid: TimeGrid
    offset: int  # the period in which the replay begins

    @classmethod
    def around(cls, case: Case, replayed: TimeGrid) -> "Timeline":
        """It starts with the calibration, or else with the day-ahead prices."""
        spec, start = case.spec, case.inputs.others["day_ahead.data"].grid.start
        first = to_utc((spec.backtest or spec.horizon).start, replayed.zone)
        if spec.calibration and spec.calibration.start:
            start = max(start, to_utc(spec.calibration.start, replayed.zone))
        start = min(max(start, first - _MOST_YEARS * YEAR), replayed.start - 2 * DAY)
        day, before = DAY // replayed.step, -((start - replayed.start) // replayed.step)
        wide = replayed.part(-before - 2 * day, replayed.periods + 5 * day)
        edges = wide.day_edges()
        begin, end = edges[np.searchsorted(edges, 2 * day, side="right") - 1], edges[-2]
        return cls(wide.part(int(begin), int(end)), int(before + 2 * day - begin))

    @cached_property
    def edges(self) -> Ints:
        return self.grid.day_edges()

    @cached_property
    def day(self) -> Ints:
        """Of each period, from zero."""
        return self.grid.day_numbers()

    @property
    def first_day(self) -> int:
        """The replay's."""
        return int(self.day[self.offset])

    def by_time_of_day(self, values: Floats) -> Floats:
        """[day, step of the day]. Of an hour that the clocks repeat, it has the second."""
        table = np.full((self.edges.size - 1, slots_per_day(self.grid.step)), np.nan)
        table[self.day, self.grid.calendar.slot] = values
        return table


def recent_mean(grid: TimeGrid, values: Floats, half_life_days: float) -> Floats:
    """For each period, a moving average of the days before its own; zero if there are none."""
    edges, known = grid.day_edges(), ~np.isnan(values)
    sums, counts = (
        np.add.reduceat(each, edges[:-1]) for each in (np.nan_to_num(values), 1.0 * known)
    )
    sums, counts = (trailing(each, half_life_days, 0.0) for each in (sums, counts))
    return np.divide(sums, counts, out=np.zeros(sums.size), where=counts > 0).repeat(np.diff(edges))
