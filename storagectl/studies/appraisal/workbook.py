"""The cash flow as a workbook. Only inputs and each year's real earnings are numbers in it.

All else is a live formula, stored with the value that `cash_flow` gives, for readers that do not
recalculate. Text is always written as text, so a user's can never become a formula.
"""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xlsxwriter

from storagectl.outcomes.panels import store_line
from storagectl.spec.investment import InvestmentSpec
from storagectl.studies.appraisal.appraiser import Outcome
from storagectl.studies.appraisal.cash_flow import Project
from storagectl.studies.appraisal.formulas import (
    FIGURES,
    FIRST_FIGURE_ROW,
    INPUT_LINES,
    LINES,
    ROWS,
    START_COLUMN,
    TOTAL_COLUMN,
    cell_names,
    line_values,
)
from storagectl.text import printable

_SUMMARY, _INPUTS = "Summary", "Inputs"
_LONGEST_SHEET_NAME = 31
_FORMATS = {"money": "#,##0;-#,##0;-", "share": "0.00%", "ratio": "0.00", "whole": "0"}
_HOW_TO_USE = (
    "Blue cells are inputs. Capacity and MWh are as the run found them, and feed no formula."
)
_INPUT_LOOK = {"font_color": "#0000FF"}
_BOLD = ("year", "cash_flow", "equity_cash_flow")


def workbook(
    spec: InvestmentSpec,
    appraisal: Mapping[str, Any],
    outcomes: Mapping[str, Outcome],
    warnings: Sequence[str],
) -> bytes:
    """A summary, the inputs, and a sheet for each scenario."""
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        sheets = dict(zip(outcomes, _sheet_names(outcomes), strict=True))
        notes = [*appraisal["verdict"], *(f"Warning: {text}" for text in warnings)]
        notes = [*notes, appraisal["leaves_out"]]
        _summary(_Sheet(book, _SUMMARY), spec, appraisal["scenarios"], sheets, notes)
        inputs = _inputs(_Sheet(book, _INPUTS), outcomes[appraisal["lead_scenario"]].project)
        for name, outcome in outcomes.items():
            sheet = _Sheet(book, sheets[name])
            sheet.text(0, 0, name, bold=True)
            sheet.text(1, 0, f"In {spec.money}. {_HOW_TO_USE}")
            _figures(sheet, appraisal["scenarios"][name], inputs, outcome.project.life)
            _cash_flow(sheet, line_values(outcome, spec.start_year), inputs)
    return content.getvalue()


class _Sheet:
    def __init__(self, book: Any, name: str) -> None:
        self.book, self.cells = book, book.add_worksheet(name)
        self._formats: dict[str, Any] = {}
        self.cells.set_column(0, 0, 36)
        self.cells.set_column(1, 250, 17)

    def text(self, row: int, column: int, text: str, **look: Any) -> None:
        text = printable(text)
        if text.startswith("<r>"):
            # Some releases of XlsxWriter take such text for their own XML, unless it is in pieces.
            self.cells.write_rich_string(
                row, column, text[0], text[1], text[2:], self.format(**look)
            )
        else:
            self.cells.write_string(row, column, text, self.format(**look))

    def number(self, row: int, column: int, number: float, style: str, **look: Any) -> None:
        self.cells.write_number(
            row, column, number, self.format(num_format=_FORMATS[style], **look)
        )

    def formula(
        self, row: int, column: int, formula: str, value: float, style: str, **look: Any
    ) -> None:
        look = self.format(num_format=_FORMATS[style], **look)
        self.cells.write_formula(row, column, f"={formula}", look, "" if np.isnan(value) else value)

    def format(self, **look: Any) -> Any:
        if (key := repr(look)) not in self._formats:
            self._formats[key] = self.book.add_format(look)
        return self._formats[key]


def _sheet_names(names: Iterable[str]) -> list[str]:
    """Numbered, since spreadsheets allow few characters in them, and forbid some names."""
    # Underscores go too, since the file format reads _x0041_ as an escape.
    plain = (re.sub(r"[^\w -]+", "", name.replace("_", " ")).strip() for name in names)
    # A character may count twice towards the limit.
    return [
        f"{number} {name}".encode("utf-16-le")[: 2 * _LONGEST_SHEET_NAME]
        .decode("utf-16-le", "ignore")
        .strip()
        for number, name in enumerate(plain, 1)
    ]


def _summary(
    sheet: _Sheet,
    spec: InvestmentSpec,
    scenarios: Mapping[str, Mapping[str, Any]],
    sheets: Mapping[str, str],
    notes: Sequence[str],
) -> None:
    sheet.text(0, 0, spec.name, bold=True)
    store = store_line(spec.store)
    sheet.text(1, 0, f"{store}, in {spec.money}. NPV and IRR are the project's, after tax.")
    sheet.text(3, 0, "Scenario", bold=True)
    for column, (label, _, _) in enumerate(FIGURES.values(), 1):
        sheet.text(3, column, label, bold=True, align="right")
    for row, (name, figures) in enumerate(scenarios.items(), 4):
        sheet.text(row, 0, name)
        for index, (key, (_, _, style)) in enumerate(FIGURES.items()):
            if figures[key] is None:
                sheet.text(row, 1 + index, "n/a", align="right")
            else:
                cell = f"'{sheets[name]}'!B{FIRST_FIGURE_ROW + index + 1}"
                sheet.formula(row, 1 + index, cell, figures[key], style)
    first = len(scenarios) + 5
    sheet.text(first, 0, "As the run found it, before any change to this workbook", bold=True)
    for row, note in enumerate(notes, first + 1):
        look = sheet.format(text_wrap=True, valign="top")
        sheet.cells.merge_range(row, 0, row, len(FIGURES), "", look)
        sheet.cells.write_string(row, 0, printable(note), look)
        sheet.cells.set_row(row, 15 * (1 + len(note) // 95))


def _inputs(sheet: _Sheet, project: Project) -> dict[str, str]:
    """Write them, and give the cell of each."""
    finance, tax, debt = project.finance, project.finance.tax, project.finance.debt
    inputs = {
        "capital_cost": ("Capital cost", project.investment.capital, "money"),
        "grant_share": ("Grant", finance.grant_share, "share"),
        "real_upkeep": (
            "Upkeep a year, in the money of time 0",
            project.investment.upkeep,
            "money",
        ),
        "cost_of_capital": ("Cost of capital, nominal", project.cost_of_capital, "share"),
        "inflation": ("Inflation", finance.inflation, "share"),
        "tax_rate": ("Tax rate", tax.rate if tax else 0, "share"),
        "depreciation_years": (
            "Years of depreciation",
            tax.depreciation_years if tax else 0,
            "whole",
        ),
        "debt_share": ("Debt, of the net capital", debt.share if debt else 0, "share"),
        "debt_rate": ("Interest", debt.rate if debt else 0, "share"),
        "debt_years": ("Years of debt", debt.years if debt else 0, "whole"),
    }
    sheet.text(0, 0, "Every scenario's sheet follows these.", bold=True)
    for row, (label, number, style) in enumerate(inputs.values(), 2):
        sheet.text(row, 0, label)
        sheet.number(row, 1, number, style, **_INPUT_LOOK)
    return {key: f"{_INPUTS}!$B${row}" for row, key in enumerate(inputs, 3)}


def _figures(sheet: _Sheet, figures: Mapping[str, Any], inputs: dict[str, str], life: int) -> None:
    cells = inputs | cell_names(0, life)
    for row, (key, (label, formula, style)) in enumerate(FIGURES.items(), FIRST_FIGURE_ROW):
        sheet.text(row, 0, label, bold=True)
        if (figure := figures[key]) is None:
            # A spreadsheet would show an error, or quietly pick one of several rates.
            why_not = figures.get(f"{key}_note") or "there is no debt"
            sheet.text(row, 1, f"None in the run: {why_not}.")
        else:
            written = formula.format(guess=f"{figure:.3f}", **cells)
            sheet.formula(row, 1, written, figure, style, bold=True)


def _cash_flow(sheet: _Sheet, values: Mapping[str, Any], inputs: dict[str, str]) -> None:
    life = len(values["year"]) - 1
    by_year = [inputs | cell_names(year, life) for year in range(life + 1)]
    sheet.text(ROWS["year"], TOTAL_COLUMN, "Total", bold=True, align="right")
    for line in LINES:
        row, numbers, bold = ROWS[line.key], np.asarray(values[line.key], float), line.key in _BOLD
        sheet.text(row, 0, line.label, bold=bold)
        if line.is_summed:
            total = f"SUM({by_year[0][f'{line.key}_row']})"
            sheet.formula(row, TOTAL_COLUMN, total, np.nansum(numbers), line.style, bold=bold)
        for year, number in enumerate(numbers.tolist()):
            if line.formula:
                formula = (line.formula if year else line.at_start).format(**by_year[year])
                sheet.formula(row, START_COLUMN + year, formula, number, line.style, bold=bold)
            elif not np.isnan(number):
                look = _INPUT_LOOK if line.key in INPUT_LINES else {}
                sheet.number(row, START_COLUMN + year, number, line.style, bold=bold, **look)
    sheet.cells.freeze_panes(0, 1)
