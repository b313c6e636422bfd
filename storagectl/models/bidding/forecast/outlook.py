"""All that a policy expects when a market closes."""

from collections.abc import Callable
from datetime import time
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.farm import FarmOutlook
from storagectl.models.bidding.forecast.history import Timeline
from storagectl.models.bidding.forecast.prices import (
    Averages,
    Flat,
    Forecaster,
    TwoDayForecast,
    UsersForecast,
    Yesterday,
)
from storagectl.models.bidding.forecast.reserves import ReserveForecast
from storagectl.models.bidding.market import Market, reserve_prices_on
from storagectl.models.bidding.planning.problem import Prospect
from storagectl.models.bidding.site import Site
from storagectl.storage.terms import support_per_mwh


class Gate(NamedTuple):
    day: int  # that is bid, from the replay's first
    closes_at: time
    period: int  # only those before it have been seen; negative before the replay begins


class Outlook:
    """Forecasts do not depend on the store, so one outlook serves every design of a study."""

    def __init__(self, market: Market) -> None:
        self.market, self.auction = market, market.spec.day_ahead
        self.timeline = Timeline.around(market.case, market.grid)
        self.prices = self._series("day_ahead.data")
        self._farm = cache(FarmOutlook(market).at_gate)
        self._forecaster: Callable[[str, bool], Forecaster] = cache(self._forecaster_for)
        self._reserves: Callable[[str], list[Forecaster]] = cache(self._reserves_for)

    def price(self, policy: str, periods: range, closes_at: time) -> Floats:
        """Predictors and a user's forecast are known only once the auction closes."""
        has_more = bool(self.auction.predictors or self.auction.forecast)
        informed = has_more and closes_at >= self.auction.closes_at
        return self._forecaster(policy, informed).ahead(periods)

    def prospect(self, policy: str, site: Site, gate: Gate) -> Prospect:
        """For the day to bid and those that its plan looks ahead to."""
        market, periods, day = self.market, site.plan_periods(gate.day), site.days[gate.day]
        bid, span = slice(len(day)), slice(day.start, day.stop)
        expected = self.price(policy, periods, gate.closes_at)
        price = expected.copy()
        price[bid][~market.auction_open[span]] = np.nan
        reserves = np.reshape(
            [f.ahead(periods) for f in self._reserves(policy)], (-1, len(periods))
        )
        reserves[:, bid][~market.reserves_open[:, span]] = np.nan
        reserves[reserves <= 0] = np.nan
        generation = np.zeros(len(periods))
        if site.has_farm:
            generation = self._farm(gate.period, periods.stop)[1][periods.start - gate.period :]
        support = support_per_mwh(site.terms[periods.start : periods.stop], np.nan_to_num(expected))
        return Prospect(price, support, generation, expected, expected, reserves)

    def until_midnight(self, site: Site, gate: Gate) -> Floats:
        """The MWh that the farm is expected to generate, from the gate to the day that is bid."""
        periods = site.plan_periods(gate.day)
        if not site.has_farm:
            return np.zeros(periods.start - gate.period)
        return self._farm(gate.period, periods.stop)[0][: periods.start - gate.period]

    @cached_property
    def _learnt(self) -> Callable[[bool], Forecaster]:
        def learn(with_predictors: bool) -> Forecaster:
            names = list(self.auction.predictors) * with_predictors
            predictors = [self._series(f"day_ahead.predictors.{name}") for name in names]
            return TwoDayForecast.learnt(
                self.timeline, self.prices, predictors, self.auction.holidays
            )

        return cache(learn)

    def _forecaster_for(self, policy: str, informed: bool) -> Forecaster:
        if policy in ("timetable", "yesterday"):
            return (Averages if policy == "timetable" else Yesterday)(self.timeline, self.prices)
        built_in = partial(self._learnt, informed and bool(self.auction.predictors))
        if not (informed and self.auction.forecast):
            return built_in()
        given = self._series("day_ahead.forecast")
        return UsersForecast(self.timeline, given, self.prices, self.auction.holidays, built_in)

    def _reserves_for(self, policy: str) -> list[Forecaster]:
        market, timeline = self.market, self.timeline
        kind = Averages if policy == "timetable" else ReserveForecast
        return [
            Flat(product.price_per_mw_hour)
            if product.price_per_mw_hour is not None
            else kind(timeline, reserve_prices_on(market.case, name, timeline.grid))
            for name, product in market.spec.ancillary.items()
        ]

    def _series(self, key: str) -> Floats:
        return self.market.case.inputs.others[key].on(self.timeline.grid)
