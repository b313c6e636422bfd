"""What tomorrow's bids should be read with."""

from collections.abc import Iterator
from datetime import time

import numpy as np

from storagectl.models.base import Situation
from storagectl.models.bidding import doubts
from storagectl.models.bidding.bidder import Bidder
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.timing import publication_period
from storagectl.processes.case import Case
from storagectl.result import amount
from storagectl.storage.rules import Rules
from storagectl.timegrid import TimeGrid, slots_per_day


def advice_warnings(
    bidder: Bidder, rules: Rules, situation: Situation, day: range, closed: set[time]
) -> list[str]:
    site, case, grid = bidder.site, bidder.outlook.market.case, bidder.site.grid
    now, plan_end = (situation.time - grid.start) // grid.step, bidder.last_bid.problem.periods.stop
    warnings = [] if situation.sold else list(_late(site, closed))
    warnings += [*_lacking(case, grid, now, day), *doubts.short_history(bidder.outlook)]
    warnings += [
        f"{key} does not cover all the days of the plan, so it is taken to keep its last value."
        for key in rules.uncovered(grid.part(now, plan_end))
    ]
    if plan_end == grid.periods:
        warnings.append("The backtest ends within these days, and the bids allow for its ending.")
    if bidder.pacer:
        warnings.append(
            f"The limit on cycles has {amount(bidder.pacer.left)} left, by a replay of this year's "
            "bids on schedule. The store itself may have used more or fewer."
        )
    if {situation.price, situation.generation_mw, situation.cycles_today} != {None}:
        warnings.append("Bids for tomorrow make no use of --price, --generation or --cycles-today.")
    return warnings + doubts.warnings(case)


def _late(site: Site, closed: set[time]) -> Iterator[str]:
    gates = {"the day-ahead auction": site.closes_at} | {r.name: r.closes_at for r in site.reserves}
    for name, closes_at in gates.items():
        if closes_at in closed:
            yield (
                f"Bids for {name} were due at {closes_at:%H:%M}, and are planned afresh here. To "
                "plan around what you sold, give those bids with --sold."
            )


def _lacking(case: Case, grid: TimeGrid, now: int, day: range) -> Iterator[str]:
    """Prices should be there for today, forecasts for tomorrow, and output for the last step."""
    spans = {
        "today": grid.part(day.start - slots_per_day(grid.step), day.start),
        "tomorrow": grid.part(day.start, day.stop),
        "the last step": grid.part(now - 1, now),
    }
    for key, series in case.inputs.every_series().items():
        when = "tomorrow" if key.endswith("forecast") or ".predictors." in key else "today"
        when = "the last step" if key == "generation" else when
        is_needed = not key.startswith("real_time") and key not in case.inputs.schedules
        if is_needed and np.isnan(series.on(spans[when])).any():
            yield (
                f"{key} lacks values for {when}, so the bids are made without them. Add the latest "
                "rows to its file."
            )
    forecast = getattr(dict(case.spec)["generation"], "forecast", None)
    if forecast and now < publication_period(grid, day, forecast.published_at):
        at = f"{forecast.published_at:%H:%M}"
        yield f"generation.forecast comes out at {at}, so these bids do without it. Ask again then."
