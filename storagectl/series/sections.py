"""Text files that hold several tables, one below another, each under its own headings."""

import csv
import re
from itertools import pairwise

from storagectl.series.numbers import is_number
from storagectl.series.table import folded

# No file of tables has more kinds of them. Beyond this, the lines are no headings.
_MOST_KINDS = 200


def one_section(
    text: str, separator: str, headings: list[str], column: str | None, titles: set[str]
) -> tuple[str, list[int]]:
    """The text with only the table that is wanted, and the lines on which the others began.

    A table begins at a line that starts as the first one's headings do. The longest that has the
    column is wanted. The rest are blanked, so that lines keep their numbers. `titles` are
    lines that may start so too, such as a row of units.
    """
    blanks, first = next(
        ((k, cell.strip()) for k, cell in enumerate(headings) if cell.strip()), (0, "")
    )
    if not first or re.search(r"\d", first):
        return text, []
    opening = (
        rf'({re.escape(separator * blanks)}"?{re.escape(first)}"? *{re.escape(separator)}[^\n]*)'
    )
    # Searching for a line end is several times quicker than for the start of a line.
    found = [*filter(None, [re.match(opening, text)]), *re.finditer(rf"\n{opening}", text)]
    starts = [(match.start(1), match[1]) for match in found if match[1] not in titles]
    lines = {line for _, line in starts}
    if not 1 < len(lines) <= _MOST_KINDS:
        return text, []
    kinds = {line: _kind(line, separator, column) for line in lines}
    starts = [(start, line) for start, line in starts if kinds[line] is not None]
    edges = [*(start for start, _ in starts), len(text)]
    sections = [
        (kinds[line] or (), text[start:stop])
        for (_, line), (start, stop) in zip(starts, pairwise(edges), strict=True)
    ]
    sizes: dict[tuple[str, ...], int] = {}
    for kind, section in sections:
        sizes[kind] = sizes.get(kind, 0) + section.count("\n")
    if len(sizes) < 2:
        return text, []
    wanted = max(sizes, key=lambda kind: (kind[-1] == folded(column or "\n"), sizes[kind]))
    pieces, left_out, line_number = [text[: edges[0]]], [], text.count("\n", 0, edges[0]) + 1
    for kind, section in sections:
        length = section.count("\n")
        pieces.append(section if kind == wanted else "\n" * length)
        left_out += [line_number] * (kind != wanted)
        line_number += length
    return "".join(pieces), left_out


def _kind(line: str, separator: str, column: str | None) -> tuple[str, ...] | None:
    """The headings as far as the wanted column, or None if the line is one of values."""
    try:
        cells = [folded(cell) for cell in next(csv.reader([line], delimiter=separator))]
    except csv.Error:
        return None
    filled = list(filter(None, cells))
    if len(filled) < 2 or 2 * sum(map(is_number, filled)) > len(filled) - 1:
        return None
    if column and folded(column) in cells:
        return tuple(cells[: cells.index(folded(column)) + 1])
    return tuple(filled)
