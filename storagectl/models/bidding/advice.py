"""Tomorrow's bids, by the same forecasts and plans as a backtest.

The store's level at midnight follows from what it sold for today. That is found by replaying the
last few days on schedule, from the state of charge that the user gives.
"""

from datetime import datetime
from typing import cast

import numpy as np
import pandas as pd

from storagectl.backtesting.replay import backtest_grid
from storagectl.clock import DAY
from storagectl.errors import InputError
from storagectl.models.base import Situation
from storagectl.models.bidding import doubts
from storagectl.models.bidding.bidder import Bidder
from storagectl.models.bidding.delivery.book import Book
from storagectl.models.bidding.delivery.operator import Operator
from storagectl.models.bidding.delivery.steps import LEVEL
from storagectl.models.bidding.forecast.outlook import Gate, Outlook
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.bidding.timing import first_periods, on_the_day_before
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
    for index in range(tomorrow):
        for gate in bidder.gates(index):
            operator.run_until(gate.period, site.days[index].stop)
            bidder.bid(gate)
    operator.run_until(now, day.start)
    if situation.level_mwh is not None:
        operator.state[LEVEL] = situation.level_mwh - spec.storage.minimum_mwh
    midnight = situation.midnight_level_mwh
    midnight = None if midnight is None else midnight - spec.storage.minimum_mwh
    for gate in bidder.gates(tomorrow):
        gate = gate._replace(period=now)
        bidder.bid(gate, midnight)
    result = _bids(bidder, gate, situation)
    result.warnings += _doubts(outlook, site, situation, day) + doubts.warnings(case)
    result.warnings += [
        f"{key} does not cover all the days of the plan, so it is taken to keep its last value."
        for key in rules.uncovered(grid.part(now, site.plan_periods(tomorrow).stop))
    ]
    return result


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


def _bids(bidder: Bidder, gate: Gate, situation: Situation) -> Result:
    site, spec, (problem, plan) = bidder.site, bidder.outlook.market.spec, bidder.latest
    day, hours = site.days[gate.day], site.grid.step_hours
    grid, duties = site.grid.part(day.start, day.stop), bidder.book.duties[day.start : day.stop]
    price = bidder.outlook.price(situation.policy, day, site.closes_at)
    if np.isnan(price).all():
        raise InputError(
            "There is no day-ahead price before that day to forecast it from. Ask about a later time."
        )
    columns = {
        "time": grid.times,
        "position_mw": duties["position"] / hours,
        "charge_mw": np.maximum(duties["scheduled"], 0.0) / hours,
        "discharge_mw": np.maximum(-duties["scheduled"], 0.0) / hours,
        "level_mwh": plan.level[: len(day)] + spec.storage.minimum_mwh,
        "price_forecast": price,
        "generation_offered_mw": problem.prospect.generation[: len(day)] / hours,
    }
    for reserve, sold in zip(site.reserves, bidder.book.reserves, strict=True):
        columns[f"ancillary_{reserve.name}_mw"] = sold[day.start : day.stop] / (
            reserve.accepted or 1
        )
    table = pd.DataFrame(columns)
    table[table.columns[1:]] += 0.0
    midnight, date = problem.level + spec.storage.minimum_mwh, f"{grid.clock[0]:%Y-%m-%d}"
    figures = {
        "time": situation.time.isoformat(),
        "policy": situation.policy,
        "day": date,
        "midnight_level_mwh": midnight,
        "bids": table.assign(time=[each.isoformat() for each in grid.times]).to_dict("records"),
    }
    shown = {"position_mw": "Position (MW)", "price_forecast": f"Forecast ({spec.per_mwh})"}
    shown |= {f"ancillary_{each.name}_mw": f"{each.name} (MW)" for each in site.reserves}
    shown["level_mwh"] = "Stored after (MWh)"
    blocks = [site.blocks, *(each.blocks for each in site.reserves)]
    firsts = first_periods(np.sum(blocks, axis=0)[day.start : day.stop])
    lasts = np.r_[firsts[1:], len(day)] - 1
    rows = table[list(shown)].iloc[firsts].assign(level_mwh=table["level_mwh"].to_numpy()[lasts])
    cells = [
        [f"{start:%H:%M}", *map(amount, row)]
        for start, row in zip(grid.clock[firsts], rows.to_numpy().round(4), strict=True)
    ]
    notes = [
        "A position above zero is a sale. Bids are quantities, at any price.",
        f"They rest on {amount(midnight)} MWh being in the store at midnight. If today's schedule "
        "leads elsewhere, give --midnight-level.",
    ]
    panel = Panel(f"Bids for {date} ({grid.zone})", ["From", *shown.values()], cells, notes)
    return Result(figures, {"bids": table}, panels=[panel])


def _doubts(outlook: Outlook, site: Site, situation: Situation, day: range) -> list[str]:
    spec, grid, inputs = outlook.market.spec, site.grid, outlook.market.case.inputs
    gates = {"the day-ahead auction": site.closes_at} | {r.name: r.closes_at for r in site.reserves}
    warnings = [
        f"Bids for {name} were due at {closes_at:%H:%M}, which has passed."
        for name, closes_at in gates.items()
        if min(on_the_day_before(grid, day, closes_at)) < situation.time
    ]
    today, tomorrow = (
        grid.part(day.start - DAY // grid.step, day.start),
        grid.part(day.start, day.stop),
    )
    for key, series in (
        inputs.others | {"generation.forecast": inputs.forecasts.get("generation")}
    ).items():
        is_price = key.endswith(".data")
        if (
            series
            and not key.startswith("real_time")
            and np.isnan(series.on(today if is_price else tomorrow)).all()
        ):
            warnings.append(
                f"{key} has no value for {'today' if is_price else 'tomorrow'}, so the bids are made "
                "without. Add the latest rows to its file."
            )
    if situation.price is not None or situation.generation_mw is not None:
        warnings.append("--price and --generation are not used, since bids rest on forecasts.")
    return warnings + doubts.short_history(outlook)
