"""From a file's own clock to UTC, through days of 23 and 25 hours."""

from collections import defaultdict
from datetime import tzinfo

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.clock import parse_zone
from storagectl.series import zones
from storagectl.series.faults import refusal, setting
from storagectl.series.layout import stated_zone
from storagectl.series.rows import Rows
from storagectl.series.spacing import usual_step
from storagectl.series.stamps import DAY, HOUR
from storagectl.series.wallclock import WallClock


def to_utc(rows: Rows, reader: WallClock) -> Floats:
    """Seconds since 1970. A row without a value, at a time that the clocks skip, gets NaN."""
    table, layout = reader.table, reader.layout
    # Spreadsheets save one o'clock as 00:59:59.999.
    local = np.rint(rows.day * DAY + rows.seconds)
    column = layout.date[0] if layout.clock is None else layout.clock
    of_row = np.zeros(len(table), bool)
    if not (lacking := np.isnan(rows.offset)).all():
        of_row[rows.row] = lacking | (np.abs(rows.offset) > 14 * HOUR)
        table.refuse(column, of_row, "which lacks the kind of offset that other rows have. Add it.")
        reader.guesses["timezone"] = "the offsets in the file"
        return local - rows.offset

    stated = _stated(reader)
    candidates = _candidate_zones(reader, stated)
    readings = [(name, utc) for name in candidates for utc in _readings(rows, local, name, reader)]
    name, utc = min(readings, key=lambda reading: _irregularity(reading[1], rows.value))
    reader.guesses["timezone"] = name
    if stated and len(stated.zones) > 1 and not stated.zones[0][0].isalpha():
        _doubt_summer_time(rows, local, utc, name, stated, reader)
    of_row[rows.row[np.isnan(utc) & ~np.isnan(rows.value)]] = True
    problem = f"a time that the clocks skip in {name}. If the file ignores summer time, give its"
    table.refuse(column, of_row, f"{problem} fixed offset, such as +01:00.", "timezone")
    return utc


def _stated(reader: WallClock) -> zones.Stated | None:
    """What the file says of its zone."""
    table, layout = reader.table, reader.layout
    stated = reader.zone_beside or zones.from_abbreviations(reader.zone_labels)
    if reader.zone_labels and not stated:
        listed = " and ".join(sorted(reader.zone_labels))
        raise table.error(f"Its times are in several zones, {listed}. Use one.", "time")
    headed = (stated_zone(table, column) for column in layout.used if column != layout.flag)
    in_heading = next(filter(None, headed), None)
    # Labels on just a few rows, around a clock change, say less than the heading does.
    return in_heading if in_heading and len(in_heading.zones) == 1 else stated or in_heading


def _candidate_zones(reader: WallClock, stated: zones.Stated | None) -> tuple[str, ...]:
    """The data block's zone, or else what the file states, or else the spec's."""
    table, layout, given = reader.table, reader.layout, reader.data.timezone
    if stated and given:
        # Beside a UTC column, a zone describes the local column, which is not the one read.
        unused = set(layout.others) - set(layout.used)
        if stated.is_utc and any(stated_zone(table, column) != stated for column in unused):
            return stated.zones
        if not any(_same_clock(parse_zone(given), parse_zone(zone)) for zone in stated.zones):
            reader.notes.append(
                f"{table.sources[0]} says that its times are in {stated.label}, but they are "
                f"read in {given}, as timezone says."
            )
    if given or stated or reader.timezone:
        return stated.zones if stated and not given else (given or reader.timezone or "",)
    remedy = f"Set {setting('timezone')} to a name such as Europe/Berlin, or an offset."
    raise refusal(
        table.sources[0], f"Its times are local, and it names no zone. {remedy}", "timezone"
    )


def _doubt_summer_time(
    rows: Rows, local: Floats, utc: Floats, name: str, stated: zones.Stated, reader: WallClock
) -> None:
    """Warn if the file names a standard time, the spec the local clock, and the rows fit both."""
    offset, clock = stated.zones
    if not (reader.timezone and _same_clock(parse_zone(reader.timezone), parse_zone(clock))):
        return
    other = clock if name == offset else offset
    otherwise = _readings(rows, local, other, reader)[0]
    is_settled = _irregularity(utc, rows.value) < _irregularity(otherwise, rows.value)
    if is_settled or np.array_equal(utc, otherwise, equal_nan=True):
        return
    said = f"{reader.table.sources[0]} says that its times are in {stated.label}, which is {offset}"
    if name == offset:
        reading = f"and they are read so. If they follow summer time, set {setting('timezone')}"
    else:
        reading = f"but they are read in {name}, an hour earlier in summer. If the file is right, "
        reading += f"set {setting('timezone')}"
    reader.notes.append(f"{said} all year, {reading} to {other}.")


def _same_clock(first: tzinfo, second: tzinfo) -> bool:
    days = pd.date_range("2024-01-01", periods=12, freq="MS", tz="UTC")
    return (
        days.tz_convert(first).tz_localize(None).equals(days.tz_convert(second).tz_localize(None))
    )


def _readings(rows: Rows, local: Floats, name: str, reader: WallClock) -> list[Floats]:
    """An interval's end is either what the clock then showed, or its start's plus its length."""
    zone = parse_zone(name)
    as_shown = _instants(local, rows, zone)
    readings = [as_shown]
    if reader.marks_ends:
        step = usual_step(np.diff(np.unique(local))) if np.ptp(local) else HOUR
        length = np.where(np.isnan(rows.length), step, rows.length)
        from_start = _instants(local - length, rows, zone) + length
        readings = [
            np.where(np.isnan(first), second, first)
            for first, second in ((from_start, as_shown), (as_shown, from_start))
        ]
    if rows.elapsed.any():
        counted = _both(rows.day * DAY, zone)[0] + rows.seconds
        readings = [np.where(rows.elapsed, counted, reading) for reading in readings]
    return readings


def _irregularity(utc: Floats, values: Floats) -> int:
    """How many rows fall on no time or on another's, or lie oddly far from the next."""
    known = utc[~np.isnan(values)]
    spacings = np.diff(np.sort(known[~np.isnan(known)]))
    changes = np.count_nonzero(np.diff(spacings))
    return int(3 * (np.isnan(known).sum() + np.sum(spacings == 0)) + changes)


def _both(local: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and later instant at which the clock shows each time; NaN if it never does."""
    clock = pd.DatetimeIndex(local.astype(np.int64).astype("datetime64[s]"))
    instants = []
    for summer in (True, False):
        placed = clock.tz_localize(zone, ambiguous=np.full(local.size, summer), nonexistent="NaT")
        instants.append(np.where(placed.isna(), np.nan, placed.as_unit("s").asi8))
    return np.minimum(*instants), np.maximum(*instants)


def _instants(local: Floats, rows: Rows, zone: tzinfo) -> Floats:
    early, late = _both(local, zone)
    twice = np.flatnonzero(early < late)
    steps = np.diff(local)
    if backwards := np.sum(steps < 0) > np.sum(steps > 0):
        twice = twice[::-1]
    second = np.zeros(local.size, bool)
    for day in np.unique(rows.day[twice]):
        night = twice[rows.day[twice] == day]
        flags = rows.repeated[night]
        # Flags count only if they tell the rows apart, or there is just one row.
        if np.unique(flags[~np.isnan(flags)]).size > 1 or (flags == 1).any() > (flags == 1).all():
            second[night] = flags == 1
        elif (
            np.unique(local[night]).size == night.size
            and not np.isnan(flags).any()
            and not backwards
        ):
            second[night] = (flags == 1) & ((rows.repeated == 0).any())
        else:
            second[night] = _by_order(night, local, rows.value)
    return np.where(second, late, early)


def _by_order(night: Ints, local: Floats, values: Floats) -> list[bool]:
    """Without flags, a time's second row is the repeat. A row that is listed twice is not."""
    seen: dict[float, list[str]] = defaultdict(list)
    for row in night:
        seen[local[row]].append(repr(values[row]))
    counts: dict[float, int] = defaultdict(int)
    second, latest, wrapped = [], -np.inf, False
    for row in night:
        time, listed = local[row], seen[local[row]]
        wrapped, latest = wrapped or time < latest, max(latest, time)
        if len(listed) == 1:
            second.append(wrapped)
        else:
            alike = len(set(listed)) == 1
            second.append(counts[time] > 0 if alike else repr(values[row]) != listed[0])
        counts[time] += 1
    return second
