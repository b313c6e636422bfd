"""Excel and OpenDocument workbooks: a table for each sheet."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from storagectl.errors import shown, suggest
from storagectl.series.extents import extents
from storagectl.series.faults import refusal
from storagectl.series.headings import HEAD_ROWS, find_headings
from storagectl.series.table import Table, folded
from storagectl.spec.data import Data

MAX_CELLS = 50_000_000
# What even an empty cell needs in a table.
_CELL_BYTES = 4


def workbook_tables(
    name: str,
    raw: bytes,
    data: Data,
    spend: Callable[[int], None],
    archive: zipfile.ZipFile | None = None,
) -> Iterator[Table]:
    _check_extent(name, raw, archive, spend)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [t for t in book.sheet_names if not data.sheet or folded(t) == folded(data.sheet)]
        if not titles:
            hint = suggest(data.sheet or "", book.sheet_names)
            raise refusal(name, f"No sheet is {shown(data.sheet)}. {hint}", "sheet")
        for title in titles:
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            yield _sheet_table(f"{name}[{title}]", rows, data)
    except CalamineError as error:
        raise OSError(error) from None


def _sheet_table(name: str, rows: Sequence[Sequence[object]], data: Data) -> Table:
    head = [[_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    found = find_headings(name, head, data.header_row)
    body = rows[found.first_row :]
    columns = [
        pa.chunked_array([[_text(row[index]) for row in body]], pa.string())
        for index in range(len(found.names))
    ]
    lines = found.first_row + 1 + np.arange(len(body))
    guesses: dict[str, str | int] = {"format": "workbook", "header_row": found.header_row}
    return Table(
        found.names, columns, lines, (name,), 0 * lines, found.preamble, found.units, guesses
    ).dated(found.date)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, timedelta):
        # Excel holds 24:00 as a length of time.
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell)


def _check_extent(
    name: str, raw: bytes, archive: zipfile.ZipFile | None, spend: Callable[[int], None]
) -> None:
    sheets = list(extents(raw, archive))
    cells = [sheet.cells for sheet in sheets]
    # Excel's newer formats are read a sheet at a time, and the others all at once.
    at_once = archive is None or "content.xml" in archive.namelist()
    if (span := sum(cells) if at_once else max(cells, default=0)) > MAX_CELLS:
        limit = f"It spans {span:,} cells, and a sheet is limited to {MAX_CELLS:,}"
        remedy = "Delete any stray cells far from the table, or save it as CSV."
        raise refusal(name, f"{limit}{', as are all together' * at_once}. {remedy}", "file")
    spend(_CELL_BYTES * sum(cells) + sum(sheet.repeated_text for sheet in sheets))
