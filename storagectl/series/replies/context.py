"""What the records around a list say of its rows: their zone, their unit, perhaps their date."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from storagectl.arrays import Ints
from storagectl.series.columns import abridged
from storagectl.series.faults import setting
from storagectl.series.replies.choice import counts_time, divides_days, has_dates
from storagectl.series.replies.frames import Budget, Column, Frame
from storagectl.series.replies.limits import ReplyError
from storagectl.series.replies.words import KeyPath, keys_in_common
from storagectl.series.stamps import parse_stamps
from storagectl.series.words import says

# Longer texts are descriptions and licences.
_LONGEST_LABEL = 100


@dataclass(frozen=True, eq=False)
class Inherited:
    """A column of an outer frame, and which of its rows holds each row of the inner one."""

    column: Column
    frame: Frame
    rows: Ints

    @property
    def varies(self) -> bool:
        return pc.count_distinct(self.column.text, mode="all").as_py() > 1

    def repeated(self, budget: Budget) -> Column:
        lengths = pc.binary_length(self.column.text).fill_null(0).to_numpy()
        budget.spend(self.rows.size, characters=int(lengths[self.rows].sum(dtype=np.int64)))
        return Column(self.column.path, self.column.text.take(self.rows))


def surroundings(frame: Frame, series: Iterable[Frame]) -> list[Inherited]:
    """The nearest first. What stands beside another of the `series` is about that one."""
    apart = {_branch(other.path, frame.path) for other in series} - {frame.path}
    found, rows, inner = [], np.arange(frame.size), frame
    for outer in frame.ancestors():
        rows, inner = inner.parent_rows[rows], outer
        found += [
            Inherited(column, outer, rows)
            for column in outer.columns
            if len(column.sample) and _branch(column.path, frame.path) not in apart
        ]
    return found


def _branch(path: KeyPath, trunk: KeyPath) -> KeyPath:
    """The path up to its first key that is off the trunk, or the trunk if none is."""
    shared = keys_in_common(path, trunk)
    return path[: shared + 1] if shared < min(len(path), len(trunk)) else trunk


def worth_a_column(frame: Frame, around: list[Inherited], named: set[str]) -> list[Inherited]:
    """Labels, numbers that tell rows apart, any times that the rows lack, and all that is `named`.

    Other numbers would be offered as the values, and other times could be taken for the rows'.
    """
    timing = [] if has_dates(frame) else _timing(frame, around, named)

    def is_kept(each: Inherited) -> bool:
        column = each.column
        if column.names & named or each in timing:
            return True
        if column.is_time or says(column.key, "aside"):
            return False
        longest = pc.max(pc.utf8_length(column.text)).as_py()
        return each.varies if column.is_number else longest <= _LONGEST_LABEL

    return list(filter(is_kept, around))


def _timing(frame: Frame, around: list[Inherited], named: set[str]) -> list[Inherited]:
    """The dates and hours of rows that have no date of their own."""
    nearest = next((outer for outer in frame.ancestors() if has_dates(outer)), None)
    dates = [each for each in around if each.frame is nearest and each.column.dates_rows]
    numbers = [
        each
        for each in around
        if each.column.is_number
        and any(says(each.column.key, part) for part in ("year", "month", "day"))
    ]
    numbers += [each for each in around if counts_time(each.column) and not each.column.is_time]
    if not (dates and divides_days(frame)):
        return dates + numbers
    if any(each.column.names & named for each in around if each.column.is_time):
        return numbers
    # A date on an element around the rows is theirs, whatever dates the envelope has.
    depths = [keys_in_common(each.column.path, frame.path) for each in dates]
    nearest_dates = [
        each for each, depth in zip(dates, depths, strict=True) if depth == max(depths)
    ]
    # Hours are counted from a midnight. Any other time is that of the request, or in another zone.
    days = [
        each for each in nearest_dates if not np.nansum(parse_stamps(each.column.sample).seconds)
    ]
    if not days or any(not each.column.text.equals(days[0].column.text) for each in days):
        listed = abridged([each.column.key for each in dates])
        problem = f"Its rows have no dates, and it is unclear which day they are of, by {listed}."
        raise ReplyError(f"{problem} Set {setting('time')} to the date and the hour.", "time")
    return days[:1] + numbers
