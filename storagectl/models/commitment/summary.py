"""The commitment model's figures, as tables and charts for people."""

import calendar
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.models.commitment.assumptions import assumptions, other_doubts
from storagectl.models.commitment.problem import Problem
from storagectl.models.commitment.spec import CommitmentSpec
from storagectl.outcomes.panels import expected_panel, runs_panel
from storagectl.result import Panel, Result, percent
from storagectl.timegrid import TimeGrid

BACKTEST_COLUMNS = {
    "value": "Revenue",
    "penalties": "After penalties of",
    "shortfall_mwh": "Short (MWh)",
    "curtailed_mwh": "Spilled (MWh)",
}
_REVENUES = {"revenue_per_step": "With the store", "no_storage_revenue_per_step": "Without"}


def solve_panels(spec: CommitmentSpec, grid: TimeGrid, figures: Mapping[str, Any]) -> list[Panel]:
    policies = figures["policies"]
    notes = ["In the model each policy is set against itself without the store."]
    lost = figures.get("closed_form_gives_up")
    said = [] if lost is None else [f"optimal earns {percent(lost)} more than the closed form."]
    title = f"Revenue a step, in the long run ({spec.money})"
    revenue = runs_panel(title, _REVENUES, policies, said, relative_value="Store adds")
    return [expected_panel(spec, grid, policies, notes), revenue]


def assumption_result(spec: CommitmentSpec, problems: Mapping[int, Problem]) -> Result:
    """With a fit by month, an assumption holds only if it does in every month."""
    result, rows, holds = Result(), [], {}
    for checks in zip(*map(assumptions, problems.values()), strict=True):
        failed = {k: check for k, check in zip(problems, checks, strict=True) if not check.holds}
        check, months = next(iter(failed.values()), checks[0]), ""
        if failed and len(problems) > 1:
            months = f" in {', '.join(calendar.month_abbr[month + 1] for month in failed)}"
        name, holds[check.key] = check.key.replace("_", " "), not failed
        rows.append([name, check.needs, check.found, f"fails{months}" if failed else "holds"])
        if failed and "closed_form" in spec.policies:
            result.warnings.append(
                f"The assumption of {name} fails{months}: it needs {check.needs}, and has "
                f"{check.found}. {check.otherwise}"
            )
    notes = ["c is the wind that fills the store, over the width of its uniform noise."]
    notes += other_doubts(min(problems.values(), key=lambda each: each.mean_wind / each.spread))
    result.figures = {"assumptions": holds}
    result.panels = [Panel("The closed form's assumptions", ["", "Needs", "Has", ""], rows, notes)]
    return result


def solve_charts(
    spec: CommitmentSpec, tables: Mapping[str, pd.DataFrame], ordinary: Sequence[float]
) -> list[Chart]:
    """`ordinary` is the range of prices to show. A fit by month shows its first."""
    policy, levels = (
        table[table["month"] == table["month"].iloc[0]] if "month" in table else table
        for table in (tables["policy"], tables["level_distribution"])
    )
    middle = policy["level_mwh"].quantile(0.5, interpolation="nearest")
    shown = policy[(policy["level_mwh"] == middle) & policy["last_price"].between(*ordinary)]
    by_price = shown.pivot_table("commitment_mw", "last_price", "policy")
    plot = Plot.of("lines", "Commitment (MW)", by_price.index, by_price)
    caption = "For a half-full store and the mean forecast."
    chart = Chart("commitments", "What to commit", caption, f"Last price ({spec.per_mwh})", [plot])
    if levels["level_mwh"].nunique() < 3:
        return [chart]
    below = levels.pivot_table("probability", "level_mwh", "policy").cumsum()
    plots = [Plot.of("lines", "Time at or below", below.index, below)]
    usual = policy[
        policy["last_price"] == policy["last_price"].quantile(0.5, interpolation="nearest")
    ]
    if len(marginal := usual.pivot_table("marginal_value_per_mwh", "level_mwh", "policy")):
        plots.append(Plot.of("lines", f"Value ({spec.per_mwh})", marginal.index, marginal))
    caption = "Its long-run distribution, and the value of one more MWh at the mean price."
    return [chart, Chart("levels", "The state of charge", caption, "Stored (MWh)", plots)]
