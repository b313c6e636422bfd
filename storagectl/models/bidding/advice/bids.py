"""Tomorrow's bids, by the same forecasts and plans as a backtest.

The store's level at midnight follows from what it sold for today. That is found by replaying the
last days on schedule, and carrying the state of charge that the user gives through the rest.
"""

from datetime import datetime, time
from typing import cast

import numpy as np

from storagectl.backtesting.replay import backtest_grid
from storagectl.errors import InputError
from storagectl.models.base import Situation
from storagectl.models.bidding.advice.doubts import advice_warnings
from storagectl.models.bidding.advice.table import bids_panel, bids_table, with_sold
from storagectl.models.bidding.bidder import Bidder
from storagectl.models.bidding.delivery.book import Book
from storagectl.models.bidding.delivery.operator import Operator
from storagectl.models.bidding.delivery.steps import LEVEL
from storagectl.models.bidding.forecast.outlook import Gate, Outlook
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.bidding.timing import days_of, on_the_day_before
from storagectl.processes.case import Case
from storagectl.result import Result
from storagectl.storage.rules import Rules
from storagectl.timegrid import YEAR, TimeGrid, slots_per_day

_DAYS_REPLAYED, _DAYS_AHEAD = 7, 17


def advise(case: Case, rules: Rules, situation: Situation) -> Result:
    spec = cast(BiddingSpec, case.spec)
    _check_levels(spec, situation)
    grid, tomorrow = _days_around(case, situation.time)
    now = (situation.time - grid.start) // grid.step
    market, day = Market(case, grid, max(now, 0)), days_of(grid)[tomorrow]
    site = Site.of(spec, rules, grid, np.isin(np.arange(grid.periods), day))
    bidder = Bidder(Operator(Book(site, market)), Outlook(market), situation.policy)
    for earlier in range(tomorrow):
        bidder.bid_day(earlier)
    bidder.operator.run_until(now, day.start)
    times = {site.closes_at, *(each.closes_at for each in site.reserves)}
    closed = {at for at in times if min(on_the_day_before(grid, day, at)) < situation.time}
    _bid_now(bidder, Gate(tomorrow, site.closes_at, now), situation, closed)

    bids = bids_table(bidder, day, situation.policy)
    midnight = bidder.last_bid.problem.level + spec.storage.minimum_mwh
    figures = {
        "time": situation.time.isoformat(),
        "policy": situation.policy,
        "day": f"{grid.clock[day.start]:%Y-%m-%d}",
        "midnight_level_mwh": midnight,
        "bids": bids.assign(time=bids["time"].map(datetime.isoformat)).to_dict("records"),
    }
    panel = bids_panel(site, day, bids, spec.per_mwh, midnight)
    warnings = advice_warnings(bidder, rules, situation, day, closed)
    return Result(figures, {"bids": bids}, panels=[panel], warnings=warnings)


def _bid_now(bidder: Bidder, auction: Gate, situation: Situation, closed: set[time]) -> None:
    """Bid every gate on what is known now. Those that are `closed` may have been sold already."""
    site, minimum = bidder.site, bidder.site.storage.minimum_mwh
    if situation.level_mwh is not None:
        bidder.operator.state[LEVEL] = situation.level_mwh - minimum
    level = None if situation.midnight_level_mwh is None else situation.midnight_level_mwh - minimum
    gates = [gate._replace(period=auction.period) for gate in bidder.gates(auction.day)]
    if situation.sold:
        bidder.bid(auction, level)
        day = site.days[auction.day]
        bidder.amend(day, with_sold(bidder.last_bid.plan, site, day, closed, situation.sold))
        gates = [gate for gate in gates if gate.closes_at not in closed]
    for gate in gates:
        bidder.bid(gate, level)


def _check_levels(spec: BiddingSpec, situation: Situation) -> None:
    least, most = min(spec.storage.minimum_mwh, spec.storage.initial_mwh), spec.storage.energy_mwh
    levels = {"level": situation.level_mwh, "midnight-level": situation.midnight_level_mwh}
    for flag, level in levels.items():
        if level is not None and not least <= level <= most:
            raise InputError(f"--{flag} is {level:g}, but must be from {least:g} to {most:g} MWh.")


def _days_around(case: Case, moment: datetime) -> tuple[TimeGrid, int]:
    """The days to replay and to plan over, and which of them is tomorrow.

    A yearly limit on cycles is paced from the start of its year. If the backtest holds all of
    tomorrow, its start applies, and so does its end if that asks anything of the store.
    """
    whole, storage = backtest_grid(case), cast(BiddingSpec, case.spec).storage
    now, day, year = (
        (moment - whole.start) // whole.step,
        slots_per_day(whole.step),
        YEAR // whole.step,
    )
    begin = now - (_DAYS_REPLAYED + 2) * day
    edges = begin + whole.part(begin, now + (_DAYS_AHEAD + 2) * day).day_edges()[1:-1]
    start, stop = int(edges[0]), int(edges[-1])
    tomorrow, after = edges[np.searchsorted(edges, now, side="right") :][:2].tolist()
    if storage.max_cycles_per_year and tomorrow >= 0:
        start = tomorrow // year * year
        stop = max(stop, start + year)
    if tomorrow >= 0 and after <= whole.periods:
        start = max(start, 0)
        if storage.final != "free" or storage.max_cycles_per_year:
            stop = min(stop, whole.periods)
    grid = whole.part(start, stop)
    return grid, int(np.searchsorted(grid.day_edges(), tomorrow - start))
