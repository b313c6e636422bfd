"""Replaying policies and foresight on observed data, each beside the plant without its store."""

from functools import cached_property, partial

import numpy as np

from storagectl.models.bidding.bidder import Bidder
from storagectl.models.bidding.delivery.book import Book
from storagectl.models.bidding.delivery.operator import Operator
from storagectl.models.bidding.delivery.real_time import RealTime, Trading
from storagectl.models.bidding.delivery.simple_rule import at_mean_price
from storagectl.models.bidding.forecast.outlook import Outlook
from storagectl.models.bidding.foresight import day_ahead_foresight, foresight, gains_by_deviating
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.planning.problem import Plan
from storagectl.models.bidding.settlement import Run
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.user_policy import UserBids
from storagectl.plugins import Plugin
from storagectl.progress import Advance, unwatched
from storagectl.registry import DEFAULT_POLICY


class Backtest:
    """`real_time` is needed only by a plant that may deviate."""

    def __init__(
        self, site: Site, market: Market, outlook: Outlook, real_time: RealTime | None = None
    ) -> None:
        self.site, self.market, self.outlook, self.real_time = site, market, outlook, real_time
        self.freedom = market.spec.deviate if real_time else "never"
        self._in_the_auction: dict[bool, Run] = {}

    def policy(self, name: str, advance: Advance = unwatched, site: Site | None = None) -> Run:
        """Another `site` differs from this backtest's in its offers or its store."""
        site, real_time = site or self.site, self.real_time
        if isinstance(name, Plugin):
            user = UserBids(name, self.market, self.outlook)
            operator = self._operator(site.offering())
            Bidder(operator, self.outlook, DEFAULT_POLICY, user.plan).replay(advance)
            return Run(self.market, operator.book, operator.flows, user.cut_steps)
        operator = self._operator(site)
        if real_time and (site.plant.max_rise or site.plant.max_fall):
            if name == DEFAULT_POLICY and self._ignores_position(site):
                return self._as_merchant(site, real_time, advance)
            if name == DEFAULT_POLICY:
                operator = Operator(operator.book, self.freedom, Trading(real_time))
            elif site.has_farm and self.market.spec.settlement.has_two_prices:
                operator = Operator(
                    operator.book, "to_balance", partial(at_mean_price, self.market)
                )
        Bidder(operator, self.outlook, name).replay(advance)
        return Run(self.market, operator.book, operator.flows)

    @cached_property
    def without_store(self) -> Run:
        """The farm alone, bid by `optimal`. All policies are measured from it."""
        site = self.site.without_store()
        return self.policy(DEFAULT_POLICY, site=site) if site.has_farm else self._idle()

    def foresight(self, advance: Advance = unwatched) -> tuple[Run, Run]:
        """With the store, and without."""
        site, without = self.site, self.without_store
        if site.has_farm:
            without = self._foresight_of_energy(with_store=False)
        runs = [self._carried_out(site, *foresight(site, self.market, advance))]
        if site.reserves:
            # A long plan with reserves is not exact, and may lose more by that than they pay.
            runs.append(self._foresight_of_energy(with_store=True))
        return max(runs, key=lambda run: run.totals(without)["value"]), without

    def day_ahead_foresight(self) -> tuple[Run, Run]:
        """The same for that market alone."""
        return self._foresight_of_auction(True), self._foresight_of_auction(False)

    def _foresight_of_energy(self, with_store: bool) -> Run:
        site = self._without_reserves(with_store)
        if gains_by_deviating(site, self.market):
            return self._carried_out(site, *foresight(site, self.market))
        return self._foresight_of_auction(with_store)

    def _foresight_of_auction(self, with_store: bool) -> Run:
        if with_store not in self._in_the_auction:
            site = self._without_reserves(with_store)
            plan = day_ahead_foresight(site, self.market)
            self._in_the_auction[with_store] = self._carried_out(site, plan, "never")
        return self._in_the_auction[with_store]

    def _without_reserves(self, with_store: bool) -> Site:
        return self.site.offering() if with_store else self.site.without_store()

    def _ignores_position(self, site: Site) -> bool:
        """Whether the position only adds a sum that no delivery can change."""
        market, spec = self.market, self.market.spec
        paid = [(prices > 0).any() for prices in market.reserve_prices]
        holds = any(pays and each.most_mw for pays, each in zip(paid, site.reserves, strict=True))
        # Contracts refer to the day-ahead price, where the merchant's would refer to its own.
        support = spec.as_merchant().support
        contracts = set(support.payments) - {"premium_per_mwh"}
        by_price = contracts or not support.support_at_negative_prices
        has_gaps = not market.prices.in_real_time[market.live].all()
        return spec.chases_real_time and not (spec.settlement.long or holds or by_price or has_gaps)

    def _as_merchant(self, site: Site, real_time: RealTime, advance: Advance) -> Run:
        """The position is a schedule that runs on from day to day, whatever the store does."""
        book = self._book(site)
        Bidder(Operator(book), self.outlook, DEFAULT_POLICY).replay(unwatched)
        book.duties["scheduled"] = real_time.merchant_draws(advance)
        book.duties["release_limit"], book.shadow_prices[:] = np.inf, np.nan
        return self._followed(book, self.freedom)

    def _carried_out(self, site: Site, plan: Plan, freedom: str) -> Run:
        prices = self.market.prices
        known = np.array([prices.long, prices.short]) if freedom == "freely" else None
        book = Book(site, self.market, known)
        book.duties["sure_generation"] = book.duties["generation"]
        book.enter(range(site.grid.periods), plan)
        return self._followed(book, freedom)

    def _idle(self) -> Run:
        return self._followed(Book(self.site.without_store(), self.market), "never")

    def _followed(self, book: Book, freedom: str) -> Run:
        operator, periods = Operator(book, freedom), book.site.grid.periods
        operator.run_until(periods, periods)
        return Run(self.market, book, operator.flows)

    def _operator(self, site: Site) -> Operator:
        """One whose store keeps to its schedule."""
        return Operator(self._book(site), self.freedom)

    def _book(self, site: Site) -> Book:
        real_time = self.real_time
        return Book(site, self.market, real_time.expected if real_time else None)
