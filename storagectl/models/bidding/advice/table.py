"""A day's bids as a table, and such a table read back."""

from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.errors import InputError, shown
from storagectl.models.bidding.bidder import Bidder
from storagectl.models.bidding.planning.problem import Blocks, Plan
from storagectl.models.bidding.site import Site
from storagectl.result import Panel, amount
from storagectl.spec.load import load_data


def bids_table(bidder: Bidder, day: range, policy: str) -> pd.DataFrame:
    """A row a step. Offers of reserves are before any is refused."""
    site, (problem, plan, _) = bidder.site, bidder.last_bid
    span, hours = slice(day.start, day.stop), site.grid.step_hours
    duties, price = bidder.book.duties[span], bidder.outlook.price(policy, day, site.closes_at)
    if np.isnan(price).all():
        problem_found = "There is no day-ahead price before tomorrow to forecast it from."
        raise InputError(f"{problem_found} Ask about a later time, or add earlier prices.")
    columns = {
        "position_mw": duties["position"] / hours,
        "charge_mw": np.maximum(duties["scheduled"], 0.0) / hours,
        "discharge_mw": np.maximum(-duties["scheduled"], 0.0) / hours,
        "level_mwh": plan.level + site.storage.minimum_mwh,
        "price_forecast": price,
        "generation_offered_mw": problem.prospect.generation[: len(day)] / hours,
    }
    for reserve, sold in zip(site.reserves, bidder.book.reserves, strict=True):
        columns[f"ancillary_{reserve.name}_mw"] = sold[span] / (reserve.accepted or 1.0)
    rounded = {name: column.round(9) + 0.0 for name, column in columns.items()}
    return pd.DataFrame({"time": site.grid.times[span]} | rounded)


def bids_panel(site: Site, day: range, bids: pd.DataFrame, per_mwh: str, midnight: float) -> Panel:
    """A row for each span in which no bid may change."""
    blocks = np.sum([site.blocks, *(each.blocks for each in site.reserves)], axis=0)
    spans, clock = Blocks(blocks[day.start : day.stop]), site.grid.clock[day.start : day.stop]
    columns = {"Position (MW)": "position_mw"}
    columns |= {f"{each.name} (MW)": f"ancillary_{each.name}_mw" for each in site.reserves}
    columns[f"Forecast ({per_mwh})"] = "price_forecast"
    figures = [spans.mean(bids[key].to_numpy()) for key in columns.values()]
    figures.append(bids["level_mwh"].to_numpy()[spans.firsts + spans.lengths - 1])
    rows = [
        [f"{clock[first]:%H:%M}" + " again" * (clock[first] in clock[:first]), *map(amount, row)]
        for first, row in zip(spans.firsts, np.transpose(figures), strict=True)
    ]
    notes = [
        "A position above zero is a sale. Bids are quantities at any price, and are not rounded "
        "to the market's lot.",
        f"They rest on {amount(midnight)} MWh being in the store at midnight. If today's schedule "
        "leads elsewhere, give --midnight-level.",
    ]
    title = f"Bids for {clock[0]:%Y-%m-%d} ({site.grid.zone})"
    return Panel(title, ["From", *columns, "Stored after (MWh)"], rows, notes)


def with_sold(plan: Plan, site: Site, day: range, closed: set[time], file: Path) -> Plan:
    """The plan, with the bids in `file` for the markets whose gates are `closed`."""
    # The reader takes a third of a second to import.
    from storagectl.series.read import read_series

    if not closed:
        raise InputError("--sold is for markets that have closed, and none has yet. Leave it out.")
    grid = site.grid.part(day.start, day.stop)

    def read(column: str) -> Floats:
        data = load_data({"file": str(file), "column": column, "time": "time"})
        values = read_series(data, str(grid.zone)).on(grid)
        if np.isnan(values).any() or (column != "position_mw" and values.min() < 0):
            problem = f"{column} must have a bid for each step of {grid.clock[0]:%Y-%m-%d}"
            raise InputError(f"--sold is {shown(file)}, whose {problem}. Name that day's bids.")
        return values

    reserves = plan.reserves.copy()
    for sold, reserve in zip(reserves, site.reserves, strict=True):
        if reserve.closes_at in closed:
            sold[:] = reserve.accepted * read(f"ancillary_{reserve.name}_mw")
    if site.closes_at in closed:
        draw, position = read("charge_mw") - read("discharge_mw"), read("position_mw")
        plan = plan._replace(draw=draw * grid.step_hours, position=position * grid.step_hours)
    return plan._replace(reserves=reserves)
