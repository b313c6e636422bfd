"""The merchant model's charts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.models.merchant.output.panels import PARTS
from storagectl.models.merchant.solver.chains import expected_values
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueFunction
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.result import amount
from storagectl.storage.allowance import at_allowance


def policy_charts(
    spec: MerchantSpec, problem: Problem, value_function: ValueFunction, table: pd.DataFrame
) -> list[Chart]:
    times = table["time"].unique()
    moment, per_mwh = times[len(times) // 2], f"Price ({spec.per_mwh})"
    chosen = table[table["time"] == moment].eval("power = charge_mw - discharge_mw")
    grid = chosen.pivot_table("power", "price", "level_mwh")
    rows = {amount(level): powers for level, powers in grid.items()}
    colours = "MW: discharge < 0 < charge"
    actions = Chart(
        "policy_map",
        "Charge, hold or discharge",
        f"The optimal action at {moment.tz_convert(problem.grid.zone):%H:%M} on the first day, at "
        "each price of the lattice and the median generation. White is holding.",
        per_mwh,
        [
            Plot.of(
                "map",
                "Stored (MWh)",
                (amount(float(f"{price:.3g}")) for price in grid.index),
                rows,
                colour_label=colours,
            )
        ],
    )
    trades = (problem.plant.max_rise or problem.plant.max_fall) and problem.grid.periods > 1
    return [actions, _thresholds(problem, value_function, per_mwh)] if trades else [actions]


def _thresholds(problem: Problem, value_function: ValueFunction, label: str) -> Chart:
    plant, block = problem.plant, value_function.opening[0]
    periods, middle = len(block.periods), (block.levels.size - 1) // 2
    values = at_allowance(block.levels, block.continuation, plant.daily_release)
    slopes = (values[..., middle + 1] - values[..., middle]) / np.diff(block.levels)[middle]
    terms = problem.terms[:periods]
    chances = (chain.marginals[:periods] for chain in (problem.price, problem.generation))
    continuation = np.einsum("ti,tj,tij->t", *chances, slopes)
    series = {
        "discharge above": (continuation / plant.discharge_efficiency + plant.wear_cost)
        / plant.line_efficiency
        + terms["export_fee"],
        "charge below": continuation * plant.charge_efficiency * plant.line_efficiency
        - terms["import_fee"],
        "expected price": expected_values(problem.price)[:periods],
    }
    # An ending's penalty is no price.
    sane = np.abs(continuation) < 50 * (np.abs(problem.arrays.prices).max() + 1)
    series = {name: np.where(sane, prices, np.nan) for name, prices in series.items()}
    caption = "The prices at which a half-full store trades with the grid, averaged over states."
    plot = Plot.of("steps", label, np.arange(periods) * problem.grid.step_hours, series)
    return Chart(
        "thresholds", "Thresholds through the first day", caption, "Hours from the start", [plot]
    )


def value_charts(spec: MerchantSpec, figures: Mapping[str, Any]) -> list[Chart]:
    charts, label = [], f"Value ({spec.money})"
    if len(policies := figures["policies"]) > 1:
        added = {name: policy["storage_value"] for name, policy in policies.items()}
        caption = "What the store adds under each policy, as the model expects over the horizon."
        plot = Plot.of("ranking", "", added, {"value": added.values()})
        charts.append(Chart("policies", "Policies compared", caption, label, [plot]))
    if parts := figures.get("breakdown"):
        values = {PARTS[key]: part["value"] for key, part in parts.items() if key != "total"}
        caption = "What each further freedom adds to the plant's expected value."
        plot = Plot.of("ranking", "", values, {"value": values.values()})
        charts.append(Chart("breakdown", "Where the value comes from", caption, label, [plot]))
    return charts
