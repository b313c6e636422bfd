"""What a reply states beside its values: their unit, their zone, the code for a gap, its pages."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from storagectl.series import zones
from storagectl.series.cells import Cells
from storagectl.series.numbers import parse_numbers
from storagectl.series.replies.frames import Column, Frame
from storagectl.series.replies.words import keys_in_common, parts, words

_UNIT = {"unit", "units", "uom", "unidad", "einheit"}
# These say nothing of which column a unit is for.
_FILLERS = {"of", "per", "measure", "measurement", "name", "code", "symbol", "attributes", "info"}
_FILLERS |= {"meta", "metadata", "header", "report", "parameter", "parameters", "properties"}
# These say so only if some column is called by them.
_VAGUE = {"price", "prices", "value", "values", "data"}
_SPELLED = {"kilowatt": "kW", "megawatt": "MW", "gigawatt": "GW"}
_SYMBOL = re.compile(r"(?<![a-z])(?:[kmg]w(?:hr?)?|m/s|km/h|mph|kn|knots?)(?![a-z])|watt", re.I)
_ZONE_KEYS = ("timezone", "tz", "timestandard", "tzname")
_GAP_KEYS = ("fillvalue", "missingvalue", "nodata", "nodatavalue")
_TOTAL_KEYS = ("total", "count", "totalcount", "totalrecords", "totalrows", "nhits")
_NEXT_KEYS = ("next", "nextlink", "odatanextlink", "nextpage")


def _squeezed(column: Column) -> str:
    return re.sub(r"[\W_]", "", column.key.lower())


def is_unit(column: Column) -> bool:
    return not (column.is_number or column.is_time) and bool(words(*column.path[-3:]) & _UNIT)


def mentions_unit(text: str) -> bool:
    """Whether it has a unit of energy, power or speed. Understanding it is left to the reader."""
    return bool(_SYMBOL.search(text))


def unit_for(column: Column, units: list[Column], all_words: set[str]) -> Column | None:
    """The key that gives a column's unit. One that names the column beats one that names none.

    `all_words` are those in the names of all the columns of values.
    """
    own, best, best_rank = words(*column.path), None, (-1, 0, 0)
    for unit in units:
        shared = keys_in_common(unit.path, column.path)
        subject = words(*unit.path[shared:]) - _UNIT - _FILLERS - (_VAGUE - all_words)
        same_key = column.key in parts(unit.path[shared:])
        if same_key or (subject <= own and words(unit.key) & _UNIT):
            rank = (same_key + (subject <= own), len(subject), shared)
            if rank > best_rank:
                best, best_rank = unit, rank
    return best


def as_symbol(unit: str) -> str:
    """Such as MWh for megawatthours."""
    for word, symbol in _SPELLED.items():
        unit = re.sub(rf"(?i){word}[ -]?hours?", f"{symbol}h", unit)
        unit = re.sub(rf"(?i){word}s?", symbol, unit)
    return " ".join(unit.split())


def is_zone(column: Column) -> bool:
    return _squeezed(column) in (*_ZONE_KEYS, "utcoffsetseconds", "timezoneabbreviation")


def zone_column(columns: Iterable[Column]) -> Column | None:
    """A stated offset comes before a zone's name: a reply that gives both keeps to the offset."""
    found = {_squeezed(column): column for column in reversed(list(columns))}
    return next((found[key] for key in ("utcoffsetseconds", *_ZONE_KEYS) if key in found), None)


def zone_named(text: str, column: Column) -> str | None:
    """As a table's column of zones would have it, or None if it is no zone that is known."""
    if _squeezed(column) == "utcoffsetseconds" and re.fullmatch(r"[-+]?\d{1,5}", text):
        hours, minutes = divmod(abs(int(text)) // 60, 60)
        text = f"{'-' if int(text) < 0 else '+'}{hours:02}:{minutes:02}"
    if text.upper() in ("UTC", "GMT", "Z"):
        return "+00:00"
    return text if zones.in_cell(text) or text in zones.ABBREVIATIONS else None


def gap_codes(columns: Iterable[Column]) -> list[float]:
    stated = (c for c in columns if _squeezed(c) in _GAP_KEYS and c.is_number)
    return [code for column in stated for code in parse_numbers(column.sample, ".")[0].tolist()]


def without_codes(column: Column, codes: list[float]) -> Column:
    if not (codes and column.is_number):
        return column
    numbers = pa.array(parse_numbers(Cells(column.text), ".")[0], from_pandas=True)
    gaps = pc.is_in(numbers, pa.array(codes))
    return Column(column.path, pc.if_else(gaps, None, column.text))


def is_one_page(root: Frame, rows: int) -> bool:
    """Whether the reply counts more rows than it holds, or points to a next page."""
    for column in root.columns:
        text = column.sample[0] if len(column.sample) else ""
        counted = _squeezed(column) in _TOTAL_KEYS and text.isdecimal() and len(text) < 12
        if (counted and int(text) > rows) or (
            _squeezed(column) in _NEXT_KEYS and text not in ("", "false", "0")
        ):
            return True
    return False
