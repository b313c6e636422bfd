"""Small files that would unpack to more than memory holds."""

import io
import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from storagectl.errors import InputError
from storagectl.series import containers
from tests.series.forms import CLEAN_READ, outline
from tests.series.test_containers import FRAME, zipped


def ods(*sheets):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    tables = "".join(
        f'<table:table table:name="S{k}">{"".join(rows)}</table:table>'
        for k, rows in enumerate(sheets)
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(**{
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
    })  # fmt: skip


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def cell(text="", times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    filled = f' office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
    return start + (filled if text else "/>")


def xlsx(rows, shared=""):
    return zipped(**{
        "xl/workbook.xml": "<workbook/>",
        "xl/sharedStrings.xml": f"<sst><si><t>{shared}</t></si></sst>",
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
    })  # fmt: skip


def xlsb(*places):
    records = (
        struct.pack("<BBI", 0, 4, r) + struct.pack("<BBIId", 5, 16, c, 0, 1) for r, c in places
    )
    return zipped(**{"xl/workbook.bin": b"", "xl/worksheets/sheet1.bin": b"".join(records)})


def xls(sheets):
    """Sector 0 is the table of sectors, 1 lists the streams, and 2 to 9 hold the workbook."""
    corner = struct.pack("<HH", 0x0809, 0) + struct.pack("<5Hd", 0x0203, 14, 65535, 255, 0, 1)
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    header = b"\xd0\xcf\x11\xe0".ljust(30, b"\0") + struct.pack("<H16x", 9)
    header += struct.pack("<7I109I", 1, 0, 4096, end, 0, end, 0, 0, *[free] * 108)
    table = struct.pack("<128I", free, end, *range(3, 10), end, *[free] * 118)
    entry = "Workbook".encode("utf-16-le").ljust(116, b"\0") + struct.pack("<II", 2, 4096)
    entries = (bytes(128) + entry).ljust(512, b"\0")
    return header + table + entries + (corner * sheets).ljust(4096, b"\0")


def parquet(columns, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, compression="zstd", store_schema=False, **options)
    return buffer.getvalue()


def copies(text, count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [text])


def test_an_ordinary_opendocument_sheet_ends_with_a_million_empty_rows(read):
    lines = [("time", "price"), *zip(FRAME["time"], FRAME["price"], strict=True)]
    rows = [row(cell(time), cell(price), cell(times=16_382)) for time, price in lines]
    assert outline(read(ods([*rows, row(cell(times=16_384), times=1_048_572)]))) == CLEAN_READ


CORNER = [row(cell("a")), row(cell(), times=30_000), row(cell(times=999), cell("b"))]
WORKBOOKS = {
    "ods of repeats": (ods([row(cell("1", 900), times=100_000)]), "90,000,000 cells"),
    "ods of corners": (ods(CORNER, CORNER, CORNER), "limited to 50,000,000"),
    "ods of one long text": (ods([row(cell("x" * 9000, 10), times=100_000)]), "1 GB"),
    "xlsx without places": (
        xlsx(f'<row r="1000000">{"<c/>" * 99}<c><v>1</v></c></row>'), "100,000,000 cells",
    ),
    "xlsx in other quotes": (xlsx("<row><c\nr='XFD99999'><v>1</v></c></row>"), "stray cells"),
    "xlsx of one long text": (
        xlsx('<row><c t="s"><v>0</v></c></row>' * 20_000, "x" * 60_000), "1 GB",
    ),
    "xlsb": (xlsb((0, 0), (999_999, 999)), "1,000,000,000 cells"),
    "xls": (xls(4), "67,108,864 cells"),
    "xls with a password": (xls(4).replace(b"\x09\x08", b"\x2f\x00"), "has a password"),
}  # fmt: skip


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_workbook_is_measured_before_it_is_read(kind, read):
    content, words = WORKBOOKS[kind]
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_parquet_dictionary_is_counted_for_each_row(read):
    with pytest.raises(InputError, match="limited to 1 GB"):
        read(parquet({"note": copies("x" * 100_000, 200_000)}))


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (["x" * 1000] * 2000, {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
        (pa.array([b"x" * 1000] * 2000, pa.binary(1000)), {}),
        (np.zeros(40_000, "datetime64[ms]"), {}),
    ],
    ids=["prefixes", "fixed length", "a run"],
)
def test_other_ways_in_which_parquet_packs_repeats(column, options, read, monkeypatch):
    monkeypatch.setattr(containers, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="limited to"):
        read(parquet({"note": column}, **options))


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", None])
def test_parquet_texts_in_each_encoding_still_read(encoding, read):
    columns = {"time": FRAME["time"].astype(str), "price": FRAME["price"], "tags": [[1], [], [2]]}
    options = {"use_dictionary": False, "column_encoding": {"time": encoding}} if encoding else {}
    assert outline(read(parquet(columns, row_group_size=2, **options))) == CLEAN_READ
