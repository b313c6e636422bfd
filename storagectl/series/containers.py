"""Opening files and archives, by what they hold and not by their names.

The readers of all but delimited text are imported when a file needs them.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from storagectl.errors import InputError, shown
from storagectl.series.delimited import delimited_table
from storagectl.series.empty import NoDataError, beginning, empty_table, refuse_lone_sentence
from storagectl.series.faults import refusal
from storagectl.series.table import Table
from storagectl.spec.data import Data
from storagectl.spec.pinned import pinned
from storagectl.spec.supplied import DataFile
from storagectl.spec.tree import display_path

MAX_BYTES = 1_000_000_000
MAX_PARTS = 10_000
MAX_NESTING = 3

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_NOT_DATA = (".pdf", ".md", ".doc", ".docx", ".html", ".png", ".ds_store", ".xsd", ".xsl")
_MAYBE_METADATA = (".xml", ".json")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# How XML and JSON begin. A CSV's title may begin with a square bracket too.
_REPLY = re.compile(r'<|\{|\[\s*(?:[\[{"]|\]\s*$|-?\d[\d.]*\s*,|$)')


class Unpacker:
    """Turns files into tables, within one budget for all that they unpack to."""

    def __init__(self, data: Data) -> None:
        self.data, self.size, self.parts = data, 0, 0
        self.without_data: list[NoDataError] = []

    def tables(self, paths: list[DataFile]) -> Iterator[Table]:
        """A file that holds no data gives an empty table, or its error if no file holds any."""
        tables = list(self._files(paths))
        if self.without_data and not any(map(len, tables)):
            raise InputError(*self.without_data[0].faults)
        currencies = sorted({str(t.guesses["currency"]) for t in tables if "currency" in t.guesses})
        if len(currencies) > 1:
            mixed = f"The files are in {' and '.join(currencies)}, and nothing is converted."
            tables[0] = replace(tables[0], warnings=(*tables[0].warnings, mixed))
        yield from tables
        for number, error in enumerate(self.without_data):
            yield replace(empty_table(error.name), warnings=(str(error),) * (number == 0))

    def _files(self, paths: list[DataFile]) -> Iterator[Table]:
        for path in paths:
            if isinstance(path, Path) and path.stat().st_size > MAX_BYTES:
                raise self._too_large(display_path(path))
        for path in paths:
            try:
                raw = pinned(path, path.read_bytes())
            except OSError as error:
                raise refusal(display_path(path), f"{error.strerror}.", "file") from None
            yield from self._open(display_path(path), raw, 0)

    def _open(self, name: str, raw: bytes, depth: int) -> Iterator[Table]:
        self.parts += 1
        if depth > MAX_NESTING or self.parts > MAX_PARTS:
            limits = f"{MAX_PARTS:,} files, in archives up to {MAX_NESTING} deep"
            raise refusal(name, f"A series is limited to {limits}. Unpack what you need.", "file")
        stream = next((read for mark, read in _STREAMS.items() if raw.startswith(mark)), None)
        try:
            if stream:
                yield from self._open(name, self._read(name, stream(io.BytesIO(raw))), depth + 1)
            elif raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._open_zip(name, raw, depth)
            elif raw.startswith(b"\xd0\xcf\x11\xe0"):
                yield from self._open_workbook(name, raw)
            elif raw.startswith(b"PAR1"):
                from storagectl.series.parquet import parquet_table

                yield parquet_table(name, raw, partial(self._spend, name))
            else:
                yield self._open_text(name, raw, depth)
        except NoDataError as error:
            self.without_data.append(error)
        except MemoryError:
            problem = "It needs more memory than is free."
            remedy = "Keep only the zone and the columns that you need."
            raise refusal(name, f"{problem} {remedy}", "file") from None
        except _DAMAGE as error:
            problem = f"It is damaged, cut short or locked ({shown(error, 100)})."
            raise refusal(name, f"{problem} Download or save it again.", "file") from None

    def _open_text(self, name: str, raw: bytes, depth: int) -> Table:
        self._spend(name, len(raw))
        head = beginning(name, raw, self.data)
        if _REPLY.match(head):
            from storagectl.series.replies.table import reply_table

            return reply_table(name, raw, self.data, partial(self._spend, name))
        # In an archive, a sentence is more likely a note on the data.
        if not depth:
            refuse_lone_sentence(name, head)
        return delimited_table(name, raw, self.data)

    def _open_workbook(
        self, name: str, raw: bytes, archive: zipfile.ZipFile | None = None
    ) -> Iterator[Table]:
        from storagectl.series.workbook import workbook_tables

        return workbook_tables(name, raw, self.data, partial(self._spend, name), archive)

    def _open_zip(self, name: str, raw: bytes, depth: int) -> Iterator[Table]:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        # Python stops reading a member at its declared size, so that can be trusted.
        if self.size + (size := sum(part.file_size for part in archive.infolist())) > MAX_BYTES:
            raise self._too_large(name)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            self._spend(name, size)
            yield from self._open_workbook(name, raw, archive)
            return
        members = [
            member
            for member in sorted(archive.namelist())
            if not member.lower().endswith(("/", *_NOT_DATA)) and "__MACOSX" not in member
        ]
        if not members:
            raise NoDataError(name, "The archive holds no data files. Download it again.")

        def opened(member: str) -> Iterator[Table]:
            return self._open(f"{name}/{member}", archive.read(member), depth + 1)

        replies = {member: None for member in members if member.lower().endswith(_MAYBE_METADATA)}
        tables = [table for member in members if member not in replies for table in opened(member)]
        yield from tables
        column = self.data.column
        if not any(len(table) and (not column or table.matching(column)) for table in tables):
            yield from (table for member in replies for table in opened(member))
            return
        # Beside tables, JSON and XML describe them. One that has rows too is named as left out.
        known = len(self.without_data)
        for member in replies:
            with suppress(InputError):
                if any(map(len, opened(member))):
                    yield empty_table(f"{name}/{member}")
        del self.without_data[known:]

    def _read(self, name: str, stream: io.BufferedIOBase) -> bytes:
        pieces: list[bytes] = []
        while piece := stream.read(1 << 24):
            pieces.append(piece)
            if self.size + sum(map(len, pieces)) > MAX_BYTES:
                raise self._too_large(name)
        return b"".join(pieces)

    def _spend(self, name: str, size: int) -> None:
        self.size += size
        if self.size > MAX_BYTES:
            raise self._too_large(name)

    def _too_large(self, name: str) -> InputError:
        limit = f"A series is limited to {MAX_BYTES / 1e9:g} GB of files, unpacked."
        return refusal(name, f"{limit} Keep only the zone and the columns that you need.", "file")
