"""Each row's date, and whether days or months come first."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import shown
from storagectl.series.cells import Cells
from storagectl.series.faults import setting
from storagectl.series.layout import Layout, stated_zone
from storagectl.series.stamps import Stamps, parse_counts, parse_stamps, plain_numbers
from storagectl.series.table import TITLE_DATE, Table
from storagectl.series.undated import dates_in
from storagectl.spec.data import Data

_MONTH_FIRST_ZONES = (
    *(f"america/{city}" for city in ("new_york", "chicago", "denver", "los_angeles", "phoenix")),
    *(f"america/{city}" for city in ("detroit", "anchorage", "boise", "indiana")),
    "us/",
    "pacific/honolulu",
)
_DAYS_FOLLOW = "since only then do the days follow one another"
_DAYS_FROM_ISSUE = 3


def read_days(
    table: Table,
    layout: Layout,
    data: Data,
    timezone: str | None,
    guesses: dict[str, str | int],
    notes: list[str],
) -> tuple[Floats, Stamps]:
    """Days since 1970, NaN for a row without a date, and all else that the date's cells say."""
    cells = table.cells(layout.date[0])
    if len(layout.date) == 3:
        parts = np.array([plain_numbers(table.cells(column)) for column in layout.date])
        stamps = Stamps.blank(len(table))
        stamps.written = ~np.isnan(parts).any(axis=0)
        stamps.year, stamps.month, stamps.day = np.nan_to_num(parts).clip(0, 9999).astype(np.int64)
    elif len(layout.date) == 2:
        year, day = (plain_numbers(table.cells(column)) for column in layout.date)
        stamps = Stamps.blank(len(table))
        stamps.written = ~np.isnan(year + day)
        year, day = np.nan_to_num([year, day]).clip(0, 9999).astype(np.int64)
        stamps.set_dates((year - 1970).astype("datetime64[Y]") + (day - 1).astype("timedelta64[D]"))
        stamps.year[stamps.year != year] = 0  # The year has no such day.
    else:
        stamps = parse_counts(cells) if layout.counted else parse_stamps(cells)
    order: str = data.date_order or ""
    if stamps.either_order.any():
        if not order:
            order, doubt = _guess_order(table, layout, stamps, timezone)
            if doubt:
                notes.append(_doubt(table, order, doubt))
        guesses["date_order"] = order
        other_way = np.isnan(stamps.days(order == "day_first")) & stamps.is_date()
        problem = f"but other dates are read {order.replace('_', ' ')}. Write them all one way."
        table.refuse(layout.date[0], other_way, problem, "date_order" if data.date_order else "")
    days = stamps.days(order == "day_first")
    if layout.clock is not None or layout.period is not None:
        # A date may stand only on its day's first row, as it does in merged cells.
        values, codes = cells.distinct()
        filled = np.array([bool(value) for value in values])[codes]
        days = days[np.maximum.accumulate(np.where(filled, np.arange(days.size), 0))]
    return days, stamps


def order_across_files(tables: list[Table], notes: list[str]) -> str | None:
    """The order that the dates in several reports' titles show, if they do.

    A day of 23 or 25 hours has headings of its own, so its file is a table with a single date.
    """
    dated = [table for table in tables if table.names[-1] == TITLE_DATE]
    stamps = parse_stamps(
        Cells([d for t in dated for d in t.cells(len(t.names) - 1).distinct()[0]])
    )
    if len(dated) < 2 or not stamps.either_order.all() or stamps.marks == {"."}:
        return None
    readings = {"day_first": stamps.days(True), "month_first": stamps.days(False)}
    real = [order for order, days in readings.items() if not np.isnan(days).any()]
    unbroken = [o for o in real if np.ptp(readings[o]) == np.unique(readings[o]).size - 1]
    if len(real) == 2 and len(unbroken) == 1:
        notes.append(_doubt(dated[0], unbroken[0], _DAYS_FOLLOW))
    return next((orders[0] for orders in (real, unbroken) if len(orders) == 1), None)


def _doubt(table: Table, order: str, reason: str) -> str:
    reading = f"Dates in {table.sources[0]} are read {order.replace('_', ' ')}"
    return f"{reading}, {reason}. If that is wrong, set {setting('date_order')}."


def _guess_order(
    table: Table, layout: Layout, stamps: Stamps, timezone: str | None
) -> tuple[str, str]:
    """The order, and the reason for it if that is short of proof."""
    either = stamps.either_order
    readings = {"day_first": stamps.days(True), "month_first": stamps.days(False)}
    unreal = {order: int(np.isnan(days[either]).sum()) for order, days in readings.items()}
    if len(set(unreal.values())) > 1:
        return min(unreal, key=unreal.__getitem__), ""
    # Nobody writes the month first with points.
    if stamps.marks == {"."} or (stamps.day == stamps.month)[either].all():
        return "day_first", ""
    dates = {order: np.unique(days[~np.isnan(days)]) for order, days in readings.items()}
    if not dates["day_first"].size:
        return "day_first", ""  # No order makes them real, which is what they are refused for.
    within_days = bool(layout.hours) or either.sum() > 2 * dates["day_first"].size
    unbroken = [order for order, days in dates.items() if 0 < np.ptp(days) == days.size - 1]
    if within_days and len(unbroken) == 1:
        return unbroken[0], _DAYS_FOLLOW
    stated = stated_zone(table, layout.date[0])
    for zone in (timezone or "", *(stated.zones if stated else ())):
        if zone.casefold().startswith(_MONTH_FIRST_ZONES):
            return "month_first", f"as is the custom in {zone}"
    if order := _order_of_titles(table.preamble, dates):
        return order, "as the dates above the table suggest"
    example = table.cells(layout.date[0])[int(np.argmax(either & (stamps.day != stamps.month)))]
    problem = f"Dates such as '{shown(example)}' could have the day or the month first."
    remedy = f"Set {setting('date_order')} to day_first or month_first."
    raise table.error(f"{problem} {remedy}", "date_order")


def _order_of_titles(preamble: str, dates: dict[str, Floats]) -> str:
    """The only order in which a title's other date is real, or lies beside those of the data."""
    titled = parse_stamps(Cells([d for line in preamble.splitlines()[:20] for d in dates_in(line)]))
    real, near = [], []
    for order, days in dates.items():
        others = titled.days(order == "day_first")[titled.either_order]
        apart = np.abs(others - days[-1])
        real += [order] * (not np.isnan(others).any())
        near += [order] * bool(((apart > 0) & (apart <= _DAYS_FROM_ISSUE)).any())
    return next((orders[0] for orders in (real, near) if len(orders) == 1), "")
