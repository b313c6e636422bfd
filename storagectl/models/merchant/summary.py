"""The merchant model's figures, as tables for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from storagectl.result import Panel, amount, percent
from storagectl.spec.merchant import MerchantSpec
from storagectl.timegrid import TimeGrid

VALUE_KEYS = ("value", "storage_value", "storage_value_per_year")
ENERGY_VALUES = ("curtailed", "sold", "wind_sold")

PARTS = {
    "curtailment": "Curtailing less",
    "time_shifting": "Selling wind later",
    "arbitrage": "Buying to sell",
    "total": "Together (triple_threshold)",
    "negative_prices": "Heeding negative prices too",
}
_ENERGIES = ("sold_mwh", "bought_mwh", "curtailed_mwh", "cycles")


def plant_line(spec: MerchantSpec) -> str:
    charge, discharge = spec.storage.powers
    power = f"{amount(charge)} MW in, {amount(discharge)} MW out"
    if charge == discharge:
        power = f"{amount(charge)} MW" if np.isfinite(charge) else "no power limit"
    text = f"A store of {amount(spec.storage.energy_mwh)} MWh and {power}"
    if spec.generation:
        size = getattr(spec.generation, "capacity_mw", None)
        text += f", beside a {amount(size)} MW farm" if size else ", beside a farm"
    if spec.grid.export_mw is not None:
        text += f", on a line of {amount(spec.grid.export_mw)} MW"
    return f"{text}."


def solve_panels(spec: MerchantSpec, grid: TimeGrid, figures: Mapping[str, Any]) -> list[Panel]:
    notes, policies = [], figures["policies"]
    if spec.generation:
        notes.append(
            f"The model values the plant at {amount(figures['value'])} with the store, and "
            f"{amount(figures['no_storage_value'])} without."
        )
    if spec.step_discount < 1:
        notes.append("The model's totals are discounted; yearly figures and backtests are not.")
    if getattr(spec.price, "forecast", None) or getattr(spec.generation, "forecast", None):
        notes.append("The model's figure is without forecasts, which only a backtest has.")
    if limit := spec.storage.max_cycles_per_year:
        notes.append(
            f"The model keeps to {amount(limit)} cycles a year, in expectation, at a shadow price "
            f"of {amount(figures['shadow_price_per_mwh'])} {spec.money} a MWh delivered."
        )
    if months := figures.get("two_day_months"):
        notes.append(
            f"Twelve two-day solves give {amount(months['storage_value_per_year'])} a year, which "
            f"differs by {amount(months['difference'])} from the horizon's figure."
        )
    rows = [_row(label, grid, own) for label, own in _labelled("Model expects", policies).items()]
    panels = [_worth(spec, rows, notes)]
    if parts := figures.get("breakdown"):
        rows = [
            [PARTS[key], amount(part["value"]), percent(part["share"])]
            for key, part in parts.items()
        ]
        notes = [
            "triple_threshold sells wind at negative prices, which counts against buying to sell."
        ]
        columns = ["", "Value", "Of the plant without"]
        panels.append(Panel(f"Where it comes from ({spec.money})", columns, rows, notes))
        rows = [
            [
                kind.replace("_", " ").capitalize(),
                *(amount(case[f"{kind}_mw"]) for case in figures["energy_value"].values()),
            ]
            for kind in ENERGY_VALUES
        ]
        panels.append(
            Panel("Energy, under triple_threshold (mean MW)", ["", "Without", "With"], rows)
        )
    return panels


def simulation_panels(spec: MerchantSpec, figures: Mapping[str, Any]) -> list[Panel]:
    added = figures["storage_value"]
    note = (
        f"Over {figures['paths']:,} simulated paths the store adds {amount(added['mean'])} "
        f"± {amount(added['standard_error'])}. P10, P50 and P90 are {amount(added['p10'])}, "
        f"{amount(added['p50'])} and {amount(added['p90'])} (one path in ten falls below P10)."
    )
    return [_worth(spec, [], [note]), _operation(_labelled("Simulated mean", figures["policies"]))]


def backtest_panels(
    spec: MerchantSpec, grid: TimeGrid, figures: Mapping[str, Any], monthly: pd.DataFrame
) -> list[Panel]:
    runs = _labelled("Backtest", figures["policies"])
    runs["Perfect foresight"] = figures["foresight"]
    notes = _backtest_notes(spec, figures["policies"][spec.lead_policy])
    if missing := figures["missing_steps"]:
        notes.append(f"The store idled in {missing:,} of {grid.periods:,} steps for lack of data.")
    by_month = monthly.pivot(index="month", columns="policy", values="storage_value")
    months = [[month, *map(amount, values)] for month, *values in by_month.itertuples()]
    return [
        _worth(spec, [_row(label, grid, run) for label, run in runs.items()], notes),
        _operation(runs),
        Panel(f"By month ({spec.money})", ["Month", *by_month.columns], months, detail=True),
    ]


def _backtest_notes(spec: MerchantSpec, lead: Mapping[str, Any]) -> list[str]:
    notes = []
    if (band := lead["storage_value_band"]) and lead["best_ten_days_share"] is not None:
        whose = f"{spec.lead_policy}'s" if len(spec.policies) > 1 else "the backtest's"
        notes.append(
            f"With its weeks resampled, {whose} total is from {amount(band['p5'])} to "
            f"{amount(band['p95'])} nine times in ten. Its ten best days earned "
            f"{percent(lead['best_ten_days_share'])} of it."
        )
    if spec.storage.max_cycles_per_year:
        notes.append(
            f"The backtest used {amount(lead['cycles'])} cycles, at a mean shadow price of "
            f"{amount(lead['shadow_price_per_mwh'])} {spec.money} a MWh delivered."
        )
    return notes


def _labelled(label: str, policies: Mapping[str, Any]) -> dict[str, Any]:
    """Policies are named only when there is more to it than the optimal one."""
    named = list(policies) != ["optimal"]
    return {f"{label}: {name}" if named else label: own for name, own in policies.items()}


def _worth(spec: MerchantSpec, rows: list[list[str]], notes: list[str]) -> Panel:
    columns = ["", "Period", "Total", "A year", "Share"]
    return Panel(f"What the store adds ({spec.money})", columns, rows, notes)


def _row(label: str, grid: TimeGrid, figures: Mapping[str, Any]) -> list[str]:
    share = percent(figures["share_of_foresight"]) if "share_of_foresight" in figures else ""
    sums = (amount(figures[key]) for key in ("storage_value", "storage_value_per_year"))
    return [label, grid.span(), *sums, share]


def _operation(runs: Mapping[str, Mapping[str, Any]]) -> Panel:
    rows = [[label, *(amount(run[key]) for key in _ENERGIES)] for label, run in runs.items()]
    return Panel("How the plant runs (MWh)", ["", "Sold", "Bought", "Curtailed", "Cycles"], rows)
