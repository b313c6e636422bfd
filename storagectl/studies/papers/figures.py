"""The papers' figures, redrawn from our tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from storagectl.chart import Chart, Kind, Plot

_LABELS = {
    "loss_percent": "Loss (% of wind)",
    "battery": "Battery",
    "year": "Year",
    "by_equation_29": "Relative value by equation 29",
    "relative_size": "The store, in spreads of the wind (c)",
    "wind_speed_ms": "Wind speed (m/s)",
    "hour": "Hour of the day",
    "penalty": "Penalty, as a share of the price",
    "line_mw": "Line (MW)",
    "energy_mwh": "Store (MWh)",
    "power_mw": "Store (MW)",
    "level_mwh": "Starting state of charge (MWh)",
    "efficiency": "Round-trip efficiency",
    "price_from": "Start of the price band (USD/MWh)",
    "mean_mw": "Mean wind (MW)",
    "price_std": "Price's standard deviation (EUR/MWh)",
}
_OF_OPTIMAL, _ADDED, _USD = "Share of the optimum", "Share of the plant without", "Value (USD)"
_YEARLY, _EUR, _JANUARY = ("storage_value_per_year",), "EUR a year", "wind == 'January'"
_PARTS, _COSTS = ("curtailment", "time_shifting", "arbitrage"), ("lowest_cost", "highest_cost")

_TRADE_OFF = "loss_percent", ("fast_generation_percent",), "Fast generation (%)", ("policy",)
_CASES = "run_knowingly", "run_as_if_ideal", "ideal"
_BY_YEAR = ("energy sold", "sold_mwh", "Sold (MWh)"), ("cash", "cash", "Cash (USD)")


@dataclass(frozen=True)
class Figure:
    """A curve of each of `values` against `x`, for each combination of `by`."""

    table: str
    title: str
    x: str
    values: tuple[str, ...]
    y_label: str
    by: tuple[str, ...] = ()
    rows: str = ""
    kind: Kind = "curves"
    scale: Literal["linear", "log"] = "linear"


# fmt: off
FIGURES = {
    "zhou": (
        Figure("figure_2_7", "heuristics, 600 MWh", "line_mw", ("of_optimal",), _OF_OPTIMAL,
               ("policy",), _JANUARY),
        Figure("figure_2_8", "triple_threshold", "line_mw", ("of_optimal",), _OF_OPTIMAL,
               ("energy_mwh",), _JANUARY),
        Figure("figure_2_9", "the value's parts, 600 MWh", "line_mw", _PARTS, _ADDED,
               rows=f"{_JANUARY} and energy_mwh == 600"),
        Figure("figure_2_9", "the value's parts, 120 MW", "energy_mwh", _PARTS, _ADDED,
               rows=f"{_JANUARY} and line_mw == 120"),
        Figure("figure_2_10", "curtailment", "line_mw", ("curtailed_mw",), "Curtailed (mean MW)",
               ("energy_mwh",), _JANUARY),
        Figure("figure_2_10", "energy sold", "line_mw", ("sold_mw",), "Sold (mean MW)",
               ("energy_mwh",), _JANUARY),
        *(Figure("figure_2_11", f"wind sold, {policy}", "line_mw", ("wind_sold_mw",),
                 "Wind sold (mean MW)", ("energy_mwh",), f"{_JANUARY} and policy == '{policy}'")
          for policy in ("triple_threshold", "naive")),
        *(Figure(f"example_3_{number}_value", "the value", "level_mwh", ("value",), _USD)
          for number in (1, 2)),
        Figure("figure_3_7", "store or destroy", "efficiency", ("value",), _USD, ("case",),
               scale="log"),
        Figure("figure_3_8", "cash by price", "price_from", ("cash",), "Cash (USD)",
               ("efficiency",), kind="bars"),
        Figure("figure_3_9", "sales by price", "price_from", ("sold_mwh",), "Sold (MWh)",
               ("efficiency",), kind="bars"),
        Figure("figure_3_10", "purchases by price", "price_from", ("bought_mwh",), "Bought (MWh)",
               ("efficiency",), kind="bars"),
        Figure("figure_3_11", "ignoring negative prices", "efficiency", ("value",), _USD,
               ("policy",), scale="log"),
        Figure("figure_3_12", "cash by price, efficiency 0.01", "price_from", ("cash",),
               "Cash (USD)", ("policy",), kind="bars"),
        Figure("figure_4_3", "value and profit", "battery", ("value", "profit"), _USD, kind="bars"),
        *(Figure(f"figure_4_{number}", f"ignoring {what}", "battery", _CASES, _USD, kind="bars")
          for number, what in ((5, "wear"), (8, "efficiency"), (9, "both"))),
        Figure("figure_4_6", "energy sold", "battery", ("sold_mwh",), "Sold (MWh)", ("policy",),
               kind="bars"),
        *(Figure("figure_4_7", f"{words}, {battery}", "year", (key,), label, ("policy",),
                 f"battery == '{battery}'")
          for battery in ("lead acid", "lithium ion", "aqueous hybrid ion")
          for words, key, label in _BY_YEAR),
        *(Figure(f"figure_4_{number}", f"{words}, aqueous hybrid ion", "year", (key,), label,
                 ("policy",))
          for number, (words, key, label) in zip((10, 11), _BY_YEAR, strict=True)),
        Figure("figure_4_12", "disposal and salvage", "battery", ("neither", "disposal", "salvage"),
               _USD, kind="bars"),
    ),
    "choi": (
        Figure("figure_8", "value by size", "power_mw", _YEARLY, _EUR, ("energy_mwh",)),
        Figure("figure_9", "value and cost, 1.5 MWh", "power_mw", _YEARLY + _COSTS, _EUR),
        Figure("figure_10", "value and cost, 1.5 MW", "energy_mwh", _YEARLY + _COSTS, _EUR),
        Figure("figure_11", "two policies", "energy_mwh", _YEARLY, _EUR, ("policy", "power_mw")),
        Figure("figure_12", "the wind", "mean_mw", _YEARLY, _EUR, ("power_mw", "std_mw")),
        Figure("figure_13", "the price's spread", "price_std", _YEARLY, _EUR, ("power_mw",)),
    ),
    "kim": (
        Figure("figure_1", "theory against Gaussian wind", "by_equation_29",
               ("theory", "our_gaussian_wind"), "Relative value"),
        Figure("section_3_2", "what the closed form gives up", "relative_size", ("gain",),
               "Gain from the optimal policy", ("price_noise",)),
    ),
    "johnson": (
        Figure("figure_1a", "the wind's distribution", "wind_speed_ms", ("diffusion", "weibull"),
               "Density"),
        Figure("figure_1b", "the wind's percentiles", "hour",
               ("p99", "p95", "p75", "p50", "p25", "p5", "p1"), "Wind speed (m/s)"),
        Figure("figure_2a", "the power curve", "wind_speed_ms", ("generation_mw",), "Power (MW)"),
        Figure("figure_2b", "the mean day", "hour", ("capacity_factor",), "Capacity factor"),
        *(Figure(f"figure_3{part}", f"a day with the {size} store", "hour",
                 ("delivered_mw", "commitment_mw", "level_share"), "MW, or share of the store")
          for part, size in (("a", "large"), ("b", "small"))),
        Figure("figure_3c", "that day's wind", "hour", ("wind_speed_ms",), "Wind speed (m/s)"),
        Figure("figure_3d", "that day's price", "hour", ("price",), "Price (GBP/MWh)"),
        Figure("figure_4", "what a store adds", "energy_mwh", _YEARLY, "GBP a year", ("power_mw",)),
        Figure("figure_5", "the penalty and the delay", "penalty", ("value_per_year",),
               "GBP a year", ("case",)),
    ),
    "gast": (
        *(Figure("figure_2a", f"white noise, efficiency {efficiency:g}", *_TRADE_OFF,
                 f"efficiency == {efficiency}") for efficiency in (0.8, 1.0)),
        Figure("figure_2b", "three forecasts", *_TRADE_OFF),
        *(Figure("figure_3", f"{gwh} GWh, efficiency {efficiency:g}", *_TRADE_OFF,
                 f"efficiency == {efficiency} and energy_mwh == {1000 * gwh}")
          for efficiency in (0.8, 1.0) for gwh in (5, 10, 50)),
    ),
}
# fmt: on
_LEGENDS = {"energy_mwh": "{:g} MWh", "power_mw": "{:g} MW", "std_mw": "wind ±{:g}"}
_LEGENDS |= {"efficiency": "efficiency {:g}", "price_noise": "price noise {:g}"}


def redraw(paper: str, title: str, tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    charts = []
    for index, figure in enumerate(FIGURES[paper], 1):
        table = tables[figure.table].query(figure.rows) if figure.rows else tables[figure.table]
        curves = table.set_index(figure.x)[list(figure.values)]
        if figure.by:
            curves = table.pivot_table(figure.values[0], figure.x, list(figure.by))
            curves.columns = [_legend(figure.by, key) for key in curves.columns]
        kind, _, number = figure.table.removesuffix("_value").partition("_")
        heading = f"{kind.capitalize()} {number.replace('_', '.')}: {figure.title}"
        caption = f"Our results for {title}{', in January' * (_JANUARY in figure.rows)}."
        plot = Plot.of(figure.kind, figure.y_label, curves.index, curves)
        name = f"{paper}_{index:02}_{figure.table}"
        charts.append(Chart(name, heading, caption, _LABELS[figure.x], [plot], figure.scale))
    return charts


def _legend(keys: tuple[str, ...], values: object) -> str:
    listed = values if isinstance(values, tuple) else (values,)
    return ", ".join(_LEGENDS.get(key, "{}").format(v) for key, v in zip(keys, listed, strict=True))
