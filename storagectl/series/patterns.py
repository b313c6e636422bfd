"""The ways in which dates and times of day are written. Patterns match shapes: see `cells`."""

import re
import unicodedata
from functools import lru_cache

from storagectl.series.cells import shape_of
from storagectl.series.zones import ABBREVIATIONS

# By month: how its name begins in English, German, French, Spanish, Italian, Dutch and Nordic use.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai maj mei mag",
    "jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez dic des",
)  # fmt: skip
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_ORDINAL = r"(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00)(?!0)"
_DATES = (
    r"(?P<year>0000)\s?[-/.年년]\s?(?P<month>00?)\s?[-/.月월]\s?(?P<day>00?)\s?[日일.]?",
    rf"(?P<first>00?)(?P<mark>[-/. ]) ?(?P<second>00?)[-/. ] ?{_YEAR}\.?",
    rf"(?P<day>00?){_ORDINAL}\.?[-/ ]?{_NAME}[-/ ,]*{_YEAR}",
    rf"{_NAME}[-/ ](?P<day>00?){_ORDINAL}[-/ ,]+{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_CLOCK = (
    r"(?:(?P<before>오전|오후)\s?)?(?P<hour>00?)(?P<twice>[ab](?=:))?"
    r"(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<secs>00)(?:[.,](?P<fraction>0+))?)?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s?(?:uhr|h|시|时|時)?"
)
_ABBREVIATION = "|".join(ABBREVIATIONS)
_ZONE = (
    r"\s*\(?(?:(?:UTC|GMT)?(?P<sign>[-+])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?"
    # An offset settles the instant, so a zone's name after it adds nothing.
    rf"(?:\[[\w/]+\]| \([a-z ]+\)| (?:{_ABBREVIATION}))?"
    rf"|(?P<zone>{_ABBREVIATION})(?:/(?P<other_zone>{_ABBREVIATION}))?)\)?"
)
_TO = r"(?:\s*[-\u2013\u2014~\uff5e\u301c/]\s*|\s+(?:to|bis)\s+)"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,?\s+)?"
_LONGEST = 100
# A year or a date in digits, an Excel serial, or seconds since 1970.
NUMERIC_TIME = re.compile(r"(19|20|21)\d\d(\d{4})?|[2-7]\d{4}([.,]\d+)?|\d{9,13}")


def _unnamed(pattern: str) -> str:
    return re.sub(r"\(\?P<\w+>", "(?:", pattern)


_END_CLOCK, _END_ZONE = (pattern.replace("(?P<", "(?P<end_") for pattern in (_CLOCK, _ZONE))
_DATE_THEN_TIME = [
    rf"{_WEEKDAY}{date}(?:(?:[T_:-]|,?\s+(?:at\s|kl\.?\s)?)?{_CLOCK}(?:{_ZONE})?(?P<repeat>\*)?)?"
    rf"(?:{_TO}(?:{_unnamed(date)}(?:T|,?\s+)?)?(?:{_END_CLOCK})?(?:{_END_ZONE})?)?"
    for date in _DATES
]
_TIME_THEN_DATE = [rf"(?=00?:){_CLOCK}(?:{_ZONE})?,?\s+{date}" for date in _DATES]
_YEAR_LAST = rf"{_WEEKDAY}{_NAME} +(?P<day>00?) (?=00?:){_CLOCK}(?:{_ZONE})? (?P<year>0000)"
# These are compiled when first tried, since that is slow and most files match the first.
_STAMPS = (*_DATE_THEN_TIME, *_TIME_THEN_DATE, _YEAR_LAST)
_TIME_OF_DAY = (
    rf"(?P<word>(?:he|hb|h|hr|hour(?:[ _]?(?:ending|beginning))?|stunde|hora|ora|heure)[ _.]? ?)?"
    rf"{_CLOCK}\s?(?P<repeat>[abx*])?(?:[ _-]?q(?P<part>0)|{_TO}{_END_CLOCK})?(?:{_ZONE})?"
)


@lru_cache(maxsize=8192)
def match_stamp(shape: str) -> re.Match[str] | None:
    """A date, perhaps with a time, a zone, and the end of its interval."""
    if len(shape) > _LONGEST or shape.count("0") < 3:
        return None
    for pattern in _STAMPS:
        match = re.fullmatch(pattern, shape, re.I)
        if match and ("name" not in match.re.groupindex or month_number(match["name"])):
            return match
    return None


@lru_cache(maxsize=1024)
def match_time_of_day(shape: str) -> re.Match[str] | None:
    """A time or an hour's number, perhaps with the end of its interval or a quarter's number."""
    return re.fullmatch(_TIME_OF_DAY, shape, re.I) if len(shape) <= _LONGEST else None


def is_date(cell: str) -> bool:
    """Whether the text is a date beyond doubt, which a bare run of digits is not."""
    return not cell.isdecimal() and match_stamp(shape_of(cell)) is not None


def month_number(name: str) -> int:
    """From 1, or 0 if the name is no month's."""
    plain = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    begins = (plain.startswith(tuple(stems.split())) for stems in _MONTHS)
    return next((number for number, found in enumerate(begins, 1) if found), 0)
