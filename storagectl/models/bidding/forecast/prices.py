"""The ways of foreseeing a price for the day to bid and those after it, from the days before."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.backtesting.averages import RecentAverages
from storagectl.models.bidding.forecast.day_ahead import forecast_prices
from storagectl.models.bidding.forecast.timeline import Timeline
from storagectl.timegrid import slots_per_day


class Forecaster(ABC):
    @abstractmethod
    def ahead(self, periods: range) -> Floats:
        """For these periods of a replay, as seen on the day before the first. NaN with no past."""


class TwoDayForecast(Forecaster):
    """`rows` are as `forecast_prices` gives them. Later days repeat the second."""

    def __init__(self, timeline: Timeline, rows: Floats) -> None:
        self.timeline, self.rows = timeline, rows

    @classmethod
    def learnt(
        cls, timeline: Timeline, prices: Floats, predictors: Sequence[Floats], holidays: str | None
    ) -> "TwoDayForecast":
        rows = forecast_prices(timeline.grid, prices, predictors, timeline.first_day, holidays)
        return cls(timeline, rows)

    def ahead(self, periods: range) -> Floats:
        timeline, start = self.timeline, self.timeline.offset + periods.start
        second, third = timeline.edges[timeline.day[start] + 1 :][:2]
        two_days = np.r_[self.rows[0, start:second], self.rows[1, second:third]]
        last_day = two_days[-slots_per_day(timeline.grid.step) :]
        return np.r_[two_days, np.resize(last_day, len(periods))][: len(periods)]


class Averages(Forecaster):
    """Each hour's recent average, which is all that a timetable is planned on."""

    def __init__(self, timeline: Timeline, prices: Floats) -> None:
        self.offset, self.averages = timeline.offset, RecentAverages(timeline.grid, prices)

    def ahead(self, periods: range) -> Floats:
        return self.averages.ahead(self.offset + periods.start, self.offset + periods.stop)


class Flat(Forecaster):
    def __init__(self, price: float) -> None:
        self.price = price

    def ahead(self, periods: range) -> Floats:
        return np.full(len(periods), self.price)


class ByTimeOfDay(Forecaster):
    """Each day's row of `profiles` [day, step of the day] is the forecast for all that follow."""

    def __init__(self, timeline: Timeline, profiles: Floats) -> None:
        self.timeline, self.profiles = timeline, profiles

    @classmethod
    def yesterdays(cls, timeline: Timeline, prices: Floats) -> "ByTimeOfDay":
        return cls(timeline, pd.DataFrame(timeline.by_time_of_day(prices)).ffill().to_numpy())

    def ahead(self, periods: range) -> Floats:
        timeline = self.timeline
        span = slice(timeline.offset + periods.start, timeline.offset + periods.stop)
        return self.profiles[timeline.day[span.start] - 1, timeline.grid.calendar.slot[span]]


class UsersForecast(Forecaster):
    """The user's own for the day to bid, and the built-in one in its gaps.

    Theirs for the day after is not out by the gate, so that day is forecast as if the first's had
    come true.
    """

    def __init__(
        self,
        timeline: Timeline,
        given: Floats,
        prices: Floats,
        holidays: str | None,
        built_in: Callable[[], Forecaster],
    ) -> None:
        given = np.where(np.isnan(given) & (timeline.day < timeline.first_day), prices, given)
        following = TwoDayForecast.learnt(timeline, given, [], holidays).rows[0]
        self.own, self.built_in = TwoDayForecast(timeline, np.array([given, following])), built_in

    def ahead(self, periods: range) -> Floats:
        own = self.own.ahead(periods)
        gaps = np.isnan(own)
        return np.where(gaps, self.built_in().ahead(periods), own) if gaps.any() else own
