"""Numbers as people and spreadsheets write them."""

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storagectl.arrays import Floats, Mask
from storagectl.series.cells import Cells, shape_of
from storagectl.series.table import Table
from storagectl.spec.data import Data
from storagectl.spec.values import LARGEST

_BLANKS = {
    "", ".", "n/e", "n/a", "n.a.", "na", "nan", "null", "none", "#n/a", "<na>", "missing",
    "nd", "n/d", "n.d.", "n.v.", "k.a.", "#nv",
}  # fmt: skip
_MINUS = "\u2212\u2013-"
_MONEY = r"(?:[$€£¥₩]\s?)?"
_DRESSED = re.compile(
    rf"(?P<open>\()?{_MONEY}(?P<sign>[+{_MINUS}])?\s?{_MONEY}(?P<body>[.,]?0(?:[0.,'\u2019\s]*[0.,])?)"
    rf"(?P<exponent>[eE][-+]?0+)?(?P<after>-)?\s?[$€£¥₩%]?(?(open)\))"
)
_BODIES = {
    mark: re.compile(rf"(?:0*|0{{1,3}}(?:[{other}'\u2019\s]000)+|00?(?:,00)+,000)(?:[{mark}]0*)?")
    for mark, other in ((".", ","), (",", "."))
}


def is_number(text: str) -> bool:
    return bool(_marks_that_fit(shape_of(text)))


def number_share(cells: Cells) -> float:
    """The share of numbers among cells that are not blank, or 0 if all are."""
    counts = [
        (bool(_marks_that_fit(s)), rows.size) for s, rows in cells.by_shape() if not is_blank(s)
    ]
    return sum(size for fits, size in counts if fits) / max(sum(size for _, size in counts), 1)


def decimal_mark(table: Table, columns: list[int], data: Data) -> str:
    """The mark in these columns. Only numbers such as 1.234 and 1,234 can leave a doubt."""
    if data.decimal:
        return data.decimal_mark
    votes = _votes([table.cells(column) for column in columns])
    if votes["."] or votes[","] or not (votes["?."] or votes["?,"]):
        return "," if votes[","] > votes["."] else "."
    doubtful, separator = "." if votes["?."] else ",", table.guesses.get("separator")
    # Semicolons go with decimal commas. Elsewhere, a point is the decimal mark.
    if (doubtful == ",") == (separator == "semicolon") and not (votes["?."] and votes["?,"]):
        return doubtful
    samples = [table.cells(column).sample() for column in range(len(table.names))]
    others = _votes([sample for sample in samples if number_share(sample) > 0.9])
    if bool(others["."]) != bool(others[","]):
        return "." if others["."] else ","
    if doubtful == "," and separator == "comma" and votes["whole"]:
        return "."
    column = next(
        c for c in columns if pc.any(pc.match_substring(table.cells(c).text, doubtful)).as_py()
    )
    marked = pc.match_substring(table.cells(column).text, doubtful).to_numpy(zero_copy_only=False)
    problem = f"in which '{doubtful}' could mark decimals or thousands."
    table.refuse(column, marked, problem, "decimal")
    raise AssertionError("A doubtful number was counted, so it was refused.")


def parse_numbers(cells: Cells, mark: str, blanks: tuple[str, ...] = ()) -> tuple[Floats, Mask]:
    """The values, NaN where blank, and which cells are neither numbers nor blank."""
    values, bad = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    for shape, rows in cells.by_shape():
        if is_blank(shape):
            continue
        if mark not in _marks_that_fit(shape) or not (match := _DRESSED.fullmatch(shape)):
            bad[rows] = True
            continue
        text = pc.utf8_slice_codeunits(
            cells.text.take(rows),
            match.start("body"),
            max(match.end("body"), match.end("exponent")),
        )
        for grouping in set(match["body"]) - {"0", mark}:
            text = pc.replace_substring(text, grouping, "")
        negative = match["open"] or match["after"] or (match["sign"] or "+") != "+"
        numbers = pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy()
        values[rows] = -numbers if negative else numbers
    if blanks:
        listed = pc.is_in(cells.text, pa.array(blanks, pa.large_string()))
        codes = parse_numbers(Cells(list(blanks)), ".")[0]
        missing = listed.to_numpy(zero_copy_only=False) | np.isin(values, codes)
        values[missing], bad[missing] = np.nan, False
    return values, bad | (np.abs(values) > LARGEST)


def is_blank(shape: str) -> bool:
    return shape.casefold() in _BLANKS or not shape.strip(f"{_MINUS}\u2014\u2015\uff0d")


@lru_cache(maxsize=4096)
def _marks_that_fit(shape: str) -> str:
    """The decimal marks under which text of this shape is a number."""
    match = _DRESSED.fullmatch(shape) if len(shape) < 60 else None
    return "".join(m for m, body in _BODIES.items() if match and body.fullmatch(match["body"]))


def _votes(columns: list[Cells]) -> dict[str, int]:
    """How many cells can only have each mark, are in doubt with each, or are whole."""
    votes = dict.fromkeys((".", ",", "?.", "?,", "whole"), 0)
    for cells in columns:
        for shape, rows in cells.by_shape():
            fits, marks = _marks_that_fit(shape), set(shape) & {".", ","}
            if len(fits) == 1:
                votes[fits] += rows.size
            elif fits and not marks:
                votes["whole"] += rows.size
            elif fits:
                mark = marks.pop()
                # Nobody writes thousands after a zero.
                lead = (shape.index("0"), shape.index(mark))
                certain = "e" in shape.lower() or not cells.number_at(rows, shape, lead).all()
                votes[mark if certain else f"?{mark}"] += rows.size
    return votes
