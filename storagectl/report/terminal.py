"""Panels on a terminal. Everything is printed as text, never as markup."""

from collections.abc import Sequence
from dataclasses import replace

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from storagectl.report.panels import figure_columns, tidied
from storagectl.result import Panel
from storagectl.text import printable

_UNFOLDED = 1000
# Text folds down to this many letters, and columns stand this far apart.
_FOLDED, _GAP = 16, 2


def show(console: Console, heading: str, panels: Sequence[Panel], footer: str) -> None:
    """Print the main panels, or the detailed ones if there are no others."""
    if not console.is_terminal:
        # A pipe or a log has no edge, and a folded figure or folder name cannot be searched for.
        console.width = _UNFOLDED
    if heading:
        console.print(Text(printable(heading)))
    for panel in map(tidied, [panel for panel in panels if not panel.detail] or panels):
        console.print(Text(f"\n{printable(panel.title)}", style="bold"))
        for index, part in enumerate(_parts(panel, console.width) if panel.rows else ()):
            if index:
                console.line()
            console.print(_table(part))
        for note in panel.notes:
            console.print(Text(printable(note)))
    if footer:
        # It holds a path, which must stay on one line to be copied.
        console.print(Text("\n" * bool(panels) + printable(footer)), soft_wrap=True)


def _parts(panel: Panel, width: int) -> list[Panel]:
    """Figures must not be cut short, so a table that is too wide goes on below its first part."""
    if not panel.columns:
        return [panel]
    needs = []
    for figures, *cells in zip(figure_columns(panel), panel.columns, *panel.rows, strict=True):
        longest = max(map(cell_len, cells))
        needs.append(_GAP + (longest if figures else min(longest, _FOLDED)))
    parts = [[0]]
    for index in range(1, len(needs)):
        if len(parts[-1]) > 1 and sum(needs[k] for k in (*parts[-1], index)) > width + _GAP:
            parts.append([0])
        parts[-1].append(index)
    return [
        replace(
            panel,
            columns=[panel.columns[k] for k in part],
            rows=[[row[k] for k in part] for row in panel.rows],
        )
        for part in parts
    ]


def _table(panel: Panel) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD,
        show_header=bool(panel.columns),
        show_edge=False,
        collapse_padding=True,
        pad_edge=False,
    )
    for index, figures in enumerate(figure_columns(panel)):
        header = Text(printable(panel.columns[index]) if panel.columns else "")
        table.add_column(
            header, justify="right" if figures else "left", no_wrap=figures, overflow="fold"
        )
    for row in panel.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
