"""The names that traders give to months, quarters and years of delivery."""

import calendar
import re
from typing import NamedTuple

from storagectl.series.patterns import month_number

# Whole English names only: with no day beside it, "Marginal 2027" would pass for March.
_MONTHS = [name.lower() for name in (*calendar.month_abbr[1:], *calendar.month_name[1:], "sept")]
_JOIN = r"[-_/.' ]{0,3}"
_FULL_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_YEAR = r"(?P<year>(?:19|20|21)?\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})"
_QUARTER = r"(?:q(?P<quarter>[1-4])|(?P<first_quarter>[1-4])q)"
_FORMS = [
    re.compile(form, re.I)
    for form in (
        _FULL_YEAR,
        rf"(?:cal|cy|yr?|year){_JOIN}{_YEAR}",
        rf"{_QUARTER}{_JOIN}{_YEAR}",
        rf"{_FULL_YEAR}{_JOIN}{_QUARTER}",
        rf"{_NAME}{_JOIN}{_YEAR}",
        rf"{_FULL_YEAR}{_JOIN}{_NAME}",
        rf"{_FULL_YEAR}(?:[-/_]|-?m){_MONTH}",
        rf"{_FULL_YEAR}(?P<month>0[1-9]|1[0-2])",
        rf"(?:m{_JOIN})?{_MONTH}[-/]{_FULL_YEAR}",
    )
]
_LONGEST = 20


class Period(NamedTuple):
    """Whole calendar months. They are numbered on from January of the year 0."""

    first_month: int
    months: int


def period_named(text: str) -> Period | None:
    """Of texts such as 2027, Cal-27, Q1 2027, Jan-27 and 2027-01."""
    if len(text := text.strip()) > _LONGEST:
        return None
    if not (match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)):
        return None
    parts = match.groupdict()
    january = 12 * (int(parts["year"]) + 2000 * (len(parts["year"]) == 2))
    if quarter := parts.get("quarter") or parts.get("first_quarter"):
        return Period(january + 3 * (int(quarter) - 1), 3)
    if part := parts.get("name") or parts.get("month"):
        return part_of_year(january // 12, part)
    return Period(january, 12)


def part_of_year(year: int, text: str, is_quarter: bool = False) -> Period | None:
    """A month by its name or number, or a quarter such as Q1."""
    text = text.strip().lower()
    if (quarter := re.fullmatch(r"(q?)([1-4])", text)) and (is_quarter or quarter[1]):
        return Period(12 * year + 3 * (int(quarter[2]) - 1), 3)
    if is_quarter or not (text in _MONTHS or re.fullmatch(_MONTH, text)):
        return None
    return Period(12 * year + (month_number(text) or int(text)) - 1, 1)


def period_name(period: Period) -> str:
    year, month = divmod(period.first_month, 12)
    names = {12: str(year), 3: f"{year}-Q{month // 3 + 1}"}
    return names.get(period.months, f"{year}-{month + 1:02}")
