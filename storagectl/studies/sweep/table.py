"""A sweep's records as its table and summary."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from storagectl.progress import Progress
from storagectl.result import Panel, Result, amount, percent
from storagectl.studies.sweep import journal
from storagectl.studies.sweep.best import backtest_figure, best_point
from storagectl.studies.sweep.grid import SweepGrid

_ROWS_SHOWN, _REASONS_SHOWN, _WARNINGS_KEPT = 50, 5, 20


def sweep_result(grid: SweepGrid, folder: Path, csv: bool, progress: Progress) -> Result:
    table, warnings = _table(grid, folder)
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
            if len(warnings) < 1000:
                warnings.update(record.get("warnings", ()))
    for point in (point for point, state in enumerate(status) if state == "pending"):
        for key, value in grid.coordinates(point, grid.spec(point)).items():
            columns[key][point] = value
    leading = {key: _uniform(columns.pop(key)) for key in grid.axes} | {"status": status}
    leading["reason"] = pd.array(columns.pop("reason", [None] * grid.size), "string")
    rest = {key: columns[key] for key in sorted(columns, key=lambda key: ("." in key, key))}
    return pd.DataFrame(leading | rest), sorted(warnings)[:_WARNINGS_KEPT]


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
        "storage_value_per_year": ("Model, a year", amount),
        "earned": ("Backtest, a year", amount),
        "share": ("Of foresight", percent),
    }
    table = table.assign(
        earned=backtest_figure(table, "storage_value_per_year"),
        share=backtest_figure(table, "share_of_foresight"),
    )
    shown = {key: how for key, how in wanted.items() if key in table and table[key].notna().any()}
    done = table[table["status"] != "pending"]
    rows = [
        [
            *(row[key] if isinstance(row[key], str) else amount(row[key]) for key in grid.axes),
            *(write(row[key]) for key, (_, write) in shown.items()),
            "" if row["status"] == "ok" else row["status"],
        ]
        for row in done.head(_ROWS_SHOWN).to_dict("records")
    ]
    notes = [f"sweep.parquet has all {len(table):,} rows."] * (len(done) > _ROWS_SHOWN)
    reasons = table["reason"].value_counts().head(_REASONS_SHOWN)
    notes += [f"Failed at {count:,} of the points: {reason}" for reason, count in reasons.items()]
    if waiting := len(table) - len(done):
        notes.append(f"Points left for other shards: {waiting:,}.")
    columns = [*grid.axes, *(title for title, _ in shown.values()), "Status"]
    return Panel(f"What the store adds ({grid.loaded.spec.money})", columns, rows, notes)
