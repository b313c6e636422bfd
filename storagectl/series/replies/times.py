"""Recognising the times in a reply."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storagectl.series.cells import Cells
from storagectl.series.numbers import parse_numbers
from storagectl.series.patterns import is_date
from storagectl.series.replies.words import words
from storagectl.series.stamps import DAY, parse_stamps, parse_times_of_day
from storagectl.series.words import says

# Unix time, or a date such as 2024013118. Microsoft's libraries write /Date(1706724000000)/.
_DIGITS = re.compile(r"\d{8,19}(?:\.\d+)?|/Date\(\d+(?:[-+]\d{4})?\)/")
_WRAPPED = r"^/Date\((\d+)(?:[-+]\d{4})?\)/$"
_TIME_WORDS = {"start", "starts", "begin", "from", "to", "end", "millis", "utc", "index", "times"}
_TIME_WORDS |= {"timestamps", "dates", "dt", "t", "x"}
# The years 1973 to 2128, a range narrow enough that the size of a count shows its unit.
_LEAST_SECONDS, _MOST_SECONDS = 1e8, 5e9


def could_be_time(value: Any) -> bool:
    return isinstance(value, str) and bool(_DIGITS.fullmatch(value) or is_date(value))


def names_a_time(key: str) -> bool:
    return bool(words(key) & _TIME_WORDS) or says(key[:200], "date")


def holds_dates(sample: Cells) -> bool:
    return len(sample) > 0 and bool(parse_stamps(sample).is_date().mean() > 0.5)


def from_unix(text: pa.Array, expected: bool) -> pa.Array | None:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970 as ISO times, if they are.

    Where no time is `expected`, the counts must vary and all be whole minutes.
    """
    first = text.drop_null()[:1].to_pylist()
    if not (first and _DIGITS.fullmatch(first[0])) or holds_dates(Cells(text).sample()):
        return None
    counts, _ = parse_numbers(Cells(pc.replace_substring_regex(text, _WRAPPED, r"\1")), ".")
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = counts / per_second
        known = (seconds > _LEAST_SECONDS) & (seconds < _MOST_SECONDS)
        if known.sum() > np.sum(~np.isnan(counts)) / 2:
            whole = np.rint(np.where(known, seconds, 0)).astype(np.int64)
            if not (expected or (np.ptp(whole) and not (whole % 60).any())):
                return None
            written = pa.array(whole, pa.timestamp("s")).cast(pa.string())
            # The others stay as they are, to be quoted when they are refused.
            return pc.if_else(known, pc.binary_join_element_wise(written, "Z", ""), text)
    return None


def closes_ranges(times: Cells, ranges: Cells) -> bool:
    """Whether in each row the time is where a range such as `00:00 - 00:15` ends."""
    clock = parse_times_of_day(ranges)
    ends = (clock.seconds + clock.length) % DAY
    # The hour that autumn repeats is often written in some way of its own.
    return bool(np.mean((parse_stamps(times).seconds % DAY == ends) & (clock.length > 0)) > 0.8)
