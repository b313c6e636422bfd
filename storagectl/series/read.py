"""Reading a tidy table: a column of ISO times, and columns of values."""

import zlib
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from storagectl.clock import parse_zone
from storagectl.errors import Fault, InputError, shown, suggest
from storagectl.series.regular import Series
from storagectl.spec.data import Data
from storagectl.spec.time import MAX_PERIODS
from storagectl.spec.tree import display_path
from storagectl.text import unicode_encoding
from storagectl.timegrid import TimeGrid

_ISO = r"\d{4}-\d\d-\d\d"
_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
_BLANKS = ("", "nan", "na", "n/a", "null")


def read_series(data: Data, default_timezone: str | None = None) -> Series:
    """The series that a `data` block names, in the file's unit."""
    table = _Table(data.file)
    for name, wanted in data.where.items():
        table.keep(table.column(name, "where"), wanted)
    clock = next((name for name in table.rows if table.holds_times(name)), None)
    if clock is None:
        raise table.error("No column holds times. Write them as 2024-01-31T18:00:00Z.")
    others = [name for name in table.rows if name != clock and name not in data.where]
    if data.column is None and len(others) != 1:
        raise table.error(f"Name the column to read. {suggest('', others)}")
    column = table.column(data.column or others[0], "column")
    values = table.numbers(column)
    times = table.times(clock, data.timezone or default_timezone)
    grid, regular = _regular(table, pd.Series(values, index=times).sort_index(), data.stamp)
    return Series(grid, regular, data.unit or "", column, (data.file,))


class _Table:
    """A file's cells as text, indexed by line."""

    def __init__(self, path: Path) -> None:
        self.name = display_path(path)
        try:
            rows = _cells(path)
        except (OSError, ValueError, EOFError, zlib.error) as error:
            remedy = "Save it as UTF-8 CSV with a header row, or as Parquet."
            raise self.error(
                f"It cannot be read as a table: {shown(error, 200)} {remedy}"
            ) from None
        rows = rows.apply(lambda cells: cells.str.strip())
        self.rows = rows[(rows != "").any(axis=1)]
        if not self.rows.columns.is_unique:
            raise self.error("Two columns have the same name. Rename one.")

    def error(self, message: str, line: int | None = None, key: str = "") -> InputError:
        where = self.name if line is None else f"{self.name}:{line}"
        return InputError(Fault(f"{where}: {message}", f"data.{key}".rstrip(".")))

    def column(self, name: str, key: str) -> str:
        if name not in self.rows:
            raise self.error(f"No column is {shown(name)}. {suggest(name, self.rows)}", key=key)
        return name

    def keep(self, column: str, wanted: str) -> None:
        cells = self.rows[column]
        if not (cells == wanted).any():
            hint = suggest(wanted, cells.unique()[:1000])
            raise self.error(f"No row has {shown(column)} = {shown(wanted)}. {hint}", key="where")
        self.rows = self.rows[cells == wanted]

    def holds_times(self, column: str) -> bool:
        return bool(self.rows[column].head(1).str.match(_ISO).any())

    def refuse(self, column: str, bad: pd.Series, problem: str) -> None:
        if bad.any():
            line = bad.idxmax()
            raise self.error(
                f"{shown(column)} is '{shown(self.rows[column][line])}', {problem}", line
            )

    def numbers(self, column: str) -> np.ndarray:
        cells = self.rows[column]
        numbers = pd.to_numeric(cells, errors="coerce").astype(float)
        bad = ~(numbers.abs() < 1e15) & ~cells.str.lower().isin(_BLANKS)
        self.refuse(column, bad, "which is not a number. Mend it, or leave it blank.")
        if numbers.isna().all():
            raise self.error(f"{shown(column)} has no values. Name another column.", key="column")
        return numbers.to_numpy()

    def times(self, column: str, timezone: str | None) -> pd.DatetimeIndex:
        cells = self.rows[column]
        times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        self.refuse(column, times.isna(), "which is not a time such as 2024-01-31T18:00:00Z.")
        offsets = cells.str.contains(_OFFSET)
        if offsets.any():
            self.refuse(column, ~offsets, "with no offset, unlike other rows. Add it.")
            return pd.DatetimeIndex(times)
        if timezone is None:
            raise self.error("Its times have no offset. Add timezone to the data block.")
        # The first of two rows with one local time is the one in summer time.
        summer = ~times.duplicated().to_numpy()
        times = times.dt.tz_localize(None).dt.tz_localize(
            parse_zone(timezone), ambiguous=summer, nonexistent="NaT"
        )
        self.refuse(column, times.isna(), f"which the clocks skip in {timezone}. Check the zone.")
        return pd.DatetimeIndex(times.dt.tz_convert(UTC))


def _cells(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"PAR1"):
        frame = pd.read_parquet(path)
        frame = frame.reset_index(drop=isinstance(frame.index, pd.RangeIndex))
        frame = frame.astype("string").fillna("").rename(columns=str)
        return frame.set_axis(range(1, len(frame) + 1))
    gzipped = head.startswith(b"\x1f\x8b")
    frame = pd.read_csv(
        path,
        header=None,
        dtype=str,
        keep_default_na=False,
        skip_blank_lines=False,
        compression="gzip" if gzipped else None,
        encoding="utf-8-sig" if gzipped else unicode_encoding(head),
    ).fillna("")
    return frame.set_axis(frame.iloc[0].str.strip(), axis=1).set_axis(frame.index + 1).iloc[1:]


def _regular(table: _Table, series: pd.Series, stamp: str) -> tuple[TimeGrid, np.ndarray]:
    times = series.index
    if times.has_duplicates:
        twice = times[times.duplicated()][0]
        raise table.error(f"Several rows have the time {twice}. Choose among them with where.")
    if len(times) < 2:
        raise table.error("It has fewer than two rows, so its step is unknown. Give more data.")
    step = pd.Series(times[1:] - times[:-1]).mode()[0]
    index, rest = divmod(times - times[0], step)
    if (off := rest != pd.Timedelta(0)).any() or step % pd.Timedelta(seconds=1):
        raise table.error(f"{times[off.argmax()]} is off the step of {step}. Use one step.")
    if index[-1] >= MAX_PERIODS:
        span = f"{times[0]} to {times[-1]}"
        raise table.error(f"It spans more than {MAX_PERIODS:,} steps, {span}. Check the years.")
    values = np.full(index[-1] + 1, np.nan)
    values[index] = series.to_numpy()
    start = times[0] - step * int(stamp == "end")
    return TimeGrid(start.to_pydatetime(), step.to_pytimedelta(), values.size, UTC), values
