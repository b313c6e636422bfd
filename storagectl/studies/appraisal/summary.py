"""An appraisal's tables and charts, for people."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.result import Panel, amount, percent

Figures: TypeAlias = Mapping[str, Any]

# More scenarios than this cannot be told apart in a chart.
_MOST_DRAWN = 7
_YEARLY = {
    "real_earnings": "Earnings, real",
    "earnings": "Earnings",
    "upkeep": "Upkeep",
    "replacement": "New cells",
    "tax": "Tax",
    "cash_flow": "Cash flow",
    "equity_cash_flow": "To equity",
}


def panels(
    money: str, appraisal: Figures, table: pd.DataFrame, prices: pd.DataFrame
) -> list[Panel]:
    return [
        _scenarios(money, appraisal),
        *[_history(money, appraisal)] * ("history_years" in appraisal),
        _what_matters(money, appraisal),
        _years(money, appraisal["lead_scenario"], table),
        _first_prices(money, prices),
    ]


def charts(
    money: str, appraisal: Figures, table: pd.DataFrame, prices: pd.DataFrame
) -> list[Chart]:
    names = list(appraisal["scenarios"])[:_MOST_DRAWN]
    more = f" These are the first {_MOST_DRAWN} scenarios." * (
        len(appraisal["scenarios"]) > len(names)
    )

    def by_year(label: str, rows: pd.DataFrame, year: str, column: str) -> Plot:
        lines = rows.pivot_table(column, year, "scenario")[names]
        return Plot.of("lines", label, lines.index, lines)

    totals = table.assign(total=table.groupby("scenario")["present_value"].cumsum())
    running = table[table["year"] > 0].assign(percent=100 * table["capacity_share"])
    return [
        _tornado(money, appraisal),
        Chart(
            "present_value",
            "The way to the net present value",
            f"Discounted cash flow so far, after tax. It ends at the net present value.{more}",
            "Year",
            [by_year(f"Present value so far ({money})", totals, "calendar_year", "total")],
            "year",
        ),
        Chart(
            "life",
            "Earnings and capacity",
            f"Earnings are in the money of time 0. A year runs on its opening capacity.{more}",
            "Year",
            [
                by_year(f"Earnings ({money})", running, "calendar_year", "real_earnings"),
                by_year("Capacity (% of new)", running, "calendar_year", "percent"),
            ],
            "year",
        ),
        Chart(
            "scenarios",
            "The scenarios' prices",
            f"In the money of time 0. The range is a day's highest price less its lowest.{more}",
            "Year",
            [
                by_year(f"Mean ({money}/MWh)", prices, "year", "mean_price"),
                by_year(f"Daily range ({money}/MWh)", prices, "year", "daily_range"),
            ],
            "year",
        ),
    ]


def _rounded(digits: int, otherwise: str = "n/a") -> Callable[[float | None], str]:
    return lambda number: otherwise if number is None else f"{number:.{digits}f}"


def _scenarios(money: str, appraisal: Figures) -> Panel:
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "npv": ("NPV", amount),
        "irr": ("IRR", percent),
    }
    if appraisal["debt"]:
        columns |= {"equity_irr": ("Equity IRR", percent), "min_dscr": ("Debt cover", _rounded(2))}
    columns |= {"payback_years": ("Payback, years", _rounded(1, "never"))}
    columns |= {"lcos_per_mwh": ("Cost per MWh", _rounded(1))}
    rows = [
        [
            name,
            *(write(each[key]) for key, (_, write) in columns.items()),
            amount(each["foresight"]["npv"]),
        ]
        for name, each in appraisal["scenarios"].items()
    ]
    first, source = appraisal["start_year"], appraisal["prices_from"]["dates"]
    source = f"history, {source}" if appraisal["basis"] == "backtest" else f"the model, {source}"
    notes = [
        f"The life runs from {first} to {first + appraisal['lifetime_years'] - 1}. Years with no "
        f"prices of their own are built from {source}.",
        "NPV and IRR are the project's, after tax. Payback is undiscounted. The levelised cost per "
        "MWh delivered is before tax, and leaves out the energy bought: it is the margin needed.",
        appraisal["leaves_out"],
    ]
    headings = ["Scenario", *(heading for heading, _ in columns.values()), "NPV with foresight"]
    return Panel(f"The investment case ({money})", headings, rows, notes)


def _history(money: str, appraisal: Figures) -> Panel:
    years = appraisal.get("history_years", {})
    rows = [
        [name, *(amount(each["by_history_year"][year]["npv"]) for year in years)]
        for name, each in appraisal["scenarios"].items()
        if years and "by_history_year" in each
    ]
    notes = [
        f"{year} is at the rate of its {about['days']} days."
        for year, about in years.items()
        if about["days"] < 360
    ]
    if seen := [year for year, about in years.items() if about["overlaps_calibration"]]:
        notes.append(f"The policy was fitted to data from {', '.join(seen)}, which may flatter it.")
    return Panel(f"NPV on each year of history alone ({money})", ["Scenario", *years], rows, notes)


def _what_matters(money: str, appraisal: Figures) -> Panel:
    rows = [
        [each["input"], *(cell for end in (each["low"], each["high"]) for cell in _end(end))]
        for each in appraisal["sensitivity"]
    ]
    found, name = appraisal["break_even"], appraisal["lead_scenario"]
    notes = [f"Each input is moved alone, in every year of the scenario {name}."]
    if found["spread_factor"] is None:
        notes.append(f"No spread breaks even: {found['spread_note']}.")
    else:
        notes.append(
            f"It breaks even at {found['spread_factor']:.2f} times that scenario's spread."
        )
    if found["capital_cost"]:
        notes.append(
            f"It breaks even at a capital cost of {amount(found['capital_cost'])}, against "
            f"{amount(appraisal['capital_cost'])}: {amount(found['cost_per_kwh'])} per kWh and "
            f"{amount(found['cost_per_kw'])} per kW."
        )
    elif found["capital_cost"] is not None:
        notes.append("No capital cost breaks even: it would not pay if it were free.")
    return Panel(f"What matters most ({money})", ["", "Lower", "NPV", "Higher", "NPV"], rows, notes)


def _end(end: Figures) -> tuple[str, str]:
    return end["change"], amount(end["npv"])


def _years(money: str, name: str, table: pd.DataFrame) -> Panel:
    rows = [
        [str(row["calendar_year"]) if row["year"] else "Start"]
        + [percent(row["capacity_share"]) if row["year"] else ""]
        + ["" if pd.isna(row[key]) else f"{row[key] + 0.0:,.0f}" for key in _YEARLY]
        for row in table[table["scenario"] == name].to_dict("records")
    ]
    headings = ["Year", "Capacity", *_YEARLY.values()]
    notes = [f"This is the scenario {name}. The workbook beside this page has all, with formulas."]
    return Panel(f"The cash flow ({money})", headings, rows, notes, detail=True)


def _first_prices(money: str, prices: pd.DataFrame) -> Panel:
    first = prices[prices["year"] == prices["year"].min()]
    names = list(dict.fromkeys(first["scenario"]))[:_MOST_DRAWN]
    means = first.pivot_table("mean_price", ["year", "month"], "scenario")[names]
    rows = [[f"{year}-{month:02}", *map(amount, row)] for (year, month), *row in means.itertuples()]
    title = f"Mean prices in the first year ({money}/MWh)"
    return Panel(title, ["Month", *names], rows, detail=True)


def _tornado(money: str, appraisal: Figures) -> Chart:
    moved, name = appraisal["sensitivity"], appraisal["lead_scenario"]
    ends = {"lower": "low", "higher": "high"}
    series = {f"Input {word}": [each[end]["npv"] for each in moved] for word, end in ends.items()}
    middle = appraisal["scenarios"][name]["npv"], 0
    plot = Plot.of("tornado", "", [each["input"] for each in moved], series, mark=middle)
    caption = (
        f"Each input is moved alone, from the scenario {name}, as far as the table above says. "
        "Any dotted line is where the store breaks even."
    )
    return Chart("tornado", "What matters most", caption, f"Net present value ({money})", [plot])
