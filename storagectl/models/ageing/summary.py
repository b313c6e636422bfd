"""The ageing model's figures, as tables and charts for people."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.chart import Chart, Plot
from storagectl.models.ageing.evaluate import FLOWS
from storagectl.models.ageing.spec import AgeingSpec
from storagectl.outcomes.panels import backtest_runs, expected_panel, runs_panel
from storagectl.result import Panel, amount, percent
from storagectl.timegrid import YEAR, TimeGrid, slots_per_day

_IGNORING = {"value": "Run as if ideal", "ideal_value": "Ideal"}
_ERRORS = {"loss": "Loss", "overvaluation": "Overvaluation"}
_BACKTEST = {"trading_cash": "Trading", "wear_cost": "Wear", "sold_mwh": "Sold (MWh)"}


def yearly_table(flows: Floats, grid: TimeGrid) -> pd.DataFrame:
    """Totals by year of 365 days. A sampled day is spread over the days that it stands for."""
    edges = np.r_[np.arange(0, grid.periods, YEAR / grid.step), grid.periods] / grid.periods
    sums = np.r_[np.zeros((1, len(FLOWS))), np.cumsum(flows, axis=0)]
    stride = slots_per_day(grid.step) if len(flows) < grid.periods else 1
    done, sums = np.linspace(0, 1, len(sums))[::stride], sums[::stride]
    yearly = [np.diff(np.interp(edges, done, flow)) for flow in sums.T]
    table = pd.DataFrame(dict(zip(FLOWS, yearly, strict=True)))
    table["capacity"] = np.interp(edges[1:], np.linspace(0, 1, len(flows) + 1)[1:], flows[:, -1])
    table["wear_cost_per_mwh"] = table.pop("wear_cost") / table["sold_mwh"].where(lambda x: x > 0)
    return table.set_axis(range(1, len(table) + 1)).reset_index(names="year")


def solve_panels(spec: AgeingSpec, grid: TimeGrid, figures: Mapping[str, Any]) -> list[Panel]:
    policies, notes = figures["policies"], []
    if (profit := figures["profit"]) is not None:
        cost = amount(figures["capital_cost"])
        notes.append(f"After a capital cost of {cost}, the profit is {amount(profit)}.")
    if (wear := figures.get("wear_cost_per_mwh")) is not None:
        notes.append(
            f"Wear costs {amount(wear)} {spec.money} a MWh sold over the battery's life, and "
            f"{amount(figures['first_year_wear_cost_per_mwh'])} in its first year. "
            f"In expectation, {percent(figures['policies']['optimal']['final_capacity'])} of its "
            "capacity is in service at the end."
        )
    panels = [expected_panel(spec, grid, policies, notes)]
    cases = {
        k.removeprefix("ignore_").capitalize(): v for k, v in policies.items() if k != "optimal"
    }
    if cases:
        note = "The shares are of the value of the real battery, run knowingly."
        title = f"Ignoring the battery ({spec.money})"
        panel = runs_panel(title, _IGNORING, cases, [note], **_ERRORS)
        panels.append(replace(panel, columns=["Ignored", *panel.columns[1:]]))
    return panels


def backtest_panel(spec: AgeingSpec, figures: Mapping[str, Any]) -> Panel:
    note = "What the store adds is its trading less its wear, as the model values the life used."
    title = f"How the battery ran ({spec.money})"
    return runs_panel(
        title, _BACKTEST, backtest_runs(figures), [note], final_capacity="Capacity left"
    )


def life_charts(spec: AgeingSpec, by_year: pd.DataFrame) -> list[Chart]:
    def plot(key: str, label: str, table: pd.DataFrame = by_year) -> Plot:
        curves = table.pivot_table(key, "year", "policy", sort=False)
        return Plot.of("lines" if len(curves) > 1 else "bars", label, curves.index, curves)

    plots = [
        plot("sold_mwh", "Sold (MWh)"),
        plot("cash", f"Cash ({spec.money})"),
        plot("capacity", "Capacity left"),
    ]
    charts = [Chart("life", "The battery's life", "Expected, and not discounted.", "Year", plots)]
    knowing = by_year[by_year["policy"] == "optimal"]
    if knowing["wear_cost_per_mwh"].max() > 0:
        caption = "What each MWh sold takes from the value of the battery's remaining life."
        wear = plot("wear_cost_per_mwh", f"Wear ({spec.per_mwh})", knowing)
        charts.append(Chart("wear_cost", "The marginal cost of wear", caption, "Year", [wear]))
    return charts
