"""A sweep's records as its table and summary."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from storagectl.outcomes.headline import fitted_dates, fitted_sentences
from storagectl.outcomes.panels import VALUE_TITLE
from storagectl.progress import Progress
from storagectl.result import Panel, Result, amount, percent
from storagectl.studies.finance import LEAVES_OUT
from storagectl.studies.sweep import journal
from storagectl.studies.sweep.best import best_point
from storagectl.studies.sweep.figures import (
    NET,
    NPV,
    YEARLY,
    backtest_figure,
    basis_of,
    fitted_window_of,
    npv_words,
    other_npvs,
    with_costs,
)
from storagectl.studies.sweep.grid import SweepGrid

_ROWS_SHOWN, _REASONS_SHOWN, _WARNINGS_KEPT = 50, 5, 20


def sweep_result(grid: SweepGrid, folder: Path, csv: bool, progress: Progress) -> Result:
    table, warnings = _table(grid, folder)
    table, doubts = with_costs(grid, table)
    warnings = _one_of_each_kind([*warnings, *doubts])
    counts, spec = table["status"].value_counts(), grid.loaded.spec
    figures = {"points": grid.size, "axes": list(grid.axes)}
    figures |= {status: int(counts.get(status, 0)) for status in ("failed", "pending")}
    result = Result({"sweep": figures}, {"sweep": table}, warnings=warnings)
    result.figures |= {"name": spec.name, "model": spec.model, "currency": spec.currency}
    result.figures["description"] = f"A sweep of {grid.size:,} points over {', '.join(grid.axes)}."
    result.panels = [_panel(grid, table)]
    result.add(best_point(grid, table, progress))
    if csv or (folder / "sweep.csv").exists():
        inert = table.apply(
            lambda column: column.map(_inert) if column.dtype.kind == "O" else column
        )
        result.documents["sweep.csv"] = inert.rename(columns=_inert).to_csv(index=False)
    return result


def _table(grid: SweepGrid, folder: Path) -> tuple[pd.DataFrame, list[str]]:
    columns: dict[str, list[Any]] = defaultdict(lambda: [None] * grid.size)
    status = ["pending"] * grid.size
    warnings: set[str] = set()
    for record in journal.records(folder):
        point = record["point"]
        if status[point] != "ok":
            status[point] = record["status"]
            cells = record.get("figures", {}) | record["axes"] | {"reason": record.get("reason")}
            for key, value in cells.items():
                columns[key][point] = value
            warnings.update(record.get("warnings", ()))
    # An axis of text may name files, which need not be where they were when a point was solved.
    has_text = any(isinstance(cell, str) for key in grid.axes for cell in columns[key])
    for point in (point for point, state in enumerate(status) if has_text or state == "pending"):
        for key, value in grid.coordinates(point, grid.spec(point)).items():
            columns[key][point] = value
    leading = {key: _uniform(columns.pop(key)) for key in grid.axes} | {"status": status}
    leading["reason"] = pd.array(columns.pop("reason", [None] * grid.size), "string")
    rest = {key: columns[key] for key in sorted(columns, key=lambda key: ("." in key, key))}
    return pd.DataFrame(leading | rest), sorted(warnings)


def _one_of_each_kind(warnings: list[str]) -> list[str]:
    """Warnings that differ only in their figures would crowd out the others."""
    kinds: dict[str, list[str]] = defaultdict(list)
    for text in dict.fromkeys(warnings):
        kinds[re.sub(r"-?\d[\d,.]*(e[-+]\d+)?( (day|hour)s?)?", "", text)].append(text)
    return [
        first + " More warnings like this differ only in their figures." * bool(others)
        for first, *others in list(kinds.values())[:_WARNINGS_KEPT]
    ]


def _uniform(values: list[Any]) -> Any:
    """An axis such as [free, 30] mixes text and numbers, and Parquet takes one kind."""
    if any(isinstance(value, str) for value in values):
        return [
            value if value is None or isinstance(value, str) else f"{value:.15g}"
            for value in values
        ]
    return values


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def _panel(grid: SweepGrid, table: pd.DataFrame) -> Panel:
    wanted = {
        YEARLY: ("Model, a year", amount),
        "earned": ("Backtest, a year", amount),
        "share": ("Of foresight", percent),
        NET: ("Net of costs", amount),
        NPV: ("NPV", amount),
    }
    wanted |= {key: (f"NPV: {name}", amount) for key, name in other_npvs(grid, table).items()}
    table = table.assign(
        earned=backtest_figure(table, YEARLY),
        share=backtest_figure(table, "share_of_foresight"),
    )
    shown = {key: how for key, how in wanted.items() if key in table and table[key].notna().any()}
    done = table[table["status"] != "pending"]
    labels, notes = _labels(grid, table[table["status"] == "ok"])
    rows = [
        [
            *(row[key] if isinstance(row[key], str) else amount(row[key]) for key in grid.axes),
            *(write(row[key]) for key, (_, write) in shown.items()),
            *(cells.get(point, "") for cells in labels.values()),
            "" if row["status"] == "ok" else row["status"],
        ]
        for point, row in done.head(_ROWS_SHOWN).to_dict("index").items()
    ]
    notes += [f"sweep.parquet has all {len(table):,} rows."] * (len(done) > _ROWS_SHOWN)
    reasons = table["reason"].value_counts().head(_REASONS_SHOWN)
    notes += [f"Failed at {count:,} of the points: {reason}" for reason, count in reasons.items()]
    if waiting := len(table) - len(done):
        notes.append(f"Points left for other shards: {waiting:,}.")
    columns = [*grid.axes, *(title for title, _ in shown.values()), *labels, "Status"]
    return Panel(f"{VALUE_TITLE} ({grid.loaded.spec.money})", columns, rows, notes)


def _labels(grid: SweepGrid, solved: pd.DataFrame) -> tuple[dict[str, pd.Series], list[str]]:
    """The points' policies and fitted windows: a column if they differ, and otherwise a note."""
    if solved.empty:
        return {}, []
    columns, notes, policies = {}, [], solved["headline_policy"]
    if policies.nunique() > 1:
        columns["Policy"] = policies
    else:
        notes.append(f"The figures are of the {policies.iloc[0]} policy.")
    windows = [
        fitted_window_of(row) for row in solved.filter(like="fitted_window.").to_dict("records")
    ]
    dates = [fitted_dates(window) for window in windows]
    if len(set(dates)) > 1:
        columns["Fitted to"] = pd.Series(dates, solved.index)
    elif windows:
        notes += fitted_sentences(windows[0])
    if NPV in solved:
        notes.append(
            f"Points are ranked by {npv_words(solved)}. The net value is the steady income of "
            "that NPV. sweep.parquet has every scenario."
        )
    elif NET in solved:
        basis = basis_of(grid.loaded.spec, solved)
        notes.append(f"The net value is the {basis}'s, less the yearly cost. {LEAVES_OUT}")
    return columns, notes
