"""Where a table states its values' unit: in a heading, beside the values, or above the table."""

import re
from collections.abc import Iterator

from storagectl.errors import shown
from storagectl.series.faults import setting
from storagectl.series.legend import entry_for
from storagectl.series.table import Table
from storagectl.series.unit_text import ALL_CHOICES, UnclearUnitError, Unit, find_unit
from storagectl.spec.data import Data

_LABEL_COLUMNS = 8
# A line that gives the unit of everything below it.
_FOR_ALL = re.compile(
    r"(?:(?:\bunits?|einheit|unit[ée]|unidad(?:es)?|eenheid|enhet) ?[:=\[(]|^\W*units? "
    r"|(?:単位|单位|단위) ?[:\uff1a\[(\uff08\u3014]?"
    r"|\b(?:values|figures|data|werte|angaben)(?: are)? in )"
    r"(?!.*\w in )([^;)\]\uff09\u3015]{1,40})",
    re.I,
)
_BRACKETS = re.compile(r"[(\[\uff08\u3014][^()\[\]]{1,40}[)\]\uff09\u3015]")
_PHRASE = re.compile(rf"{_BRACKETS.pattern}|\bin [^,;()]{{1,30}}")


def stated_unit(
    table: Table, column: int | None, data: Data, notes: list[str], any_unit: bool = False
) -> str:
    """The unit's name, or nothing. `column` is None if there is one for each time of day."""
    name = "The table" if column is None else shown(table.names[column])
    for text in _statements(table, column, data):
        try:
            unit = find_unit(text)
        except UnclearUnitError:
            if any_unit:
                return ""
            problem = f"The unit in '{shown(text, 100)}' is not wholly understood."
            remedy = f"Set {setting('unit')}: {ALL_CHOICES}."
            raise table.error(f"{problem} {remedy}", "unit") from None
        if unit and unit.doubtful:
            reading = (
                f"in {unit.name}, and the number in '{shown(text)}' is taken for a size"
                if unit.scale == 1
                else f"in units of {unit.name}, as '{shown(text)}' seems to say"
            )
            remedy = f"Set {setting('unit')} to confirm or correct that."
            notes.append(f"{name} is read {reading}. {remedy}")
        if unit:
            return unit.name
    for unit in units_above(table)[:1]:
        if unit.name not in ("MW", "MWh", "m/s") and not unit.of_capacity:
            notes.append(
                f"{name} states no unit, and the {unit.name} above the table is not taken for it. "
                f"If that is its unit, set {setting('unit')}."
            )
    return ""


def doubt_of_energy(table: Table, step_hours: float) -> list[str]:
    """For values with no unit. MWh above the table is the same as MW only if rows are hourly."""
    if step_hours == 1 or [unit.name for unit in units_above(table)] != ["MWh"]:
        return []
    doubt = f"The MWh above the table in {table.sources[0]} is not taken for the values' unit."
    return [f"{doubt} If they are MWh an interval and not MW, set {setting('unit')}."]


def units_above(table: Table) -> tuple[Unit, ...]:
    """The different units that titles mention."""
    lines = _titles(table)
    texts = (text for line in lines for text in (*_FOR_ALL.findall(line), *_PHRASE.findall(line)))
    return tuple(dict.fromkeys(filter(None, map(_unit_or_none, texts))))


def _statements(table: Table, column: int | None, data: Data) -> Iterator[str]:
    """Texts that may give the unit, from the nearest to the values."""
    if column is not None:
        # Brackets say that the text is a unit, and not a name that happens to hold one.
        yield from (f"({below})" for below in table.units[column : column + 1] if below)
        yield table.names[column]
    for index in table.matching("unit") + table.matching("units"):
        yield from (f"({value})" for value in _only_value(table, index))
    if column is None:
        for index in range(min(len(table.names), _LABEL_COLUMNS)):
            for label in _only_value(table, index):
                yield from filter(_is_no_size, _BRACKETS.findall(label))
    else:
        name = table.names[column]
        for label in data.where.values():
            yield from filter(_is_no_size, _BRACKETS.findall(label))
        for line in table.preamble.splitlines():
            if match := re.search(rf"(?<!\w){re.escape(name)} (in .*?)(?:,\D|  |$)", line):
                yield re.split(r" \S+ in ", match[1])[0]
        yield entry_for(table.preamble, name)
    yield from _for_all_columns(table)


def _for_all_columns(table: Table) -> Iterator[str]:
    lines = _titles(table)
    for line in lines:
        yield from (f"(in {text.strip()})" for text in _FOR_ALL.findall(line))
    # Any other title speaks for a column only if it gives a price's unit, which nothing else can
    # be in, or a factor, which nobody gives for a plant's size.
    for line in lines:
        unit = _unit_or_none(line)
        if unit.quantity == "price" if unit else re.search(r"(?i)/ ?[km]wh", line):
            yield line
    for text in (text for line in lines for text in _PHRASE.findall(line)):
        if (unit := _unit_or_none(text)) and unit.scale != 1 and not unit.doubtful:
            yield text


def _unit_or_none(text: str) -> Unit | None:
    try:
        return find_unit(text)
    except UnclearUnitError:
        return None


def _titles(table: Table) -> list[str]:
    """The lines above the table, apart from those that explain one column."""
    entries = {word.casefold() for word in table.names}
    return [
        line
        for line in table.preamble.splitlines()
        if re.split("[=:]", line)[0].strip("# ").casefold() not in entries
    ]


def _only_value(table: Table, column: int) -> list[str]:
    values = set(table.cells(column).distinct()[0]) - {""}
    return list(values) if len(values) == 1 else []


def _is_no_size(bracketed: str) -> bool:
    """A row's label may be a plant's name and size, as in "North (120 MW)"."""
    return not re.fullmatch(r".[\d.,]+ ?[kMG]W.", bracketed)
