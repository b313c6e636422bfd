"""A reply as a table, which is then read as a CSV's is."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from storagectl.errors import shown
from storagectl.series.decoding import decode
from storagectl.series.empty import NoDataError
from storagectl.series.faults import refusal, setting
from storagectl.series.replies import limits, stated
from storagectl.series.replies.choice import choose, has_dates, timed_frames
from storagectl.series.replies.complaints import complaint
from storagectl.series.replies.context import Inherited, surroundings, worth_a_column
from storagectl.series.replies.doubts import joined_labels, rival_times
from storagectl.series.replies.frames import Budget, Column, Frame, split
from storagectl.series.replies.headings import with_headings
from storagectl.series.replies.json_text import parse_json
from storagectl.series.replies.limits import ReplyError
from storagectl.series.replies.periods import has_periods, period_records
from storagectl.series.replies.shapes import KEY, as_records
from storagectl.series.replies.words import spellings
from storagectl.series.replies.xml_text import parse_xml
from storagectl.series.stamps import parse_stamps
from storagectl.series.table import Table, folded
from storagectl.series.units import stated_currency
from storagectl.series.zones import in_heading
from storagectl.spec.data import Data

_DECLARED = re.compile(rb"<\?xml[^>]{1,60}encoding=.([\w-]{1,30})")
_PAGES = "A reply is one page of a longer answer. Check that the files hold every page."


def reply_table(name: str, raw: bytes, data: Data, spend: Callable[[int], None]) -> Table:
    try:
        if len(raw) > limits.MAX_BYTES:
            raise limits.too_large(f"{limits.MAX_BYTES / 1e6:g} MB")
        kind, document = _parsed(_text(name, raw, data))
        budget = Budget(spend)
        frames = split(document, budget)
        del document
        root, timed = frames[0], timed_frames(frames)
        if timed:
            frame, warnings = choose(timed, data)
        elif _is_one_record(root, data):
            frame, warnings = root, []
        else:
            raise _no_data(name, kind, frames)
        table = _table(name, frame, surroundings(frame, timed), data, budget)
    except ReplyError as error:
        place = name if error.line is None else f"{name}:{error.line}"
        raise refusal(place, str(error), error.key) from None
    warnings += [_PAGES] * stated.is_one_page(root, frame.size)
    guesses: dict[str, str | int] = {"format": kind}
    guesses |= table.guesses
    guesses |= {"sheet": frame.name} if len(timed) > 1 and frame.name else {}
    return replace(table, guesses=guesses, warnings=(*warnings, *table.warnings))


def _text(name: str, raw: bytes, data: Data) -> str:
    declared = None if data.encoding else _DECLARED.match(raw)
    if declared and not declared[1].lower().startswith(b"utf"):
        # An editor may have saved it in another encoding, and left the declaration.
        with suppress(UnicodeError):
            return raw.decode()
        with suppress(LookupError, ValueError):
            return raw.decode(declared[1].decode())
    return decode(name, raw, data)[0]


def _parsed(text: str) -> tuple[str, Any]:
    """The format's name, and the document with all its series as lists of records."""
    if not re.match(r"\s*<", text):
        return "JSON", as_records(parse_json(text))
    document = parse_xml(text)
    (root,) = document.values()
    if isinstance(root, str):
        return "XML", document
    return "XML", period_records(root) if has_periods(root) else as_records(root)


def _is_one_record(root: Frame, data: Data) -> bool:
    """Some APIs give a time a reply. Unless a column is named, any envelope would look like one."""
    return has_dates(root) and any(folded(data.column or "") in c.names for c in root.columns)


def _no_data(name: str, kind: str, frames: list[Frame]) -> NoDataError:
    if said := complaint(frames):
        message = f'It holds no data, and says "{said}". Mend the request, and download it again.'
    else:
        keys = dict.fromkeys(column.key for frame in frames for column in frame.columns)
        listed = f" Its keys include {shown(', '.join(keys), 150)}." if keys else ""
        remedy = "Check the dates and the zone in the request, or export it as CSV."
        message = f"This {kind} has no list in which each value has a time.{listed} {remedy}"
    return NoDataError(name, message)


def _table(name: str, frame: Frame, around: list[Inherited], data: Data, budget: Budget) -> Table:
    named = set(map(folded, (data.column or "", *data.where, *data.time)))
    codes = stated.gap_codes(each.column for each in around)
    own = [stated.without_codes(column, codes) for column in frame.columns]
    kept = worth_a_column(frame, around, named)
    kept = [each for each in kept if each.column.names & named or not stated.is_zone(each.column)]
    units = [each for each in kept if _only_states_unit(each, named)]
    inherited = [each.repeated(budget) for each in kept if each not in units]
    columns = [*own, *inherited, *_zones(own + inherited, around, data, budget)]
    names = _names(columns, len(own), data)
    # Around rows without dates are the records that have them, whose numbers may be values too.
    labels = {*names[len(own) : len(own) + len(inherited)]} if has_dates(frame) else set()
    rows = np.arange(1, frame.size + 1)
    table = Table(
        names,
        [pa.chunked_array([column.text]) for column in columns],
        rows,
        (f"{name}[{shown(frame.name)}]" if frame.name else name,),
        np.zeros_like(rows),
        labels=frozenset(labels | {KEY})
        - {n for n, c in zip(names, columns, strict=True) if c.is_time},
    )
    selected = table
    for key, value in data.where.items():
        selected = selected.where(key, value) if selected.matching(key) else selected
    table = with_headings(table, selected, columns, [each.column for each in units], data)
    doubts = *joined_labels(selected, columns), *rival_times(table, columns, data)
    currency = _currency(table, selected, data)
    guesses: dict[str, str | int] = {"currency": currency} if currency else {}
    return replace(table, guesses=guesses, warnings=(*table.warnings, *doubts))


def _currency(table: Table, selected: Table, data: Data) -> str | None:
    """From the heading of the values, or else from a key of its own."""
    read = table.matching(data.column) if data.column else range(len(table.units))
    texts = [table.heading(place) for place in read if data.column or table.units[place]]
    for place in selected.matching("currency"):
        texts += selected.cells(place).distinct()[0][:1]
    found = (stated_currency(text.upper()) for text in texts if len(selected))
    return next(filter(None, found), None)


def _only_states_unit(each: Inherited, named: set[str]) -> bool:
    return stated.is_unit(each.column) and not (each.varies or each.column.names & named)


def _zones(
    columns: list[Column], around: list[Inherited], data: Data, budget: Budget
) -> list[Column]:
    """A column of the zone that is stated around the rows, if their times need one."""
    found = stated.zone_column(each.column for each in around)
    times = [column for column in columns if column.dates_rows]
    if found is None or any(
        in_heading(column.key) or not np.isnan(parse_stamps(column.sample).offset).all()
        for column in times
    ):
        return []
    zones = [stated.zone_named(text or "", found) for text in found.text.to_pylist()]
    if None in zones:
        if data.timezone:
            return []
        label = shown(found.text[zones.index(None)].as_py())
        problem = f"Its {shown(found.key)} is '{label}', which is not a known zone."
        remedy = f"Ask for times in UTC, or set {setting('timezone')} to a name or an offset."
        raise ReplyError(f"{problem} {remedy}", "timezone")
    source = next(each for each in around if each.column is found)
    return [replace(source, column=Column(("stated time zone",), pa.array(zones))).repeated(budget)]


def _names(columns: list[Column], own: int, data: Data) -> tuple[str, ...]:
    """For each column, the shortest end of its path that is its alone, or what the user typed.

    The first `own` columns are the rows' own, and do not give way to the others.
    """
    typed = set(map(folded, (data.column or "", *data.where, *data.time)))
    among_own = Counter(name for column in columns[:own] for name in column.names)
    among_all = Counter(name for column in columns for name in column.names)
    names: dict[str, str] = {}
    for place, column in enumerate(columns):
        counts, choices = among_own if place < own else among_all, spellings(column.path)
        free = [name for name in choices if counts[folded(name)] == 1] or choices[-1:]
        name = next((name for name in free if folded(name) in typed), free[0])
        while folded(name) in names:
            name = f"{name} {place + 1}"
        names[folded(name)] = name
    return tuple(names.values())
