"""Text files whose cells are set apart by a separator."""

import csv
import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from storagectl.series.decoding import decode
from storagectl.series.faults import refusal, setting
from storagectl.series.headings import HEAD_ROWS, find_headings
from storagectl.series.sections import one_section
from storagectl.series.table import Table
from storagectl.spec.data import SEPARATOR_NAMES, Data

# A comma comes late because decimal commas make any file look comma-separated.
_SEPARATORS = "\t;|,^~"
# Ways in which spaces can separate cells that may hold spaces themselves.
_SPACES = (r" {2,}", r" +", r"(?<! ) +(?! |\d\d?:\d\d|[AP]M\b)")
_HEAD_CHARACTERS = 2_000_000
_LONGEST_LINE = 1_000_000
_MOST_LINES_ABOVE = 100_000
_BLOCK_BYTES = 1 << 22


def delimited_table(name: str, raw: bytes, data: Data) -> Table:
    text, encoding = decode(name, raw, data)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    lines = text[:_HEAD_CHARACTERS].split("\n")[:HEAD_ROWS]
    if "\x00" in lines[0] or text[:100].lstrip().startswith(("<", "{", "%PDF")):
        remedy = "Export it as CSV, Excel or Parquet."
        raise refusal(name, f"It is not a table that can be read. {remedy}", "file")
    if max(map(len, lines)) > _LONGEST_LINE:
        problem = f"A line is limited to {_LONGEST_LINE:,} characters."
        raise refusal(name, f"{problem} Export it with a row for each time.", "file")
    separator = SEPARATOR_NAMES.get(data.separator or "", data.separator) or _separator(lines)
    named = next((key for key, mark in SEPARATOR_NAMES.items() if mark == separator), separator)
    if separator == " ":
        text, separator = _spaces_to_tabs(name, text, lines), "\t"
    # Some programs put a space after each separator, even before a quote.
    if f'{separator} "' in text[:_HEAD_CHARACTERS]:
        text = re.sub(f'{re.escape(separator)} +"', f'{separator}"'.replace("\\", r"\\"), text)
    rows, ends = _head(text, separator)
    found = find_headings(name, rows, data.header_row)
    left_out: list[int] = []
    if found.header_row and data.header_row is None:
        above = text[:_HEAD_CHARACTERS].split("\n", ends[found.first_row - 1])[:-1]
        titles = set(above) - set(above[ends[found.header_row - 1] - 1 :][:1])
        headings = rows[found.header_row - 1]
        text, left_out = one_section(text, separator, headings, data.column, titles)
    if left_out:
        rows, ends = _head(text, separator)
        found = find_headings(name, rows, None)
    guesses: dict[str, str | int] = {"format": "text", "encoding": encoding, "separator": named}
    guesses["header_row"] = found.header_row
    if not found.names:
        return Table((), [], np.zeros(0, np.int64), (name,), np.zeros(0, np.int64))

    skipped = ends[found.first_row - 1] if found.first_row else 0
    width = Counter(len(row) for row in rows[found.first_row :] if any(row)).most_common(1)[0][0]
    columns = _parse(name, text.split("\n", skipped)[-1], separator, width, len(found.names))
    numbers = skipped + 1 + np.arange(len(columns[0]))
    table = Table(
        found.names,
        columns[:-1],
        numbers,
        (name,),
        0 * numbers,
        found.preamble,
        found.units,
        guesses,
        tuple(f"Tables with other headings are left out, as at {name}:{n}." for n in left_out[:1]),
    )
    _check_rows(table, columns[-1], has_quotes='"' in text)
    return table.dated(found.date)


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\1*', lines[0]):
        return declared[1]
    data = [re.sub(r'"[^"]*"', _digits_only, line) for line in lines if re.search(r"\d\d", line)]
    data = [line for line in data if not line.startswith("#")] or data
    # Titles come first and footers last, so the lines that hold most digits decide.
    typical = sorted(data, key=lambda line: sum(map(str.isdecimal, line)) / (len(line) + 1))
    typical = typical[len(typical) // 2 :] if any(map(re.compile(r"\d").search, typical)) else data
    digits = {line: sum(map(str.isdecimal, line[:200])) for line in typical}
    total = sum(digits[line] for line in typical)
    for mark in _SEPARATORS:
        if sum(digits[line] for line in typical if mark in line) > 0.7 * total:
            return mark
    return " " if data else ","


def _digits_only(quoted: re.Match[str]) -> str:
    return re.sub(r"\D", "", quoted[0])


def _spaces_to_tabs(name: str, text: str, lines: list[str]) -> str:
    """Split at spaces in the first way that gives the data as many cells as their headings."""
    for pattern in _SPACES:
        rows = [re.split(pattern, line.strip()) for line in lines]
        found = find_headings(name, rows, None)
        if found.header_row and len(found.names) == len(rows[found.first_row]):
            break
    return re.sub(pattern, "\t", re.sub(r"(?m)^ +|(?<! ) +$", "", text))


def _head(text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    head = text[:_HEAD_CHARACTERS]
    # A comment may hold a lone quote.
    head = re.sub(r"(?m)^#.*", lambda line: line[0].replace('"', ""), head)
    reader = csv.reader(io.StringIO(head), delimiter=separator)
    rows, ends, filled = [], [], 0
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
            # Blank lines do not count, since tables that were left out are blank.
            if (filled := filled + bool(row)) == HEAD_ROWS or len(rows) == _MOST_LINES_ABOVE:
                break
    except csv.Error:
        pass  # An overlong cell ends the sample. Reading the whole file will report it.
    return rows, ends


def _parse(name: str, body: str, separator: str, width: int, wanted: int) -> list[pa.ChunkedArray]:
    """The first `wanted` columns, and one more that joins whatever lies beyond them."""
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(index) for index in range(width)]
    try:
        regular = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )  # fmt: skip
        rest = [next(csv.reader([text], delimiter=separator), []) for text in ragged.values()]
    except (pa.ArrowException, csv.Error):
        problem = "It has an unclosed quote, or a line of several megabytes."
        raise refusal(name, f"{problem} Mend it, or set {setting('separator')}.") from None
    blank = pa.chunked_array([pa.repeat("", regular.num_rows)])
    columns = [*regular.columns, *[blank] * (wanted - width)]
    columns[wanted:] = [pc.binary_join_element_wise(*columns[wanted:], blank, "")]
    if not ragged:
        return columns
    rest = [[*(row + [""] * wanted)[:wanted], "".join(row[wanted:])] for row in rest]
    is_ragged = np.isin(np.arange(regular.num_rows + len(rest)), list(ragged))
    order = np.argsort(np.argsort(is_ragged, kind="stable"))
    return [
        pa.chunked_array([*column.chunks, pa.array(cells, pa.string())]).take(order)
        for column, cells in zip(columns, zip(*rest, strict=True), strict=True)
    ]


def _check_rows(table: Table, beyond: pa.ChunkedArray, has_quotes: bool) -> None:
    """Refuse rows whose cells cannot be under the right headings."""
    numeric = pc.match_substring_regex(beyond, r"^\s*[-\d][\d.,\s]*$")
    if (row := pc.index(numeric, True).as_py()) >= 0:
        problem = f"This row has more cells than the {len(table.names)} headings."
        remedy = "If numbers hold commas, quote them or separate the cells with semicolons."
        raise refusal(table.place(row), f"{problem} {remedy}")
    for column in table.columns if has_quotes else ():
        if (
            row := pc.index(pc.match_substring_regex(column, r"\n.*\d\d[-/.:]\d"), True).as_py()
        ) >= 0:
            raise refusal(table.place(row), "A quote opens here and swallows later rows. Close it.")
