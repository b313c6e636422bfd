"""Which of a reply's lists holds the series."""

from storagectl.errors import shown, suggest
from storagectl.series.columns import abridged
from storagectl.series.faults import setting
from storagectl.series.replies.frames import Column, Frame
from storagectl.series.replies.limits import ReplyError
from storagectl.series.replies.shapes import KEY
from storagectl.series.replies.words import parts, spellings
from storagectl.series.stamps import parse_times_of_day
from storagectl.series.table import folded
from storagectl.series.words import says
from storagectl.spec.data import Data

# A list with this many times more rows than any other is the data, and the others sum it up.
_FAR_LONGER = 5
_MOST_LISTED = 8


def has_dates(frame: Frame) -> bool:
    return any(c.dates_rows or (c.is_number and says(c.key, "year")) for c in frame.columns)


def counts_time(column: Column) -> bool:
    """Whether its name says that it holds hours or periods."""
    return any(says(column.key, meaning) for meaning in ("hour", "period", "minute"))


def divides_days(frame: Frame) -> bool:
    """Whether its rows could be the parts of a day that a record around them names."""
    return any(
        (counts_time(c) and _holds_hours(c)) or (c.key == KEY and c.is_number)
        for c in frame.columns
    )


def _holds_hours(column: Column) -> bool:
    """A key that is named as a time may hold only a placeholder, such as the year 1."""
    return column.is_number or bool(parse_times_of_day(column.sample).written.any())


def timed_frames(frames: list[Frame]) -> dict[Frame, int]:
    """The lists that have times and numbers, each with the most times that it can have."""
    root, *lists = frames
    times, dated = {root: 0}, {root: has_dates(root)}
    for frame in lists:
        parent, own = frame.parent or root, has_dates(frame)
        dated[frame] = own or dated[parent]
        times[frame] = (
            frame.size if own or (dated[frame] and divides_days(frame)) else times[parent]
        )
    return {
        frame: times[frame]
        for frame in lists
        if times[frame] and any(c.is_number or not len(c.sample) for c in frame.columns)
    }


def choose(timed: dict[Frame, int], data: Data) -> tuple[Frame, list[str]]:
    """The list that the settings name, or else the only one of any length; and any warnings."""
    found = list(timed)
    if data.sheet:
        found = [frame for frame in found if folded(data.sheet) in _names(frame)]
        if not found:
            hint = suggest(data.sheet, (frame.name for frame in timed))
            raise ReplyError(f"No list is {shown(data.sheet)}. {hint}", "sheet")
        found = [frame for frame in found if folded(frame.name) == folded(data.sheet)] or found
    if data.column:
        having = [frame for frame in found if _has(frame, data.column)]
        if not having:
            # Its table will say which columns there are, or be left out among other files.
            return max(found, key=timed.__getitem__), []
        found = having
    for name in (*data.where, *data.time):
        found = [frame for frame in found if _has(frame, name)] or found
    # What the outer records hold is repeated in the rows of the inner ones.
    outer = {ancestor for frame in found for ancestor in frame.ancestors()}
    longest, *others = sorted((f for f in found if f not in outer), key=lambda f: -timed[f])
    if not others:
        return longest, []
    if timed[longest] < _FAR_LONGER * timed[others[0]]:
        raise _unsettled([longest, *others], data)
    left_out = abridged([frame.name for frame in others], _MOST_LISTED)
    remedy = f"To read another, set {setting('sheet')}."
    return longest, [f"The longest list, {shown(longest.name)}, is read, not {left_out}. {remedy}"]


def _names(frame: Frame) -> set[str]:
    return set(map(folded, (*spellings(frame.path), *parts(frame.path))))


def _has(frame: Frame, name: str) -> bool:
    return any(folded(name) in column.names for column in frame.columns)


def _unsettled(frames: list[Frame], data: Data) -> ReplyError:
    choices = "; ".join(
        f"{shown(frame.name)}, with {abridged([c.key for c in frame.columns if c.is_number], 6)}"
        for frame in frames[:_MOST_LISTED]
    )
    more = f"; and {len(frames) - _MOST_LISTED:,} more" * (len(frames) > _MOST_LISTED)
    keys = setting("sheet") + ("" if data.column else f" or {setting('column')}")
    return ReplyError(
        f"It has several lists of times. Set {keys} to choose: {choices}{more}.", "sheet"
    )
