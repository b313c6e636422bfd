"""A sweep's best point, and the curve or heat map that it lies on."""

import pickle
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.models.self_check import self_check
from storagectl.outcomes.headline import per_kw_year
from storagectl.outcomes.panels import value_panel
from storagectl.progress import Progress
from storagectl.result import Panel, Result, amount
from storagectl.studies.sweep.figures import (
    NET,
    NPV,
    YEARLY,
    backtest_figure,
    basis_of,
    fitted_window_of,
    npv_words,
    yearly_values,
)
from storagectl.studies.sweep.grid import MONEY_SECTIONS, SweepGrid

_COSTS_SHOWN = 30


def best_point(grid: SweepGrid, table: pd.DataFrame, progress: Progress) -> Result:
    """If the model valued it, that is checked once the sweep is whole."""
    spec, done = grid.loaded.spec, table[table["status"] == "ok"]
    if done.empty:
        return Result()
    basis, net = basis_of(spec, done), NET in done
    values = (done[NET] if net else yearly_values(done, basis)).astype(float)
    if values.isna().all():
        return Result()
    # Of points that differ only by rounding, the first is best.
    ranked = done[NPV].astype(float).round(4) if NPV in done else values
    point = int(ranked.idxmax())
    best, own = done.loc[point], grid.spec(point)
    settings = {axis: _name(best[axis]) for axis in grid.axes}
    where = ", ".join(f"{axis} = {value}" for axis, value in settings.items())
    label = f"{'Net of costs,' if net else 'Store adds'} a year ({spec.money})"
    caption = (
        f"By the {basis}, under the {own.lead_policy} policy. The star is the best point: {where}."
    )
    figures = {"settings": settings, "per_year": values[point], "net_of_costs": net, "basis": basis}
    figures[YEARLY] = added = float(yearly_values(done, basis)[point])
    figures["storage_value_per_kw_year"] = per_kw_year(own, added)
    earned = backtest_figure(done, YEARLY)[point]
    figures["backtest_per_year"] = None if pd.isna(earned) else float(earned)
    note = f"By the {basis}, the best point is {where}, where the store "
    note += f"{'nets' if net else 'adds'} {amount(values[point])} a year."
    if NPV in done:
        figures |= {NPV: float(best[NPV]), "ranked_by": npv_words(done)}
        label, by = f"NPV ({spec.money})", f"By {figures['ranked_by']}"
        caption = f"{by}. The star is the best point: {where}."
        note = f"{by}, the best point is {where}, at {amount(ranked[point])}."
    days = best.get("backtest.scaled_from_days" if basis == "backtest" else "scaled_from_days")
    result = Result(
        {"sweep": {"best": figures}, "headline_policy": str(own.lead_policy)},
        panels=[
            value_panel(spec, [], [note + " So no point pays." * bool(net and values[point] <= 0)])
        ],
        charts=[_chart(done, list(grid.axes), ranked, label, caption)],
    )
    result.figures["scaled_from_days"] = None if pd.isna(days) else float(days)
    result.figures["fitted_window"] = fitted_window_of(best)
    result.add(_best_at_each_cost(grid, done, ranked))
    is_steady = net and NPV not in done
    if is_steady and basis == "model" and values[point] > 0 >= earned - best["cost_per_year"]:
        result.warnings.append(
            f"The best point pays by the model, but not in the backtest, where it earns "
            f"{amount(earned)} a year against a cost of {amount(best['cost_per_year'])}."
        )
    if NPV in done and basis == "model" and ranked[point] > 0 and earned < added:
        result.warnings += _backtest_doubts(grid, point, added, earned)
    if YEARLY in done and not (table["status"] == "pending").any():
        case = pickle.loads(grid.case(point)).for_figures(own)
        checked = self_check(case, float(best[YEARLY]), progress, "the best point")
        result.add(replace(checked, warnings=[f"At the best point: {w}" for w in checked.warnings]))
    return result


def _backtest_doubts(grid: SweepGrid, point: int, added: float, earned: float) -> list[str]:
    """Whether the point would pay if every year fell as far short of the model as the backtest."""
    from storagectl.studies.appraisal.appraiser import Appraiser
    from storagectl.studies.appraisal.cash_flow import npv

    appraiser = Appraiser(pickle.loads(grid.case(point)), grid.spec(point))
    earnings = appraiser.outcome(appraiser.lead).operation["earnings"].to_numpy()
    left = npv(appraiser.project, earnings * (earned / added if added > 0 else 1.0))
    return [
        f"The best point pays by the model, but not in the backtest, where it earns "
        f"{amount(earned)} a year and not {amount(added)}. At that rate its NPV is {amount(left)}."
    ] * (left <= 0)


def _best_at_each_cost(grid: SweepGrid, done: pd.DataFrame, values: pd.Series) -> Result:
    """Costs are no choice, and the cheapest always wins, so each gets its own best design."""
    costs = [axis for axis in grid.axes if _is_no_choice(axis)]
    if not costs or len(costs) == len(grid.axes):
        return Result()
    groups = values.dropna().groupby([done[axis].map(_name) for axis in costs], sort=False)
    axes = [*costs, *(axis for axis in grid.axes if axis not in costs)]
    points = groups.idxmax().tolist()
    settings = [{axis: _name(done.at[point, axis]) for axis in axes} for point in points]
    pairs = list(zip(settings, values[points].tolist(), strict=True))
    rows = [[*each.values(), amount(value)] for each, value in pairs[:_COSTS_SHOWN]]
    notes = [f"summary.json has all {len(pairs):,}."] * (len(pairs) > _COSTS_SHOWN)
    title = f"The best at each cost ({grid.loaded.spec.money})"
    listed = [
        {"settings": each, "per_year": done.at[point, NET] if NET in done else value}
        | ({NPV: done.at[point, NPV]} if NPV in done else {})
        for point, (each, value) in zip(points, pairs, strict=True)
    ]
    return Result(
        {"sweep": {"best_at_each_cost": listed}},
        panels=[Panel(title, [*axes, "NPV" if NPV in done else "Net a year"], rows, notes)],
    )


def _is_no_choice(axis: str) -> bool:
    """Of the keys about money, only when to buy new cells is the owner's to choose."""
    is_timing = re.fullmatch(r"finance\.replacements(\.\d+\.year)?", axis)
    return axis.partition(".")[0] in MONEY_SECTIONS and not is_timing


def _chart(
    done: pd.DataFrame, axes: list[str], values: pd.Series, label: str, caption: str
) -> Chart:
    varied = [axis for axis in axes if done[axis].nunique(dropna=False) > 1][:2] or axes[:1]
    best = done.loc[values.idxmax()]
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
    return Chart("sweep", "The sweep", caption, varied[0], [plot])


def _in_order(axis: pd.Series) -> list[str]:
    ordered = axis.sort_values() if axis.dtype.kind in "if" else axis
    return list(dict.fromkeys(map(_name, ordered)))


def _name(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "null" if pd.isna(value) else f"{value:,.10g}"
