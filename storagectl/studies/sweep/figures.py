"""The figures that a sweep's points are compared by, from its table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from storagectl.spec.base import Spec
from storagectl.studies.finance import Investment, life_warnings, rating_warnings
from storagectl.studies.sweep.grid import SweepGrid

YEARLY, NET = "storage_value_per_year", "net_value_per_year"
NPV, _BASIS, _LEAD = "npv", "appraisal.basis", "appraisal.lead_scenario"


def backtest_figure(table: pd.DataFrame, key: str) -> pd.Series:
    """Each point's figure for its own headline policy, since an axis may change that."""
    found = pd.Series(float("nan"), table.index)
    for policy in table["headline_policy"].dropna().unique() if "headline_policy" in table else ():
        if (column := f"backtest.policies.{policy}.{key}") in table:
            found = found.mask(table["headline_policy"] == policy, table[column].astype(float))
    return found


def basis_of(spec: Spec, table: pd.DataFrame) -> str:
    """The model's value, unless there is none or the spec asks for a backtest that ran."""
    wanted = table[_BASIS].dropna().iloc[0] if _BASIS in table else spec.sizing_basis
    asked = wanted == "backtest" and "backtest.start" in table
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


def npv_words(table: pd.DataFrame) -> str:
    """What the column `npv` is of."""
    first = table[table[_BASIS].notna()].iloc[0]
    return f"the NPV of the scenario {first[_LEAD]}, on the {first[_BASIS]}'s prices"


def other_npvs(grid: SweepGrid, table: pd.DataFrame) -> dict[str, str]:
    """By column, the scenarios that an axis changes but that do not rank the points."""
    leads = set(table[_LEAD].dropna()) if _LEAD in table else set()
    names = [axis.split(".")[1] for axis in grid.axes if axis.startswith("scenarios.")]
    return {_npv_column(name): name for name in names if leads != {name}}


def _npv_column(scenario: str) -> str:
    return f"appraisal.scenarios.{scenario}.npv"


def with_costs(grid: SweepGrid, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table with each solved point's yearly cost and net value, and any doubts about those.

    An appraised point's net value is the steady income that has its NPV.
    """
    spec, investments, warnings = grid.loaded.spec, {}, []
    if not (spec.sizing or grid.is_appraised):
        return table, []
    basis = basis_of(spec, table)
    for point in table.index[table["status"] == "ok"]:
        own = grid.spec(point)
        investments[point] = Investment.of(own)
        warnings += rating_warnings(own) + life_warnings(own, own.costs, basis == "backtest")
    if not investments:
        return table, []
    cost = pd.Series({point: each.yearly_cost for point, each in investments.items()})
    table = table.assign(cost_per_year=cost)
    if _LEAD not in table:
        return table.assign(**{NET: yearly_values(table, basis) - cost}), warnings
    leads = table[_LEAD].dropna().items()
    npv = pd.Series({k: table.at[k, _npv_column(name)] for k, name in leads})
    annuity = pd.Series({point: each.annuity for point, each in investments.items()})
    return table.assign(**{NET: npv / annuity, NPV: npv}), warnings
