"""What every stage of every model returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from storagectl.chart import Chart


@dataclass(frozen=True)
class Panel:
    """A small table for people to read, and the sentences under it. Cells are plain text.

    Panels with one title join into one, so several stages can fill the same table. A `detail`
    panel reaches the terminal only when there is no other kind.
    """

    title: str
    columns: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    detail: bool = False


@dataclass
class Result:
    """Figures for summary.json, tables for Parquet, other files by name, and what to show."""

    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    documents: dict[str, str | bytes] = field(default_factory=dict)
    panels: list[Panel] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def add(self, other: "Result") -> None:
        self.figures = _merged(self.figures, other.figures)
        self.tables |= other.tables
        self.charts += other.charts
        self.documents |= other.documents
        self.warnings += [text for text in other.warnings if text not in self.warnings]
        panels = {panel.title: panel for panel in self.panels}
        for panel in other.panels:
            first = panels.get(panel.title, replace(panel, rows=[], notes=[]))
            notes = first.notes + [note for note in panel.notes if note not in first.notes]
            panels[panel.title] = replace(first, rows=first.rows + panel.rows, notes=notes)
        self.panels = list(panels.values())


def amount(number: float | None) -> str:
    """A figure for reading: whole units from a thousand up, and four digits below."""
    if number is None or number != number:
        return "n/a"
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{round(number, 6) + 0.0:.4g}"


def roughly(number: float) -> str:
    """An estimate for a headline. A model that may be a tenth out can claim only two digits."""
    return amount(float(f"{number:.2g}"))


def percent(share: float | None) -> str:
    return "n/a" if share is None or share != share else f"{share:.1%}"


def _merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(first)
    for key, value in second.items():
        both_maps = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if both_maps else value
    return merged
