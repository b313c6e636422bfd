"""Warnings about readings of a reply that are likely, but that its keys do not prove."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import shown
from storagectl.series.cells import Cells
from storagectl.series.columns import abridged
from storagectl.series.faults import setting
from storagectl.series.layout import find_layout, stated_zone
from storagectl.series.numbers import number_share
from storagectl.series.replies.frames import Column
from storagectl.series.stamps import DAY, parse_stamps
from storagectl.series.table import Table
from storagectl.series.words import says
from storagectl.spec.data import Data

_ROWS_COMPARED = 200


def joined_labels(selected: Table, columns: list[Column]) -> list[str]:
    """Lists with different labels make one series. Those that overlap are refused later."""
    times = next((selected.cells(k) for k, c in enumerate(columns) if c.dates_rows), None)
    if times is None or len(times.distinct()[0]) <= len(times) / 2:
        return []
    for place, name in enumerate(selected.names):
        # A change of step has a warning of its own.
        if name in selected.labels and name != "resolution":
            cells = selected.cells(place)
            values = [value for value in cells.distinct()[0] if value]
            if len(values) > 1 and number_share(cells.sample()) < 0.5:
                rows = f"Rows whose {shown(name)} is {abridged(values, 4)}"
                return [f"{rows} are read as one series. If they are not, set {setting('where')}."]
    return []


def rival_times(table: Table, columns: list[Column], data: Data) -> list[str]:
    """Two columns of times in one zone disagree. The order of keys is no reason to prefer one."""
    starts = [
        k for k, c in enumerate(columns) if c.dates_rows and not says(table.heading(k), "end")
    ]
    if data.time or len(starts) < 2 or (used := find_layout(table, data).date[0]) not in starts:
        return []
    instants, zone = _instants(table, columns, used)
    for place in starts:
        other, its_zone = _instants(table, columns, place)
        if (
            its_zone == zone
            and np.unique(other % DAY).size > 1
            and (np.abs(other - instants) > 1).any()
        ):
            taken = f"Times are taken from {shown(table.names[used])}"
            differ = f"and those of {shown(table.names[place])} differ"
            return [f"{taken}, {differ}. If that is the wrong one, set {setting('time')}."]
    return []


def _instants(table: Table, columns: list[Column], place: int) -> tuple[Floats, object]:
    """The first rows' seconds since 1970, and something equal for columns on the same clock."""
    stamps = parse_stamps(Cells(columns[place].text[:_ROWS_COMPARED]))
    seconds = stamps.days(True) * DAY + np.nan_to_num(stamps.seconds) - np.nan_to_num(stamps.offset)
    return seconds, "offsets" if np.isfinite(stamps.offset).any() else stated_zone(table, place)
