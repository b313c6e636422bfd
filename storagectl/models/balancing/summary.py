"""The balancing model's figures, and its tables for people."""

import pandas as pd

from storagectl.models.balancing.averages import NEAR_BOUND
from storagectl.models.balancing.problem import HOURS_PER_YEAR
from storagectl.models.balancing.refinement import Refined
from storagectl.models.balancing.spec import BalancingSpec
from storagectl.outcomes.panels import expected_panel
from storagectl.result import Panel, Result, amount
from storagectl.timegrid import TimeGrid

BACKTEST_COLUMNS = {
    "value": "Income",
    "penalties": "After penalties of",
    "over_delivery_mwh": "Over (MWh)",
    "under_delivery_mwh": "Under (MWh)",
}
VALUES = ("value", "no_storage_value", "storage_value")
_YEARLY = {
    "generation_mwh_per_year": ("generation_mw", "Generated (MWh)"),
    "over_delivery_mwh_per_year": ("over_delivery_mw", "Over-delivered (MWh)"),
    "under_delivery_mwh_per_year": ("under_delivery_mw", "Under-delivered (MWh)"),
    "penalties_per_year": ("penalties", "Penalties paid"),
    "income_per_year": ("income", "Income, after penalties"),
}


def value_result(spec: BalancingSpec, grid: TimeGrid, refined: Refined, years: float) -> Result:
    """`years` is the horizon's discounted length."""
    keys = [f"{key}_per_year" for key in VALUES]
    values = dict(zip(VALUES, (years * refined.figures).tolist(), strict=True))
    values |= zip(keys, refined.figures.tolist(), strict=True)
    errors = dict(zip(keys, refined.errors.tolist(), strict=True))
    solver = {"grid_error": errors, "within_tolerance": refined.within_tolerance}
    figures = values | {"policies": {"optimal": values}, "solver": solver}
    labels = "With the store", "Without", "Store adds"
    rough = {key: f"{e:,.0f}" if e >= 10 else f"{e:.2g}" for key, e in errors.items()}
    rows = [[name, amount(values[key]), rough[key]] for name, key in zip(labels, keys, strict=True)]
    panels = [
        expected_panel(spec, grid, {"optimal": values}, []),
        Panel(f"The plant's income ({spec.money})", ["", "A year", "Grid error, about"], rows),
    ]
    warning = (
        f"The grid's error is about {rows[0][2]} a year in the value and {rows[2][2]} in what the "
        "store adds, which is more than solver.tolerance asks for. A lower tolerance, or fewer "
        "commitment levels, may get a finer grid."
    )
    return Result(figures, panels=panels, warnings=[warning] * (not refined.within_tolerance))


def long_run_result(spec: BalancingSpec, stored: pd.DataFrame, no_store: pd.DataFrame) -> Result:
    """From the averages through the day, with the store and without."""
    yearly, without = (
        {key: HOURS_PER_YEAR * float(table[column].mean()) for key, (column, _) in _YEARLY.items()}
        for table in (stored, no_store)
    )
    rows = [
        [label, amount(yearly[key]), amount(without[key])] for key, (_, label) in _YEARLY.items()
    ]
    yearly |= {key: float(stored[key].mean()) for key in ("full_share", "empty_share", "level_mwh")}
    note = (
        f"The store is within {NEAR_BOUND:.0%} of full for about {yearly['full_share']:.0%} of the "
        f"time, and of empty for about {yearly['empty_share']:.0%}."
    )
    notes = [note] * bool(yearly["full_share"] or yearly["empty_share"])
    panel = Panel(
        f"A year in the long run ({spec.money})", ["", "With the store", "Without"], rows, notes
    )
    return Result({"long_run": yearly | {"no_storage": without}}, panels=[panel])
