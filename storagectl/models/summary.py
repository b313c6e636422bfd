"""The tables for people that every model fills in."""

import math
from collections.abc import Mapping
from typing import Any

from storagectl.result import Panel, amount, percent
from storagectl.spec.base import Spec
from storagectl.spec.storage import Store
from storagectl.timegrid import TimeGrid


def store_line(storage: Store) -> str:
    charge, discharge = storage.powers
    power = f"{amount(charge)} MW in, {amount(discharge)} MW out"
    if charge == discharge:
        power = f"{amount(charge)} MW" if math.isfinite(charge) else "no power limit"
    return f"A store of {amount(storage.energy_mwh)} MWh and {power}"


def worth_panel(spec: Spec, rows: list[list[str]], notes: list[str]) -> Panel:
    """Each stage adds its rows and notes to this one table."""
    columns = ["", "Period", "Total", "A year", "Share"]
    return Panel(f"What the store adds ({spec.money})", columns, rows, notes)


def worth_row(label: str, grid: TimeGrid, figures: Mapping[str, Any]) -> list[str]:
    share = percent(figures["share_of_foresight"]) if "share_of_foresight" in figures else ""
    sums = (amount(figures[key]) for key in ("storage_value", "storage_value_per_year"))
    return [label, grid.span(), *sums, share]


def labelled(label: str, policies: Mapping[str, Any]) -> dict[str, Any]:
    """Policies are named only when there is more to it than the optimal one."""
    named = list(policies) != ["optimal"]
    return {f"{label}: {name}" if named else label: own for name, own in policies.items()}


def backtest_runs(figures: Mapping[str, Any]) -> dict[str, Any]:
    return labelled("Backtest", figures["policies"]) | {"Perfect foresight": figures["foresight"]}


def simulation_panel(spec: Spec, figures: Mapping[str, Any]) -> Panel:
    added = figures["storage_value"]
    note = (
        f"Over {figures['paths']:,} simulated paths the store adds {amount(added['mean'])} "
        f"± {amount(added['standard_error'])}. P10, P50 and P90 are {amount(added['p10'])}, "
        f"{amount(added['p50'])} and {amount(added['p90'])} (one path in ten falls below P10)."
    )
    return worth_panel(spec, [], [note])
