"""How many cells a workbook's sheets span, found before they are read.

The library reads a sheet as a full rectangle, and aborts the process if memory runs out. So one
stray cell in a far corner, or one row repeated a million times, must be caught beforehand.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from xml.parsers import expat

from storagectl.series.compound import workbook_stream

_ODS_CONTENT = re.compile(r"(?:value|value-type|formula)$")
_XLSX_PLACE = re.compile(r"([A-Za-z]{1,7})(\d{1,12})")
_USUAL_CELL = re.compile(rb'<c r="[A-Z](\d{1,6})"')
_UNUSUAL_CELL = re.compile(rb':c[\s/>]|<c(?=[\s/>])(?! r="[A-Z]\d{1,6}")')
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<]{1,99}<[\w:]{0,9}v>(\d{1,9})""")
_LONG_TEXT = 200
_XLSB_ROW, _XLSB_CELLS = 0, range(2, 12)
_XLS_START, _XLS_NUMBERS, _XLS_PASSWORD = 0x0809, 0x00BD, 0x002F
# A formula, a shared text, a number, a text, a truth value, and a short number.
_XLS_CELLS = (0x0006, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E)


@dataclass
class Extent:
    """From a sheet's first cell to its last row and column that hold anything."""

    rows: int = 0
    columns: int = 0
    repeated_text: int = 0  # characters that are stored once and read for each cell

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    def reach(self, rows: int, columns: int) -> None:
        if rows > self.rows:
            self.rows = rows
        if columns > self.columns:
            self.columns = columns


def extents(raw: bytes, archive: zipfile.ZipFile | None) -> Iterator[Extent]:
    """Raises OSError if the workbook is too damaged to measure."""
    try:
        if archive is None:
            yield from _xls(workbook_stream(raw))
        else:
            yield from _zipped(archive)
    except (expat.ExpatError, struct.error, LookupError, ValueError) as error:
        raise OSError(error) from None


def _zipped(archive: zipfile.ZipFile) -> Iterator[Extent]:
    names = archive.namelist()
    shared = b"".join(archive.read(n) for n in names if n.lower() == "xl/sharedstrings.xml")
    lengths = map(len, re.split(rb"<(?:\w{1,9}:)?si\b", shared)[1:])
    long_texts = {number: length for number, length in enumerate(lengths) if length > _LONG_TEXT}
    for name in names:
        if name == "content.xml":
            yield from _OpenDocument().measure(archive.read(name))
        elif name.endswith(".bin") and "sheets/" in name and "binaryIndex" not in name:
            yield _xlsb(archive.read(name))
        elif name.endswith(".xml") and b"sheetData" in (sheet := archive.read(name)):
            yield _xlsx(sheet, long_texts)


def _xlsx(sheet: bytes, long_texts: dict[int, int]) -> Extent:
    """`long_texts` has the lengths of the shared texts that are worth counting, by their number."""
    if _UNUSUAL_CELL.search(sheet):
        extent = _Xlsx().measure(sheet)
    else:
        # Most sheets end before column AA, and for them this bound is close enough and faster.
        extent = Extent(max(map(int, set(_USUAL_CELL.findall(sheet))), default=0), 26)
    used = _SHARED_TEXT.findall(sheet) if long_texts else []
    extent.repeated_text = sum(long_texts.get(int(number), 0) for number in used)
    return extent


class _OpenDocument:
    """Rows and cells may be repeated. Sheets end with many empty ones, which do not count."""

    def __init__(self) -> None:
        self.sheets = [Extent()]
        self.row = self.row_repeats = self.column = self.copies = 0

    def measure(self, content: bytes) -> list[Extent]:
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._text
        parser.Parse(content, True)
        return self.sheets

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheets.append(Extent())
            self.row = 0
        elif tag == "table:table-row":
            self.row_repeats = max(int(attributes.get("table:number-rows-repeated", 1)), 1)
            self.row, self.column = self.row + self.row_repeats, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            repeats = max(int(attributes.get("table:number-columns-repeated", 1)), 1)
            self.column, self.copies = self.column + repeats, 0
            if "office:value-type" in attributes or any(map(_ODS_CONTENT.search, attributes)):
                self.sheets[-1].reach(self.row, self.column)
                self.copies = repeats * self.row_repeats
                self._text(attributes.get("office:string-value", ""))
                self._text(attributes.get("table:formula", ""))
        elif tag == "text:s":
            self.sheets[-1].repeated_text += self.copies * abs(int(attributes.get("text:c", 1)))

    def _text(self, text: str) -> None:
        if self.copies > 1:
            self.sheets[-1].repeated_text += self.copies * len(text)


class _Xlsx:
    """A row or a cell that does not give its place follows the one before."""

    def __init__(self) -> None:
        self.extent, self.row, self.column = Extent(), 0, 0

    def measure(self, sheet: bytes) -> Extent:
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler = self._start
        parser.Parse(sheet, True)
        return self.extent

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            place = _XLSX_PLACE.match(attributes.get("r", ""))
            self.column = _column_number(place[1]) if place else self.column + 1
            self.row = int(place[2]) if place else self.row
        elif tag in ("v", "is"):
            self.extent.reach(self.row, self.column)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0


def _refuse_doctype(*_: object) -> None:
    raise ValueError("a sheet has a DOCTYPE")


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    return reduce(lambda total, letter: 26 * total + ord(letter) - ord("@"), letters.upper(), 0)


def _xlsb(sheet: bytes) -> Extent:
    """Each record is its type, its size and its content. A cell's begins with its column."""
    extent, row, at = Extent(), 0, 0
    while at < len(sheet):
        kind, at = _seven_bits_a_byte(sheet, at)
        size, at = _seven_bits_a_byte(sheet, at)
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", sheet, at)
        elif kind in _XLSB_CELLS:
            extent.reach(row + 1, struct.unpack_from("<I", sheet, at)[0] + 1)
        at += size
    return extent


def _seven_bits_a_byte(raw: bytes, at: int) -> tuple[int, int]:
    """A number whose bytes have their top bit set while more follow, and the place after it."""
    number = 0
    for count in range(4):
        number |= (raw[at + count] & 0x7F) << 7 * count
        if raw[at + count] < 0x80:
            break
    return number, at + count + 1


def _xls(stream: bytes) -> Iterator[Extent]:
    """As in xlsb, but all sheets are in one stream, and a cell begins with its row and column."""
    extent, at = Extent(), 0
    while at + 8 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _XLS_PASSWORD:
            raise ValueError("it has a password")
        if kind == _XLS_START:
            yield extent
            extent = Extent()
        elif kind in (*_XLS_CELLS, _XLS_NUMBERS):
            row, column = struct.unpack_from("<HH", stream, at + 4)
            extent.reach(row + 1, column + (size // 6 - 1 if kind == _XLS_NUMBERS else 1))
        at += 4 + size
    yield extent
