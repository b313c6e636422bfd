"""The tables for people that every model fills in."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from storagectl.arrays import Floats
from storagectl.result import Panel, Result, amount, percent
from storagectl.spec.base import Spec
from storagectl.spec.storage import Store
from storagectl.timegrid import TimeGrid


def store_line(storage: Store) -> str:
    charge, discharge = storage.powers
    power = f"{amount(charge)} MW in, {amount(discharge)} MW out"
    if charge == discharge:
        power = f"{amount(charge)} MW" if math.isfinite(charge) else "no power limit"
    return f"A store of {amount(storage.energy_mwh)} MWh and {power}"


def value_panel(spec: Spec, rows: list[list[str]], notes: list[str]) -> Panel:
    """Each stage adds its rows and notes to this one table."""
    columns = ["", "Period", "Total", "A year", "Share"]
    return Panel(f"What the store adds ({spec.money})", columns, rows, notes)


def value_row(label: str, grid: TimeGrid, figures: Mapping[str, Any]) -> list[str]:
    share = percent(figures["share_of_foresight"]) if "share_of_foresight" in figures else ""
    sums = (amount(figures[key]) for key in ("storage_value", "storage_value_per_year"))
    return [label, grid.span(), *sums, share]


def labelled(label: str, policies: Mapping[str, Any]) -> dict[str, Any]:
    """Policies are named only when there is more to it than the optimal one."""
    named = list(policies) != ["optimal"]
    return {f"{label}: {name}" if named else label: own for name, own in policies.items()}


def expected_panel(
    spec: Spec, grid: TimeGrid, policies: Mapping[str, Any], notes: list[str]
) -> Panel:
    runs = labelled("Model expects", policies)
    return value_panel(spec, [value_row(label, grid, own) for label, own in runs.items()], notes)


def headline(spec: Spec, policies: Mapping[str, Any]) -> dict[str, Any]:
    """A solve's figures: each policy's, and the lead policy's again at the top."""
    keys = "value", "no_storage_value", "storage_value", "storage_value_per_year"
    return {key: policies[spec.lead_policy][key] for key in keys} | {"policies": policies}


def runs_panel(
    title: str, columns: Mapping[str, str], runs: Mapping[str, Any], notes: Sequence[str] = ()
) -> Panel:
    """A row for each run. `columns` are headings, by the key of their figure."""
    rows = [[label, *(amount(run[key]) for key in columns)] for label, run in runs.items()]
    return Panel(title, ["", *columns.values()], rows, list(notes))


def commitment_panel(spec: Spec, columns: Mapping[str, str], figures: Mapping[str, Any]) -> Panel:
    """The backtest of a plant that commits ahead, and so gains from foresight with no store too."""
    runs = {f"No store: {spec.lead_policy}": figures["no_storage"]} | backtest_runs(figures)
    note = (
        "What the store adds is counted from the first row, so foresight's includes its knowledge."
    )
    return runs_panel(f"How the plant ran ({spec.money})", columns, runs, [note])


def grid_result(axes: Mapping[str, Floats], notes: Sequence[str] = ()) -> Result:
    """The `lattice` stage of a model that has a grid of its own."""
    rows = [[key, str(own.size), amount(own[0]), amount(own[-1])] for key, own in axes.items()]
    panel = Panel("The grid", ["", "Nodes", "From", "To"], rows, list(notes), detail=True)
    return Result(
        {"lattice": {key: {"nodes": own.size} for key, own in axes.items()}}, panels=[panel]
    )


def backtest_runs(figures: Mapping[str, Any]) -> dict[str, Any]:
    return labelled("Backtest", figures["policies"]) | {"Perfect foresight": figures["foresight"]}


def simulation_panel(spec: Spec, figures: Mapping[str, Any]) -> Panel:
    added = figures["storage_value"]
    note = (
        f"Over {figures['paths']:,} simulated paths the store adds {amount(added['mean'])} "
        f"± {amount(added['standard_error'])}. P10, P50 and P90 are {amount(added['p10'])}, "
        f"{amount(added['p50'])} and {amount(added['p90'])} (one path in ten falls below P10)."
    )
    return value_panel(spec, [], [note])
