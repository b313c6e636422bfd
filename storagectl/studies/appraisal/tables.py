"""An appraisal's tables: each year's cash flow, and each month's prices."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from storagectl.studies.appraisal.appraiser import Appraiser, Outcome
from storagectl.studies.appraisal.markets import Markets
from storagectl.studies.appraisal.scenarios import Blend, Prices


def cash_flow_table(appraiser: Appraiser, outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """A row for each scenario and year, from time 0."""
    tables, new_mwh = [], appraiser.spec.store.energy_mwh or 1.0
    for name, outcome in outcomes.items():
        operation = outcome.operation.set_axis(outcome.operation.index + 1)
        table = outcome.flow.assign(
            capacity_share=operation["capacity_share"],
            cycles=operation["released_mwh"] / new_mwh,
            delivered_mwh=operation["delivered_mwh"],
            real_earnings=operation["earnings"],
            foresight_earnings=appraiser.outcome(name, foresight=True).flow["earnings"],
        )
        table.insert(1, "calendar_year", appraiser.spec.start_year - 1 + table["year"])
        table.insert(0, "scenario", name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def price_table(appraiser: Appraiser) -> pd.DataFrame:
    """A row for each scenario, year and month, measured on the prices that are made for it."""
    tables, known = [], dict[Blend, pd.DataFrame]()
    for name, view in appraiser.views.items():
        for year, blend in zip(view.years, view.blends, strict=True):
            if blend not in known:
                known[blend] = _months_of(appraiser.markets, blend)
            tables.append(known[blend].assign(scenario=name, year=year))
    columns = ["scenario", "year", "month", "mean_price", "daily_range"]
    return pd.concat(tables, ignore_index=True)[columns]


def _months_of(markets: Markets, blend: Blend) -> pd.DataFrame:
    tables = [_by_month(markets, prices) for _, prices in blend]
    if blend[0][1].source:
        weighted = [weight * table for (weight, _), table in zip(blend, tables, strict=True)]
        return sum(weighted[1:], weighted[0]).reset_index()
    # A month of which history has a few days goes by its stand-in.
    return pd.concat(tables).groupby(level=0).last().reset_index()


def _by_month(markets: Markets, prices: Prices) -> pd.DataFrame:
    grid, values = markets.energy_prices(prices)
    known = ~np.isnan(values)
    series = pd.Series(values[known], pd.Index(grid.calendar.month[known] + 1, name="month"))
    days = series.groupby([series.index, grid.calendar.day[known]])
    ranges = (days.max() - days.min()).groupby(level=0).mean()
    table = pd.DataFrame({"mean_price": series.groupby(level=0).mean(), "daily_range": ranges})
    if not prices.stands_for:
        return table
    pairs = zip(prices.means, prices.stands_for, strict=False)
    months = {mean.months[0] + 1: month + 1 for mean, month in pairs}
    return table[table.index.isin(months)].rename(index=months)
