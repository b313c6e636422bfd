"""The ageing model's figures, as tables and charts for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.chart import Chart, Plot
from storagectl.models.ageing.evaluate import FLOWS
from storagectl.models.ageing.spec import AgeingSpec
from storagectl.outcomes.panels import backtest_runs, expected_panel
from storagectl.result import Panel, amount, percent
from storagectl.timegrid import YEAR, TimeGrid, slots_per_day


def yearly_table(flows: Floats, grid: TimeGrid) -> pd.DataFrame:
    """Totals by year of 365 days. A sampled day is spread over the days that it stands for."""
    edges = np.r_[np.arange(0, grid.periods, YEAR / grid.step), grid.periods] / grid.periods
    sums = np.r_[np.zeros((1, len(FLOWS))), np.cumsum(flows, axis=0)]
    stride = slots_per_day(grid.step) if len(flows) < grid.periods else 1
    done, sums = np.linspace(0, 1, len(sums))[::stride], sums[::stride]
    table = pd.DataFrame(
        {key: np.diff(np.interp(edges, done, own)) for key, own in zip(FLOWS, sums.T, strict=True)}
    )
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
    notes += ["Totals are discounted, and yearly figures are not."] * (spec.step_discount < 1)
    panels = [expected_panel(spec, grid, policies, notes)]
    cases = [
        [
            name.removeprefix("ignore_").capitalize(),
            *(amount(own[key]) for key in ("value", "ideal_value")),
            *(percent(own[key]) for key in ("loss", "overvaluation")),
        ]
        for name, own in policies.items()
        if name != "optimal"
    ]
    columns = ["Ignored", "Run as if ideal", "Ideal", "Loss", "Overvaluation"]
    note = "The shares are of the value of the real battery, run knowingly."
    return panels + [Panel(f"Ignoring the battery ({spec.money})", columns, cases, [note])] * bool(
        cases
    )


def backtest_panel(spec: AgeingSpec, figures: Mapping[str, Any]) -> Panel:
    keys = "trading_cash", "wear_cost", "sold_mwh"
    rows = [
        [label, *(amount(run[key]) for key in keys), percent(run["final_capacity"])]
        for label, run in backtest_runs(figures).items()
    ]
    columns = ["", "Trading", "Wear", "Sold (MWh)", "Capacity left"]
    note = "What the store adds is its trading less its wear, as the model values the life used."
    return Panel(f"How the battery ran ({spec.money})", columns, rows, [note])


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
