"""Charts that every model's simulation and backtest have."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.clock import DAY
from storagectl.outcomes.panels import MODEL_BAND_LEAVES_OUT
from storagectl.result import amount
from storagectl.spec.base import Spec
from storagectl.timegrid import TimeGrid


def outcome_chart(spec: Spec, paths: pd.DataFrame) -> Chart:
    added = paths["storage_value"].to_numpy()
    # Outcomes that differ only by rounding are one outcome.
    margin = 1e-6 * np.abs(added).max() or 0.5
    counts, edges = np.histogram(added, 30, (added.min() - margin, added.max() + margin))
    shares = {spec.lead_policy: 100 * counts / added.size}
    low, high = map(amount, np.percentile(added, [10, 90]))
    caption = f"Over {added.size:,} paths of the model. Eight in ten lie from {low} to {high}."
    caption += f" {MODEL_BAND_LEAVES_OUT}"
    plot = Plot.of("bars", "Paths (%)", (edges[1:] + edges[:-1]) / 2, shares)
    return Chart(
        "outcomes",
        "Chance within the model",
        caption,
        f"What the store adds ({spec.money})",
        [plot],
    )


def backtest_charts(
    spec: Spec, grid: TimeGrid, tables: Mapping[str, pd.DataFrame], powers: Sequence[str]
) -> list[Chart]:
    runs = dict(iter(tables["dispatch"].groupby("policy", sort=False)))
    added = {name: (run["cash"] - run["no_storage_cash"]).to_numpy() for name, run in runs.items()}
    shown = np.unique(np.linspace(0, grid.periods - 1, 400).astype(np.int64))
    totals = {name: np.cumsum(cash)[shown] for name, cash in added.items()}
    months = tables["monthly"].pivot(index="month", columns="policy", values="storage_value")
    label, lead = f"Store adds ({spec.money})", spec.lead_policy
    earnings = Chart(
        "earnings", "Earnings beside perfect foresight",
        "What the store added to the plant's earnings, from the start of the backtest.",
        f"Date ({grid.zone})", [Plot.of("lines", label, grid.clock[shown], totals)], "time",
    )  # fmt: skip
    by_month = Chart(
        "months", "Month by month", "The same earnings by local month.", "Month",
        [Plot.of("bars", label, months.index, months[[lead, "foresight"]])],
    )  # fmt: skip
    return [earnings, by_month, _week(spec, grid, runs, added[lead], powers)]


def _week(
    spec: Spec,
    grid: TimeGrid,
    runs: Mapping[str, pd.DataFrame],
    added: np.ndarray,
    more: Sequence[str],
) -> Chart:
    length = min(7 * DAY // grid.step, grid.periods)
    weeks = added[: added.size // length * length].reshape(-1, length).sum(axis=1)
    start = length * int(np.argsort(weeks)[weeks.size // 2])
    lead, best = (
        runs[name].iloc[start : start + length] for name in (spec.lead_policy, "foresight")
    )
    powers = {"store's output": lead["discharge_mw"] - lead["charge_mw"]}
    if lead["generation_mw"].any():
        powers["generation"] = lead["generation_mw"]
    powers |= {column.removesuffix("_mw"): lead[column] for column in more}
    levels = {spec.lead_policy: lead["level_mwh"], "foresight": best["level_mwh"]}
    times = grid.clock[start : start + length]
    plots = [
        Plot.of("steps", f"Price ({spec.per_mwh})", times, {"price": lead["price"]}),
        Plot.of("steps", "Power (MW)", times, powers),
        Plot.of("lines", "Stored (MWh)", times, levels),
    ]
    plots = plots[bool(lead["price"].isna().all()) :]
    caption = "The week whose earnings were the median. Output below zero is charging."
    return Chart("week", "One week's dispatch", caption, f"Date ({grid.zone})", plots, "time")
