"""The merchant model's figures, as tables for people."""

from collections.abc import Mapping
from typing import Any

from storagectl.models.merchant.spec import MerchantSpec
from storagectl.outcomes.panels import (
    backtest_runs,
    expected_panel,
    labelled,
    runs_panel,
    store_line,
    value_panel,
)
from storagectl.result import Panel, amount, percent
from storagectl.spec.schedule import Schedule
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
_PAYMENTS = {
    "premium_per_mwh": "a premium",
    "strike_per_mwh": "a strike price",
    "floor_per_mwh": "a price floor",
}
_INCOME = {
    "market_income": "Market",
    "support_income": "Support",
    "fees_paid": "Less fees",
    "wear_paid": "Less wear",
    "value": "Total",
}
_ENERGIES = {
    "sold_mwh": "Sold",
    "bought_mwh": "Bought",
    "curtailed_mwh": "Curtailed",
    "cycles": "Cycles",
}


def plant_line(spec: MerchantSpec) -> str:
    text = store_line(spec.storage)
    if cap := spec.storage.max_cycles_per_day:
        text += f", with at most {amount(cap)} {'cycle' if cap == 1 else 'cycles'} a day"
    if spec.generation:
        size = getattr(spec.generation, "capacity_mw", None)
        text += f", beside a {amount(size)} MW farm" if size else ", beside a farm"
    if spec.support.payments:
        text += " with " + " and ".join(_PAYMENTS[key] for key in spec.support.payments)
    if isinstance(limit := spec.grid.export_mw, Schedule):
        text += ", on a line whose limit varies"
    elif limit is not None:
        text += f", on a line of {amount(limit)} MW"
    return f"{text}."


def solve_panels(spec: MerchantSpec, grid: TimeGrid, figures: Mapping[str, Any]) -> list[Panel]:
    notes, policies = [], figures["policies"]
    if spec.generation:
        notes.append(
            f"The model values the plant at {amount(figures['value'])} with the store, and "
            f"{amount(figures['no_storage_value'])} without."
        )
    notes += [
        f"The total of {name} is its mean over {figures['paths']:,} simulated paths, "
        f"± {amount(figures['standard_error'])}."
        for name, figures in policies.items()
        if "paths" in figures
    ]
    if getattr(spec.price, "forecast", None) or getattr(spec.generation, "forecast", None):
        notes.append(
            "Only a backtest has forecasts. The model's figure includes what they add only if its "
            "price was matched to a replay with one."
        )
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
    panels = [expected_panel(spec, grid, policies, notes)]
    panels += _income(spec, labelled("Model expects", policies))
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


def simulation_panels(figures: Mapping[str, Any]) -> list[Panel]:
    return [_operation(labelled("Simulated mean", figures["policies"]))]


def backtest_panels(spec: MerchantSpec, figures: Mapping[str, Any]) -> list[Panel]:
    lead, notes = figures["policies"][spec.lead_policy], []
    if spec.storage.max_cycles_per_year:
        notes.append(
            f"The backtest used {amount(lead['cycles'])} cycles, at a mean shadow price of "
            f"{amount(lead['shadow_price_per_mwh'])} {spec.money} a MWh delivered."
        )
    runs = backtest_runs(figures)
    return [value_panel(spec, [], notes), *_income(spec, runs), _operation(runs)]


def _income(spec: MerchantSpec, runs: Mapping[str, Mapping[str, Any]]) -> list[Panel]:
    """Of the whole plant, store and all."""
    split = {label: run for label, run in runs.items() if "market_income" in run}
    title = f"The plant's income ({spec.money})"
    return [runs_panel(title, _INCOME, split)] if split and spec.splits_income else []


def _operation(runs: Mapping[str, Mapping[str, Any]]) -> Panel:
    return runs_panel("How the plant runs (MWh)", _ENERGIES, runs)
