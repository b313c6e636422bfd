"""What the store adds in each market, in all and by month."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.settlement import Run
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.outcomes.panels import backtest_runs, runs_panel, value_panel, value_rows
from storagectl.result import Panel, Result, amount, percent

_FREEDOMS = {
    "never": "keeps to its schedule",
    "to_balance": "leaves its schedule only to balance",
    "freely": "trades in real time",
}
_LABELS = {
    "day_ahead": "Day-ahead",
    "real_time": "Real time",
    "support": "Support",
    "costs": "Wear and fees",
    "salvage": "Salvage",
}
_ENERGIES = {
    "sold_mwh": "Sold",
    "bought_mwh": "Bought",
    "curtailed_mwh": "Curtailed",
    "imbalance_mwh": "Imbalance",
    "cycles": "Cycles",
}


def market_line(spec: BiddingSpec) -> str:
    text = f"It bids by {spec.day_ahead.closes_at:%H:%M} on the day before"
    if count := len(spec.ancillary):
        text += f", offers {count} reserve product{'s' * (count > 1)},"
    return f"{text} and {_FREEDOMS[spec.deviate]}."


def markets_result(
    market: Market, runs: Mapping[str, tuple[Run, Run]], figures: Mapping[str, Any]
) -> Result:
    """`runs` are each with the store and without, and `figures` those under `backtest`."""
    spec, month = market.spec, np.datetime_as_string(market.grid.clock.to_numpy(), unit="M")
    months = {
        name: (run.cash - without.cash)
        .groupby(month)
        .sum()
        .rename_axis(index="month", columns="market")
        for name, (run, without) in runs.items()
    }
    table = pd.concat(months, names=["policy"]).stack().rename("storage_value").reset_index()
    lead = months[spec.lead_policy].loc[:, lambda cash: cash.any()]
    panels = [*_foresight_panels(market, figures), _by_market(spec, figures)]
    panels.append(runs_panel("How the plant runs (MWh)", _ENERGIES, backtest_runs(figures)))
    charts = [_stack(spec, lead)] if lead.shape[1] > 1 else []
    return Result(tables={"monthly_by_market": table}, panels=panels, charts=charts)


def _foresight_panels(market: Market, figures: Mapping[str, Any]) -> list[Panel]:
    spec, alone, rows, notes = market.spec, figures.get("day_ahead_foresight"), [], []
    lead = figures["policies"][spec.lead_policy]
    if alone and (spec.ancillary or spec.chases_real_time):
        rows = value_rows(market.grid, {"Foresight, day-ahead alone": alone})
    if alone and spec.chases_real_time:
        share = (
            lead["storage_value"] / alone["storage_value"] if alone["storage_value"] > 0 else None
        )
        notes.append(
            "Perfect foresight also knows the spread between the two markets, which nobody can "
            f"forecast. {spec.lead_policy} earns {percent(share)} of foresight of the day-ahead "
            "market alone."
        )
    if spec.generation:
        notes.append(
            f"The plant earns {amount(lead['value'])} with the store, and "
            f"{amount(lead['no_storage_value'])} without. With foresight the farm has no errors "
            "for the store to make good, so its figure counts from a farm with foresight too."
        )
    return [value_panel(spec, rows, notes)]


def _by_market(spec: BiddingSpec, figures: Mapping[str, Any]) -> Panel:
    runs = figures["policies"] | {"foresight": figures["foresight"]}
    rows = [
        [_LABELS.get(key, key), *(amount(run["by_market"][key]) for run in runs.values())]
        for key in figures["foresight"]["by_market"]
        if key in spec.ancillary or any(run["by_market"][key] for run in runs.values())
    ]
    rows.append(["Total", *(amount(run["storage_value"]) for run in runs.values())])
    return Panel(f"By market ({spec.money})", ["", *runs], rows, detail=len(rows) < 3)


def _stack(spec: BiddingSpec, months: pd.DataFrame) -> Chart:
    labelled = months.rename(columns=lambda key: _LABELS.get(key, key))
    plot = Plot.of("stack", f"Store adds ({spec.money})", months.index, labelled)
    caption = f"What the store added in each market under {spec.lead_policy}, by local month."
    return Chart("markets", "Earnings by market", caption, "Month", [plot])
