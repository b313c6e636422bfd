"""A file's cells under their headings, each row knowing where it came from."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storagectl.arrays import Ints, Mask
from storagectl.errors import InputError, shown, suggest
from storagectl.series.cells import Cells
from storagectl.series.faults import refusal, setting

TITLE_DATE = "date in the title"
# Spreadsheets and databases put their first day in front of a bare time of day.
_DAY_ZERO = r"^(?:1899-12-3[01]|1900-01-01)[ T]"


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    columns: Sequence[pa.ChunkedArray]
    lines: Ints
    sources: tuple[str, ...]  # files, members of an archive, or sheets
    source: Ints  # of each row
    preamble: str = ""  # what stood above the headings
    units: tuple[str, ...] = ()  # a second row of headings, if there was one
    guesses: dict[str, str | int] = field(default_factory=dict)
    omissions: tuple[str, ...] = ()  # where parts were left out; told for only one file of many
    labels: frozenset[str] = frozenset()  # columns that say what rows are of, even if in numbers
    warnings: tuple[str, ...] = ()  # all are told, but each only once
    _cells: dict[int, Cells] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self.lines.size

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """Tables with the same headings as one, so that each has the others' evidence."""
        columns = [
            pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.string())
            for parts in zip(*(table.columns for table in tables), strict=True)
        ]
        return replace(
            tables[0],
            columns=columns,
            lines=np.concatenate([table.lines for table in tables]),
            sources=tuple(table.sources[0] for table in tables),
            source=np.repeat(np.arange(len(tables)), list(map(len, tables))),
        )

    def cells(self, column: int) -> Cells:
        if column not in self._cells:
            text = self.columns[column]
            if len(text) and re.match(_DAY_ZERO, text[0].as_py() or ""):
                text = pc.replace_substring_regex(text, _DAY_ZERO, "")
            self._cells[column] = Cells(text)
        return self._cells[column]

    def heading(self, column: int) -> str:
        """The column's name, with whatever a second row of headings adds."""
        return " ".join([self.names[column], *self.units[column : column + 1]]).strip()

    def dated(self, date: str) -> Self:
        """With a column that gives every row this date, if there is one."""
        if not date:
            return self
        column = pa.chunked_array([pa.repeat(date, len(self))])
        return replace(self, names=(*self.names, TITLE_DATE), columns=[*self.columns, column])

    def take(self, rows: Ints) -> Self:
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], source=self.source[rows])

    def find(self, name: str, key: str) -> int:
        """The column that a user means by `name`, whatever its letter case and spaces."""
        exact = [index for index, heading in enumerate(self.names) if heading == name]
        found = exact or self.matching(name)
        if not found:
            raise self.error(f"No column is {shown(name)}. {suggest(name, self.names)}", key=key)
        if any(not self.cells(other).text.equals(self.cells(found[0]).text) for other in found):
            numbers = " and ".join(str(index + 1) for index in found)
            remedy = f"Name one by its place, as in 'column {found[0] + 1}'."
            raise self.error(f"Columns {numbers} are both {shown(name)}. {remedy}", key=key)
        return found[0]

    def matching(self, name: str) -> list[int]:
        def called(index: int) -> tuple[str, ...]:
            below = self.units[index : index + 1]
            return self.names[index], self.heading(index), f"column {index + 1}", *below

        return [i for i in range(len(self.names)) if folded(name) in map(folded, called(i))]

    def where(self, name: str, wanted: str) -> Self:
        """The rows in which a column has a value. There may be none."""
        values, codes = self.cells(self.find(name, "where")).distinct()
        exact = [code for code, value in enumerate(values) if value == wanted]
        found = exact or [
            code for code, value in enumerate(values) if folded(value) == folded(wanted)
        ]
        return self.take(np.flatnonzero(np.isin(codes, found)))

    def place(self, row: int) -> str:
        return f"{self.sources[self.source[row]]}:{self.lines[row]}"

    def error(self, message: str, key: str = "") -> InputError:
        return refusal(self.sources[0], message, key)

    def refuse(self, column: int, bad: Mask, problem: str, key: str = "") -> None:
        """If any row is `bad`, quote the first. `problem` follows the quotation."""
        if bad.any():
            row = int(bad.argmax())
            found = f"{shown(self.names[column])} is '{shown(self.cells(column)[row])}'"
            remedy = f" Set {setting(key)}." if key else ""
            raise refusal(self.place(row), f"{found}, {problem}{remedy}", key)


def folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())
