"""All that a policy expects when a market closes."""

from datetime import time
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.farm import FarmOutlook
from storagectl.models.bidding.forecast.prices import (
    Averages,
    ByTimeOfDay,
    Flat,
    Forecaster,
    TwoDayForecast,
    UsersForecast,
)
from storagectl.models.bidding.forecast.reserves import reserve_forecast
from storagectl.models.bidding.forecast.timeline import Timeline
from storagectl.models.bidding.market import Market, reserve_prices_on
from storagectl.models.bidding.planning.problem import Prospect
from storagectl.models.bidding.site import Site
from storagectl.storage.terms import support_per_mwh


class Gate(NamedTuple):
    day: int  # that is bid, from the replay's first
    closes_at: time
    period: int  # only those before it have been seen; negative before the replay begins


class Outlook:
    """Forecasts do not depend on the store, so they are kept for every design of a study."""

    def __init__(self, market: Market) -> None:
        self.market, self.auction = market, market.spec.day_ahead
        self.timeline = Timeline.around(market.case, market.grid)
        self.prices = self._series("day_ahead.data")
        self._farm = cache(FarmOutlook(market).at_gate)
        self._forecaster, self._learnt = cache(self._forecaster_for), cache(self._learn)
        self._reserves = cache(self._reserves_for)

    def price(self, policy: str, periods: range, closes_at: time) -> Floats:
        """Predictors and a user's forecast are known only once the auction closes."""
        return self._forecaster(policy, closes_at >= self.auction.closes_at).ahead(periods)

    def prospect(self, policy: str, site: Site, gate: Gate) -> Prospect:
        """For the day to bid and those that its plan looks ahead to."""
        market, periods, day = self.market, site.plan_periods(gate.day), site.days[gate.day]
        bid, span = slice(len(day)), slice(day.start, day.stop)
        expected = self.price(policy, periods, gate.closes_at)
        price = expected.copy()
        price[bid][~market.auction_open[span]] = np.nan
        reserves = np.array([each.ahead(periods) for each in self._reserves(policy)])
        reserves = np.where(reserves > 0, reserves, np.nan).reshape(-1, len(periods))
        reserves[:, bid][~market.reserves_open[:, span]] = np.nan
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

    def _forecaster_for(self, policy: str, at_auction: bool) -> Forecaster:
        timeline, auction = self.timeline, self.auction
        if policy == "timetable":
            return Averages(timeline, self.prices)
        if policy == "yesterday":
            return ByTimeOfDay.yesterdays(timeline, self.prices)
        built_in = partial(self._learnt, tuple(auction.predictors) if at_auction else ())
        if not (at_auction and auction.forecast):
            return built_in()
        given = self._series("day_ahead.forecast")
        return UsersForecast(timeline, given, self.prices, auction.holidays, built_in)

    def _learn(self, names: tuple[str, ...]) -> Forecaster:
        predictors = [self._series(f"day_ahead.predictors.{name}") for name in names]
        return TwoDayForecast.learnt(self.timeline, self.prices, predictors, self.auction.holidays)

    def _reserves_for(self, policy: str) -> list[Forecaster]:
        market, timeline = self.market, self.timeline
        from_prices = Averages if policy == "timetable" else reserve_forecast
        return [
            from_prices(timeline, reserve_prices_on(market.case, name, timeline.grid))
            if product.price_per_mw_hour is None
            else Flat(product.price_per_mw_hour)
            for name, product in market.spec.ancillary.items()
        ]

    def _series(self, key: str) -> Floats:
        return self.market.case.inputs.others[key].on(self.timeline.grid)
