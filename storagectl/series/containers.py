"""Opening files and archives, by what they hold and not by their names."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from storagectl.errors import InputError, shown
from storagectl.series.delimited import delimited_table
from storagectl.series.faults import refusal
from storagectl.series.parquet import parquet_table
from storagectl.series.table import Table
from storagectl.series.workbook import is_workbook, workbook_tables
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
_NOT_DATA = (".pdf", ".md", ".doc", ".docx", ".html", ".xml", ".json", ".png", ".ds_store")


class Unpacker:
    """Turns files into tables, within one budget for all that they unpack to."""

    def __init__(self, data: Data) -> None:
        self.data, self.size, self.parts = data, 0, 0

    def tables(self, paths: list[DataFile]) -> Iterator[Table]:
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
            elif raw.startswith(b"PK\x03\x04"):
                yield from self._open_zip(name, raw, depth)
            elif raw.startswith(b"\xd0\xcf\x11\xe0"):
                yield from workbook_tables(name, raw, self.data)
            elif raw.startswith(b"PAR1"):
                yield parquet_table(name, raw, lambda size: self._spend(name, size))
            else:
                self._spend(name, len(raw))
                yield delimited_table(name, raw, self.data)
        except _DAMAGE as error:
            problem = f"It is damaged, cut short or locked ({shown(error, 100)})."
            raise refusal(name, f"{problem} Download or save it again.", "file") from None

    def _open_zip(self, name: str, raw: bytes, depth: int) -> Iterator[Table]:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        # Python stops reading a member at its declared size, so that can be trusted.
        if self.size + (size := sum(part.file_size for part in archive.infolist())) > MAX_BYTES:
            raise self._too_large(name)
        if is_workbook(archive):
            self._spend(name, size)
            yield from workbook_tables(name, raw, self.data, archive)
            return
        for member in sorted(archive.namelist()):
            if not member.lower().endswith(("/", *_NOT_DATA)) and "__MACOSX" not in member:
                yield from self._open(f"{name}/{member}", archive.read(member), depth + 1)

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
