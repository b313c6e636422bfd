"""The figures that a sweep's points are compared by, from its table."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from storagectl.clock import HOUR
from storagectl.spec.base import Spec
from storagectl.studies.finance import Investment, life_warnings
from storagectl.studies.sweep.grid import SweepGrid

YEARLY, NET = "storage_value_per_year", "net_value_per_year"
_UNRATED = (
    "Some points give the store no power rating, so they are costed at the power that fills it "
    "in one step. Give storage.power_mw or storage.duration_h."
)


def backtest_figure(table: pd.DataFrame, key: str) -> pd.Series:
    """Each point's figure for its own headline policy, since an axis may change that."""
    found = pd.Series(float("nan"), table.index)
    for policy in table["headline_policy"].dropna().unique() if "headline_policy" in table else ():
        if (column := f"backtest.policies.{policy}.{key}") in table:
            found = found.mask(table["headline_policy"] == policy, table[column].astype(float))
    return found


def basis_of(spec: Spec, table: pd.DataFrame) -> str:
    """The model's value, unless there is none or `sizing.basis` asks for a backtest that ran."""
    asked = spec.sizing and spec.sizing.basis == "backtest" and "backtest.start" in table
    return "backtest" if asked or YEARLY not in table else "model"


def yearly_values(table: pd.DataFrame, basis: str) -> pd.Series:
    return backtest_figure(table, YEARLY) if basis == "backtest" else table[YEARLY].astype(float)


def fitted_window_of(row: Mapping[Any, Any] | pd.Series) -> dict[str, dict[str, str]]:
    """A point's `fitted_window`, from the dotted columns of its row."""
    window: dict[str, dict[str, str]] = {}
    for column, cell in row.items():
        if str(column).startswith("fitted_window.") and isinstance(cell, str):
            _, role, key = str(column).split(".")
            window.setdefault(role, {})[key] = cell
    return window


def with_costs(grid: SweepGrid, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table with each solved point's yearly cost and net value, and any doubts about those."""
    spec, costs, warnings = grid.loaded.spec, {}, []
    if spec.sizing is None:
        return table, []
    basis = basis_of(spec, table)
    for point in table.index[table["status"] == "ok"]:
        own = grid.spec(point)
        terms, energy_mwh, power_mw = (
            own.sizing or spec.sizing,
            own.store.energy_mwh,
            max(own.store.powers),
        )
        if math.isinf(power_mw):
            power_mw = energy_mwh / (own.horizon.step / HOUR)
            warnings += [_UNRATED] * bool(terms.cost_per_kw or terms.upkeep_per_kw_year)
        costs[point] = Investment(terms, energy_mwh, power_mw).yearly_cost
        warnings += life_warnings(own, terms, replayed=basis == "backtest")
    if not costs:
        return table, []
    cost = pd.Series(costs).reindex(table.index)
    net = yearly_values(table, basis) - cost
    return table.assign(**{"cost_per_year": cost, NET: net}), warnings
