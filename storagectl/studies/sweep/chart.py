"""A sweep as a curve or a heat map, with its best point."""

from typing import Any

import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.result import amount
from storagectl.spec.base import Spec

_SIZES = ["storage.energy_mwh", "storage.power_mw"]


def sweep_charts(spec: Spec, axes: list[str], table: pd.DataFrame) -> list[Chart]:
    keys = [
        "storage_value_per_year",
        f"backtest.policies.{spec.lead_policy}.storage_value_per_year",
    ]
    done = table[table["status"] == "ok"]
    if done.empty:
        return []
    key = next(key for key in keys if key in table and done[key].notna().any())
    values, label = done[key], f"Store adds a year ({spec.money})"
    if spec.sizing and set(_SIZES) <= set(axes):
        # Deferred, since it brings in SciPy's optimisers, which a sweep's start-up can do without.
        from storagectl.studies.finance import Investment

        costs = [Investment(spec.sizing, *size).yearly_cost for size in done[_SIZES].to_numpy()]
        values, label = values - costs, f"Net of costs, a year ({spec.money})"
    varied = [axis for axis in axes if done[axis].nunique(dropna=False) > 1][:2] or axes[:1]
    best = done.loc[values.idxmax()]
    caption = f"By the {'model' if key == keys[0] else 'backtest'}. The star is the best point: "
    caption += ", ".join(f"{axis} = {_name(best[axis])}" for axis in axes) + "."
    caption += " Each cell is the best over the other axes." * (len(axes) > 2)
    names = [done[axis].map(_name) for axis in varied]
    if len(varied) == 2:
        cells = values.groupby(names, sort=False).max().unstack(sort=False)
        mark = _name(best[varied[0]]), _name(best[varied[1]])
        plot = Plot.of("map", varied[1], cells.index, cells, colour_label=label, mark=mark)
    else:
        numeric = done[varied[0]].dtype.kind in "if" and done[varied[0]].notna().all()
        curve = values.groupby(done[varied[0]] if numeric else names[0], sort=numeric).max()
        top = curve.idxmax(), curve.max()
        plot = Plot.of(
            "lines" if numeric else "bars", label, curve.index, {"value": curve}, mark=top
        )
    return [Chart("sweep", "The sweep", caption, varied[0], [plot])]


def _name(value: Any) -> str:
    if isinstance(value, str):
        return value
    return amount(None) if pd.isna(value) else f"{value:,.10g}"
