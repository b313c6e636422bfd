"""The cash flow as a spreadsheet's formulas, and where each line stands on a scenario's sheet."""

from typing import Any, NamedTuple

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from storagectl.studies.appraisal.appraiser import Outcome

# A sheet has labels, then totals, then time 0 and the years.
TOTAL_COLUMN, START_COLUMN, _FIRST_LINE_ROW = 1, 2, 9


class Line(NamedTuple):
    """A row of the cash flow. With no `formula`, its numbers are the run's.

    In a formula, {key} is an input or that line's cell in the same year, {key_before} its cell a
    year earlier, {key_start} that at time 0, {key_later} those of the years, and {key_row} all of
    them. `at_start` is the formula at time 0.
    """

    key: str
    label: str
    formula: str | None = None
    at_start: str = "0"
    style: str = "money"
    is_summed: bool = True


def _tax_lines(whose: str, label: str, profit: str) -> list[Line]:
    losses = f"{{{whose}losses_before}}"
    return [
        Line(f"{whose}profit", f"{label}: profit", profit),
        Line(
            f"{whose}losses",
            f"{label}: losses carried forward",
            f"MAX({losses}-{{{whose}profit}},0)",
            is_summed=False,
        ),
        Line(f"{whose}tax", f"{label}: tax", f"{{tax_rate}}*MAX({{{whose}profit}}-{losses},0)"),
    ]


_BEFORE_TAX = "{earnings}-{upkeep}-{replacement}"
LINES = [
    Line("year", "Year of the life", style="whole", is_summed=False),
    Line("calendar_year", "Calendar year", style="whole", is_summed=False),
    Line("capacity_share", "Opening capacity", style="share", is_summed=False),
    Line("delivered_mwh", "MWh delivered"),
    Line("real_earnings", "Earnings, in the money of time 0"),
    Line("real_replacement", "New cells, in the money of time 0"),
    Line("price_index", "Price index", "(1+{inflation})^{year}", "1", "ratio", False),
    Line("earnings", "Earnings", "{real_earnings}*{price_index}"),
    Line("upkeep", "Upkeep", "{real_upkeep}*{price_index}"),
    Line("capital", "Capital, net of the grant", "0", "{capital_cost}*(1-{grant_share})"),
    Line("replacement", "New cells", "{real_replacement}*{price_index}"),
    Line("invested", "Invested", "{capital}+{replacement}", "{capital}"),
    Line(
        "depreciation",
        "Depreciation",
        "IF({depreciation_years}>0,SUMPRODUCT({invested_row}*({year_row}<{year})"
        "*({year_row}>={year}-{depreciation_years}))/{depreciation_years},0)",
    ),
    *_tax_lines("", "Project", "{earnings}-{upkeep}-{depreciation}"),
    Line("cash_flow", "Project: cash flow", _BEFORE_TAX + "-{tax}", "-{capital}"),
    Line(
        "present_value",
        "Project: present value",
        "{cash_flow}/(1+{cost_of_capital})^{year}",
        "{cash_flow}",
    ),
    Line("interest", "Interest", "IF({year}<={debt_years},{debt_rate}*{owed_before},0)"),
    Line(
        "debt_payment",
        "Debt payment",
        "IF({year}<={debt_years},"
        "PMT({debt_rate},{debt_years},-{debt_share}*{capital_cost}*(1-{grant_share})),0)",
    ),
    Line(
        "owed",
        "Debt at the year's end",
        "ROUND({owed_before}+{interest}-{debt_payment},6)",
        "{debt_share}*{capital}",
        is_summed=False,
    ),
    *_tax_lines("equity_", "Equity", "{profit}-{interest}"),
    Line(
        "equity_cash_flow",
        "Equity: cash flow",
        _BEFORE_TAX + "-{equity_tax}-{debt_payment}",
        "{owed}-{capital}",
    ),
    Line(
        "dscr",
        "Debt cover",
        'IF({debt_payment}>0,({earnings}-{upkeep}-{equity_tax})/{debt_payment},"")',
        '""',
        "ratio",
        False,
    ),
]
# The numbers that one may change. The others are there to be read, or count the years.
INPUT_LINES = ("real_earnings", "real_replacement")
ROWS = {line.key: _FIRST_LINE_ROW + index for index, line in enumerate(LINES)}
# The figures at the top of a scenario's sheet, from its fourth row: a label, a formula and a style.
FIGURES = {
    "npv": ("NPV", "{cash_flow_start}+NPV({cost_of_capital},{cash_flow_later})", "money"),
    "irr": ("IRR", "IRR({cash_flow_row},{guess})", "share"),
    "equity_irr": ("Equity IRR", "IRR({equity_cash_flow_row},{guess})", "share"),
    "min_dscr": ("Least debt cover", "MIN({dscr_later})", "ratio"),
}
FIRST_FIGURE_ROW = 3


def cell_names(year: int, life: int) -> dict[str, str]:
    """What the names in a formula stand for, in this year's column."""
    here, before, start, first, last = (
        xl_col_to_name(START_COLUMN + each) for each in (year, year - 1, 0, 1, life)
    )
    cells: dict[str, str] = {}
    for key, index in ROWS.items():
        row = index + 1
        cells |= {key: f"{here}{row}", f"{key}_before": f"{before}{row}"}
        cells[f"{key}_start"] = f"${start}${row}"
        cells[f"{key}_later"] = f"${first}${row}:${last}${row}"
        cells[f"{key}_row"] = f"${start}${row}:${last}${row}"
    return cells


def line_values(outcome: Outcome, start_year: int) -> dict[str, Any]:
    """Each line's, at time 0 and in each year."""
    flow, operation, project = outcome.flow, outcome.operation, outcome.project
    values = {str(key): column.to_numpy() for key, column in flow.items()}
    values["calendar_year"] = np.r_[np.nan, start_year + np.arange(project.life)]
    for key in ("capacity_share", "delivered_mwh"):
        values[key] = np.r_[np.nan, operation[key]]
    values["real_earnings"] = np.r_[np.nan, operation["earnings"]]
    values["real_replacement"] = np.r_[np.nan, project.replacement_costs()]
    values["invested"] = values["capital"] + values["replacement"]
    values["owed"] = np.round(
        project.debt + np.cumsum(values["interest"] - values["debt_payment"]), 6
    )
    values["profit"] = values["earnings"] - values["upkeep"] - values["depreciation"]
    values["equity_profit"] = values["profit"] - values["interest"]
    for whose in ("", "equity_"):
        total = np.cumsum(values[f"{whose}profit"])
        values[f"{whose}losses"] = np.maximum.accumulate(np.maximum(total, 0.0)) - total
    return values
