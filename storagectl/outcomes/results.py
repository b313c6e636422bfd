"""A simulation's paths and a backtest's dispatches as results, for any model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.backtesting.replay import Replay
from storagectl.outcomes.charts import backtest_charts, outcome_chart
from storagectl.outcomes.one_offs import without_one_offs
from storagectl.outcomes.panels import (
    MODEL_BAND_LEAVES_OUT,
    backtest_runs,
    runs_panel,
    simulation_panel,
    value_figures,
    value_panel,
    value_rows,
)
from storagectl.outcomes.statistics import earnings_spread, outcome_figures
from storagectl.outcomes.tables import monthly_table, stacked
from storagectl.result import Panel, Result, amount, percent
from storagectl.spec.base import Spec

Run = TypeVar("Run")


def simulation_result(spec: Spec, paths: Mapping[str, pd.DataFrame]) -> Result:
    """Each policy has a row for each `path`: `value`, `storage_value`, and figures to average."""
    policies = {name: _simulated(table) for name, table in paths.items()}
    lead = paths[spec.lead_policy]
    figures = {"paths": len(lead), **policies[spec.lead_policy], "policies": policies}
    figures["band_note"] = MODEL_BAND_LEAVES_OUT
    return Result(
        {"simulation": figures},
        {"simulation": stacked(paths)},
        panels=[simulation_panel(spec, figures)],
        charts=[outcome_chart(spec, lead)],
    )


def backtest_result(
    replay: Replay,
    dispatches: Mapping[str, pd.DataFrame],
    totals: Mapping[str, Mapping[str, Any]] | None = None,
    powers: Sequence[str] = (),
    from_empty: Mapping[str, pd.DataFrame] | None = None,
) -> Result:
    """From each policy's dispatch, `foresight` last. `totals` add to its figures or replace them.

    A dispatch has the columns that docs/run-folder.md lists. `powers` names more of them to chart.
    If the store starts with a charge, yearly figures come from the dispatches `from_empty`.
    """
    spec, grid, result = replay.case.spec, replay.grid, replay.describe()
    runs, daily = {}, {}
    for name, table in dispatches.items():
        runs[name] = _sums(table, replay.years) | dict((totals or {}).get(name, {}))
        daily[name] = _daily(table, replay, runs[name]["storage_value"])
    if from_empty:
        runs = without_one_offs(runs, {k: _sums(v, replay.years) for k, v in from_empty.items()})
    best = runs.pop("foresight")
    comparable = best["storage_value"] > 1e-9 * abs(best["no_storage_value"])
    for name, run in runs.items():
        share = run["storage_value"] / best["storage_value"] if comparable else None
        run.setdefault("share_of_foresight", share)
        run |= earnings_spread(daily[name], daily["foresight"], spec.seed)
    figures = result.figures["backtest"]
    figures |= {"foresight": best, "policies": runs}
    dispatch = stacked(dispatches)
    result.tables = {"dispatch": dispatch, "monthly": monthly_table(dispatch, grid)}

    by_month = result.tables["monthly"].pivot(
        index="month", columns="policy", values="storage_value"
    )
    months = [[month, *map(amount, values)] for month, *values in by_month.itertuples()]
    result.panels = [
        value_panel(spec, value_rows(grid, backtest_runs(figures)), _notes(spec, figures)),
        Panel(f"By month ({spec.money})", ["Month", *by_month.columns], months, detail=True),
    ]
    if replay.case.wants_tables:
        result.charts = backtest_charts(spec, grid, result.tables, powers)
    return result


def backtest_against_no_store(
    replay: Replay,
    runs: Mapping[str, Run],
    no_store: Run,
    dispatch: Callable[[Run, Run], pd.DataFrame],
    totals: Callable[[Run], Mapping[str, Any]],
    columns: Mapping[str, str],
    powers: Sequence[str],
    from_empty: Mapping[str, Run] | None,
) -> Result:
    """For a plant that gains from foresight even with no store, so that all share one baseline.

    `dispatch` takes a run and that baseline. `columns` are the headings of the `totals` to show.
    `from_empty` are the same runs without the store's starting charge, if it has one.
    """
    spec, dispatches = replay.case.spec, {k: dispatch(run, no_store) for k, run in runs.items()}
    again = {name: dispatch(run, no_store) for name, run in (from_empty or {}).items()}
    sums = {name: totals(run) for name, run in runs.items()}
    result = backtest_result(replay, dispatches, sums, powers, again)
    figures = result.figures["backtest"]
    figures["no_storage"] = totals(no_store)
    rows = {f"No store: {spec.lead_policy}": figures["no_storage"]} | backtest_runs(figures)
    note = (
        "What the store adds is counted from the first row, so foresight's includes its knowledge."
    )
    result.panels.append(runs_panel(f"How the plant ran ({spec.money})", columns, rows, [note]))
    return result


def _simulated(paths: pd.DataFrame) -> dict[str, Any]:
    added = {"storage_value": outcome_figures(paths["storage_value"].to_numpy())}
    others = paths.columns.difference(["path", "value", "no_storage_value", *added], sort=False)
    return outcome_figures(paths["value"].to_numpy()) | added | paths[others].mean().to_dict()


def _sums(dispatch: pd.DataFrame, years: float) -> dict[str, Any]:
    value, without = (float(dispatch[key].sum()) for key in ("cash", "no_storage_cash"))
    return value_figures(value, without, (value - without) / years)


def _daily(dispatch: pd.DataFrame, replay: Replay, total: float) -> Floats:
    """What the store adds on each day. What belongs to none, such as salvage, is shared out."""
    added = (dispatch["cash"] - dispatch["no_storage_cash"]).to_numpy()
    daily = np.add.reduceat(added, replay.grid.day_edges()[:-1])
    return daily + (total - daily.sum()) / daily.size


def _notes(spec: Spec, figures: Mapping[str, Any]) -> list[str]:
    notes, lead = [], figures["policies"][spec.lead_policy]
    if (band := lead["storage_value_band"]) and lead["best_ten_days_share"] is not None:
        whose = f"{spec.lead_policy}'s" if len(figures["policies"]) > 1 else "the backtest's"
        notes.append(
            f"With its weeks resampled, {whose} total is from {amount(band['p5'])} to "
            f"{amount(band['p95'])} nine times in ten, leaving out whatever this window did not "
            f"hold. Its ten best days earned {percent(lead['best_ten_days_share'])} of it."
        )
    if missing := figures["missing_steps"]:
        notes.append(
            f"The store idled in {missing:,} of {figures['steps']:,} steps for lack of data."
        )
    return notes
