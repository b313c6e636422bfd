"""The tables for people that every model fills in."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from storagectl.arrays import Floats
from storagectl.registry import DEFAULT_POLICY
from storagectl.result import Panel, Result, amount, percent
from storagectl.spec.base import Spec
from storagectl.spec.storage import Store
from storagectl.timegrid import TimeGrid

VALUE_KEYS = "value", "no_storage_value", "storage_value", "storage_value_per_year"
MODEL_BAND_LEAVES_OUT = (
    "That is chance within the model alone: it leaves out the model's error and any change in the "
    "market, so real outcomes vary far more."
)
VALUE_TITLE = "What the store adds"
_DISCOUNTED = "The model's totals are discounted; yearly figures and backtests are not."


def size_words(energy_mwh: float, charge_mw: float, discharge_mw: float) -> str:
    power = f"{amount(charge_mw)} MW in, {amount(discharge_mw)} MW out"
    if charge_mw == discharge_mw:
        power = f"{amount(charge_mw)} MW" if math.isfinite(charge_mw) else "no power limit"
    return f"{amount(energy_mwh)} MWh and {power}"


def store_line(storage: Store) -> str:
    return f"A store of {size_words(storage.energy_mwh, *storage.powers)}"


def value_panel(spec: Spec, rows: list[list[str]], notes: list[str]) -> Panel:
    """Each stage adds its rows and notes to this one table."""
    columns = ["", "Period", "Total", "A year", "Share"]
    return Panel(f"{VALUE_TITLE} ({spec.money})", columns, rows, notes)


def value_rows(grid: TimeGrid, runs: Mapping[str, Any]) -> list[list[str]]:
    rows = []
    for label, run in runs.items():
        share = percent(run["share_of_foresight"]) if "share_of_foresight" in run else ""
        sums = (amount(run[key]) for key in ("storage_value", "storage_value_per_year"))
        rows.append([label, grid.span(), *sums, share])
    return rows


def labelled(label: str, policies: Mapping[str, Any]) -> dict[str, Any]:
    """Policies are named unless the default one is alone."""
    named = list(policies) != [DEFAULT_POLICY]
    return {f"{label}: {name}" if named else label: run for name, run in policies.items()}


def expected_panel(
    spec: Spec, grid: TimeGrid, policies: Mapping[str, Any], notes: list[str]
) -> Panel:
    """A solve's rows of the value table, and a note if their totals are discounted."""
    if spec.step_discount < 1:
        notes = [*notes, _DISCOUNTED]
    return value_panel(spec, value_rows(grid, labelled("Model expects", policies)), notes)


def value_figures(value: float, without: float, per_year: float) -> dict[str, Any]:
    """The totals with the store and `without`, their difference, and what it adds `per_year`."""
    return dict(zip(VALUE_KEYS, (value, without, value - without, per_year), strict=True))


def headline(spec: Spec, policies: Mapping[str, Any]) -> dict[str, Any]:
    """A solve's figures: each policy's, and the lead policy's again at the top."""
    lead = policies[spec.lead_policy]
    keys = [key for key in (*VALUE_KEYS, "one_off_value") if key in lead]
    return {key: lead[key] for key in keys} | {"policies": policies}


def runs_panel(
    title: str,
    columns: Mapping[str, str],
    runs: Mapping[str, Any],
    notes: Sequence[str] = (),
    **shares: str,
) -> Panel:
    """A row for each run. `columns`, then `shares` in percent, are headings by a figure's key."""
    rows = [
        [label, *(amount(run[key]) for key in columns), *(percent(run[key]) for key in shares)]
        for label, run in runs.items()
    ]
    return Panel(title, ["", *columns.values(), *shares.values()], rows, list(notes))


def grid_result(axes: Mapping[str, Floats], notes: Sequence[str] = ()) -> Result:
    """The `lattice` stage of a model that has a grid of its own."""
    rows = [[key, str(axis.size), amount(axis[0]), amount(axis[-1])] for key, axis in axes.items()]
    panel = Panel("The grid", ["", "Nodes", "From", "To"], rows, list(notes), detail=True)
    sizes = {key: {"nodes": axis.size} for key, axis in axes.items()}
    return Result({"lattice": sizes}, panels=[panel])


def backtest_runs(figures: Mapping[str, Any]) -> dict[str, Any]:
    return labelled("Backtest", figures["policies"]) | {"Perfect foresight": figures["foresight"]}


def simulation_panel(spec: Spec, figures: Mapping[str, Any]) -> Panel:
    added = figures["storage_value"]
    note = (
        f"Over {figures['paths']:,} simulated paths the store adds {amount(added['mean'])} "
        f"± {amount(added['standard_error'])} in all, with a P10 of {amount(added['p10'])} and a "
        f"P90 of {amount(added['p90'])}. {MODEL_BAND_LEAVES_OUT}"
    )
    return value_panel(spec, [], [note])
