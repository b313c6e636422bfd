"""A sweep's best point, and the curve or heat map that it lies on."""

import pickle
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.models.self_check import self_check
from storagectl.progress import Progress
from storagectl.registry import DEFAULT_POLICY
from storagectl.result import Result
from storagectl.studies.sweep.grid import SweepGrid

_SIZES = ["storage.energy_mwh", "storage.power_mw"]


def backtest_figure(table: pd.DataFrame, key: str) -> pd.Series:
    """Each point's figure for the default policy, or else for another: an axis may change them."""
    columns = table.filter(regex=rf"^backtest\.policies\.[^.]+\.{key}$").astype(float)
    found = pd.Series(float("nan"), table.index)
    for column in sorted(columns, key=lambda name: f".{DEFAULT_POLICY}." not in name):
        found = found.fillna(columns[column])
    return found


def best_point(grid: SweepGrid, table: pd.DataFrame, progress: Progress) -> Result:
    """If it is the best by the model's value, that is checked once the sweep is whole."""
    spec, axes = grid.loaded.spec, list(grid.axes)
    done, key = table[table["status"] == "ok"], "storage_value_per_year"
    if done.empty:
        return Result()
    values = done[key] if key in done else backtest_figure(done, key)
    label = f"Store adds a year ({spec.money})"
    if spec.sizing and set(_SIZES) <= set(axes) and done[_SIZES].notna().all(axis=None):
        # Deferred, since it brings in SciPy's optimisers, which a sweep's start-up can do without.
        from storagectl.studies.finance import Investment

        costs = [Investment(spec.sizing, *size).yearly_cost for size in done[_SIZES].to_numpy()]
        values, label = values - costs, f"Net of costs, a year ({spec.money})"
    varied = [axis for axis in axes if done[axis].nunique(dropna=False) > 1][:2] or axes[:1]
    best = done.loc[values.idxmax()]
    caption = f"By the {'model' if key in done else 'backtest'}. The star is the best point: "
    caption += ", ".join(f"{axis} = {_name(best[axis])}" for axis in axes) + "."
    caption += " Each cell is the best over the other axes." * (len(axes) > 2)
    names = [done[axis].map(_name) for axis in varied]
    if len(varied) == 2:
        cells = values.groupby(names, sort=False).max().unstack()
        cells = cells.loc[_in_order(done[varied[0]]), _in_order(done[varied[1]])]
        mark = _name(best[varied[0]]), _name(best[varied[1]])
        plot = Plot.of("map", varied[1], cells.index, cells, colour_label=label, mark=mark)
    else:
        numeric = done[varied[0]].dtype.kind in "if" and done[varied[0]].notna().all()
        curve = values.groupby(done[varied[0]] if numeric else names[0], sort=numeric).max()
        top = curve.idxmax(), curve.max()
        plot = Plot.of(
            "lines" if numeric else "bars", label, curve.index, {"value": curve}, mark=top
        )
    figures = {"settings": {axis: _name(best[axis]) for axis in axes}, "per_year": values.max()}
    figures["net_of_costs"] = label.startswith("Net")
    chart = Chart("sweep", "The sweep", caption, varied[0], [plot])
    result = Result({"sweep": {"best": figures}}, charts=[chart])
    if key in done and not (table["status"] == "pending").any():
        point = int(values.idxmax())
        case = pickle.loads(grid.case(point)).for_figures(grid.spec(point))
        checked = self_check(case, float(best[key]), progress, "the best point")
        result.add(replace(checked, warnings=[f"At the best point: {w}" for w in checked.warnings]))
    return result


def _in_order(axis: pd.Series) -> list[str]:
    ordered = axis.sort_values() if axis.dtype.kind in "if" else axis
    return list(dict.fromkeys(map(_name, ordered)))


def _name(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "null" if pd.isna(value) else f"{value:,.10g}"
