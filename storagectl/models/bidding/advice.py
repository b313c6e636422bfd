"""Tomorrow's bids, by the same forecasts and plans as a backtest.

The store's level at midnight follows from what it sold for today. That is found by replaying the
last few days on schedule, from the state of charge that the user gives.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import cast

import numpy as np
import pandas as pd

from storagectl.backtesting.replay import backtest_grid
from storagectl.errors import InputError
from storagectl.models.base import Situation
from storagectl.models.bidding import doubts
from storagectl.models.bidding.bidder import Bidder
from storagectl.models.bidding.delivery.book import Book
from storagectl.models.bidding.delivery.operator import Operator
from storagectl.models.bidding.delivery.steps import LEVEL
from storagectl.models.bidding.forecast.outlook import Outlook
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.planning.problem import Blocks
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.bidding.timing import on_the_day_before
from storagectl.processes.case import Case
from storagectl.result import Panel, Result, amount
from storagectl.storage.rules import Rules
from storagectl.timegrid import TimeGrid, slots_per_day

_DAYS_REPLAYED, _DAYS_AHEAD = 7, 17


def advise(case: Case, rules: Rules, situation: Situation) -> Result:
    spec = cast(BiddingSpec, case.spec)
    _check_levels(spec, situation)
    grid, tomorrow = _days_around(case, situation.time)
    now = (situation.time - grid.start) // grid.step
    market, edges = Market(case, grid, max(now, 0)), grid.day_edges()
    day = range(int(edges[tomorrow]), int(edges[tomorrow + 1]))
    site = Site.of(spec, rules, grid, np.isin(np.arange(grid.periods), day))
    outlook = Outlook(market)
    operator = Operator(Book(site, market, np.tile(market.prices.day_ahead, (2, 1))))
    bidder = Bidder(operator, outlook, situation.policy)
    for earlier in range(tomorrow):
        bidder.bid_day(earlier)
    operator.run_until(now, day.start)
    minimum, midnight = spec.storage.minimum_mwh, situation.midnight_level_mwh
    if situation.level_mwh is not None:
        operator.state[LEVEL] = situation.level_mwh - minimum
    for gate in bidder.gates(tomorrow):
        bidder.bid(gate._replace(period=now), None if midnight is None else midnight - minimum)

    bids, midnight = _bids(bidder, day, situation.policy), bidder.latest[0].level + minimum
    figures = {
        "time": situation.time.isoformat(),
        "policy": situation.policy,
        "day": f"{grid.clock[day.start]:%Y-%m-%d}",
        "midnight_level_mwh": midnight,
        "bids": bids.assign(time=bids["time"].map(datetime.isoformat)).to_dict("records"),
    }
    warnings = [*_late(site, day, situation.time), *_lacking(case, grid, day)]
    warnings += doubts.short_history(outlook) + doubts.warnings(case)
    warnings += [
        f"{key} does not cover all the days of the plan, so it is taken to keep its last value."
        for key in rules.uncovered(grid.part(now, site.plan_periods(tomorrow).stop))
    ]
    if {situation.price, situation.generation_mw, situation.cycles_today} != {None}:
        warnings.append(
            "Bids are for tomorrow, so --price, --generation and --cycles-today are unused."
        )
    panel = _panel(site, day, bids, spec.per_mwh, midnight)
    return Result(figures, {"bids": bids}, panels=[panel], warnings=warnings)


def _check_levels(spec: BiddingSpec, situation: Situation) -> None:
    least, most = min(spec.storage.minimum_mwh, spec.storage.initial_mwh), spec.storage.energy_mwh
    levels = {"level": situation.level_mwh, "midnight-level": situation.midnight_level_mwh}
    for flag, level in levels.items():
        if level is not None and not least <= level <= most:
            raise InputError(f"--{flag} is {level:g}, but must be from {least:g} to {most:g} MWh.")


def _days_around(case: Case, moment: datetime) -> tuple[TimeGrid, int]:
    """The days to replay and to plan over, and which of them is tomorrow.

    They keep within the backtest if it holds tomorrow, so that its start and its ending apply.
    """
    whole = backtest_grid(case)
    now, steps = (moment - whole.start) // whole.step, slots_per_day(whole.step)
    begin = now - (_DAYS_REPLAYED + 2) * steps
    edges = begin + whole.part(begin, now + (_DAYS_AHEAD + 2) * steps).day_edges()[1:-1]
    tomorrow = int(edges[np.searchsorted(edges, now, side="right")])
    start, stop = int(edges[0]), int(edges[-1])
    if 0 <= tomorrow < whole.periods:
        start, stop = max(start, 0), min(stop, whole.periods)
    grid = whole.part(start, stop)
    return grid, int(np.searchsorted(grid.day_edges(), tomorrow - start))


def _bids(bidder: Bidder, day: range, policy: str) -> pd.DataFrame:
    """A row a step. Offers of reserves are before any is refused."""
    site, (problem, plan) = bidder.site, bidder.latest
    span, hours = slice(day.start, day.stop), site.grid.step_hours
    duties, price = bidder.book.duties[span], bidder.outlook.price(policy, day, site.closes_at)
    if np.isnan(price).all():
        problem_found = "There is no day-ahead price before tomorrow to forecast it from."
        raise InputError(f"{problem_found} Ask about a later time, or add earlier prices.")
    columns = {
        "position_mw": duties["position"] / hours,
        "charge_mw": np.maximum(duties["scheduled"], 0.0) / hours,
        "discharge_mw": np.maximum(-duties["scheduled"], 0.0) / hours,
        "level_mwh": plan.level[: len(day)] + site.storage.minimum_mwh,
        "price_forecast": price,
        "generation_offered_mw": problem.prospect.generation[: len(day)] / hours,
    }
    for reserve, sold in zip(site.reserves, bidder.book.reserves, strict=True):
        columns[f"ancillary_{reserve.name}_mw"] = sold[span] / (reserve.accepted or 1.0)
    rounded = {name: column.round(9) + 0.0 for name, column in columns.items()}
    return pd.DataFrame({"time": site.grid.times[span]} | rounded)


def _panel(site: Site, day: range, bids: pd.DataFrame, per_mwh: str, midnight: float) -> Panel:
    """A row for each span in which no bid may change."""
    blocks = np.sum([site.blocks, *(each.blocks for each in site.reserves)], axis=0)
    spans, clock = Blocks(blocks[day.start : day.stop]), site.grid.clock[day.start : day.stop]
    columns = {"Position (MW)": "position_mw"}
    columns |= {f"{each.name} (MW)": f"ancillary_{each.name}_mw" for each in site.reserves}
    columns[f"Forecast ({per_mwh})"] = "price_forecast"
    figures = [spans.mean(bids[key].to_numpy()) for key in columns.values()]
    figures.append(bids["level_mwh"].to_numpy()[spans.firsts + spans.lengths - 1])
    rows = [
        [f"{start:%H:%M}", *map(amount, row)]
        for start, row in zip(clock[spans.firsts], np.transpose(figures), strict=True)
    ]
    notes = [
        "A position above zero is a sale. Bids are quantities at any price, and are not rounded "
        "to the market's lot.",
        f"They rest on {amount(midnight)} MWh being in the store at midnight. If today's schedule "
        "leads elsewhere, give --midnight-level.",
    ]
    title = f"Bids for {clock[0]:%Y-%m-%d} ({site.grid.zone})"
    return Panel(title, ["From", *columns, "Stored after (MWh)"], rows, notes)


def _late(site: Site, day: range, now: datetime) -> Iterator[str]:
    gates = {"the day-ahead auction": site.closes_at} | {r.name: r.closes_at for r in site.reserves}
    for name, closes_at in gates.items():
        if min(on_the_day_before(site.grid, day, closes_at)) < now:
            yield f"Bids for {name} were due at {closes_at:%H:%M}, which has passed."


def _lacking(case: Case, grid: TimeGrid, day: range) -> Iterator[str]:
    """Prices should be there for today, and forecasts for tomorrow."""
    today = grid.part(day.start - slots_per_day(grid.step), day.start)
    days = {"today": today, "tomorrow": grid.part(day.start, day.stop)}
    for key, series in case.inputs.every_series().items():
        when = "tomorrow" if key.endswith("forecast") or ".predictors." in key else "today"
        is_needed = not key.startswith("real_time") and key not in case.inputs.schedules
        if is_needed and np.isnan(series.on(days[when])).all():
            yield (
                f"{key} has no value for {when}, so the bids are made without it. Add the latest "
                "rows to its file."
            )
