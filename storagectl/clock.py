"""Reading and writing steps, time zones and moments."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from storagectl.errors import suggest

_STEP = re.compile(r"(\d{1,6}(?:\.\d+)?)\s*(m|mins?|minutes?|h|hrs?|hours?|d|days?)", re.I)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.I)
_MINUTES = {"m": 1, "h": 60, "d": 1440}

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
YEARS = range(1900, 2200)


def parse_step(text: str) -> timedelta:
    """`15min` or `1h` as a length of time. The ValueError completes "X is <text>, ..."."""
    match = _STEP.fullmatch(text.strip())
    if not match:
        raise ValueError("but must be a length of time with its unit, such as 15min or 1h.")
    step = float(match[1]) * _MINUTES[match[2][0].lower()] * MINUTE
    if step % MINUTE or not MINUTE <= step <= DAY:
        raise ValueError("but must be a whole number of minutes, from 1min to 24h.")
    return step


def format_step(step: timedelta) -> str:
    return f"{step // HOUR}h" if not step % HOUR else f"{step / MINUTE:g}min"


def parse_zone(text: str) -> tzinfo:
    """An IANA name or a fixed offset as a zone. The ValueError completes "X is <text>, ..."."""
    name = text.strip()
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    if known := _zone_names().get(name.casefold()):
        return ZoneInfo(known)
    hint = suggest(name, _zone_names().values())
    raise ValueError(
        "but must be an IANA name such as Europe/Copenhagen, or an offset such as +10:00."
        + (f" {hint}" if hint.endswith("?") else "")
    )


def to_utc(moment: datetime, zone: tzinfo) -> datetime:
    """The instant meant by `moment`, which is in `zone` unless it carries an offset."""
    if moment.tzinfo is not None:
        return moment.astimezone(UTC)
    early, late = moment.replace(tzinfo=zone, fold=0), moment.replace(tzinfo=zone, fold=1)
    if early.utcoffset() != late.utcoffset():
        raise ValueError(
            f"a time that the clocks in {zone} skip or repeat. "
            f"Add the offset, as in {early.isoformat(timespec='minutes')}."
        )
    return early.astimezone(UTC)


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in sorted(available_timezones()) if name != "localtime"}
