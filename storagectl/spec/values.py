"""The kinds of value that spec keys take."""

import os
import re
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from storagectl.clock import MINUTE, YEARS, format_step, parse_step, parse_zone
from storagectl.spec.messages import Restated
from storagectl.text import encodable

# Far beyond any plant or price, and far short of where products of them would overflow.
LARGEST = 1e15

# `fromisoformat` alone takes any character for the T, so 2024-01-01+01:00 would be one o'clock.
_MOMENT = re.compile(
    r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ] *(\d\d?)(:[\d:.]+)?)? *(?:(Z|UTC)|([+-][\d:]+))?", re.I
)


def _number(raw: Any) -> Any:
    return str(raw).lower() if isinstance(raw, bool) else raw


def _moderate(number: float) -> float:
    if abs(number) > LARGEST:
        raise ValueError(f"but numbers are limited to {LARGEST:g}. For no limit, leave it out.")
    return number


def _whole(raw: Any) -> Any:
    if isinstance(raw, str) and "e" in raw.lower():
        try:
            return float(raw)
        except ValueError:
            return raw
    return _number(raw)


def _step(raw: Any) -> timedelta:
    return parse_step(f"{raw / MINUTE}min" if isinstance(raw, timedelta) else str(raw))


def parse_moment(raw: Any) -> datetime:
    if isinstance(raw, date):
        raw = (raw if isinstance(raw, datetime) else datetime.combine(raw, time())).isoformat()
    try:
        moment = datetime.fromisoformat(_padded(str(raw).strip()))
    except ValueError:
        raise ValueError("but must be a date such as 2024-01-31, or 2024-01-31 18:00.") from None
    if moment.year not in YEARS:
        raise ValueError(f"but the year must be from {YEARS[0]} to {YEARS[-1]}.")
    return moment


def _padded(text: str) -> str:
    if not (match := _MOMENT.fullmatch(text)):
        raise ValueError(text)
    year, month, day, hour, rest, utc, offset = match.groups("")
    return f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest or ':00'}{'Z' if utc else offset}"


def _clock_time(raw: Any) -> time:
    text = raw.isoformat("minutes") if isinstance(raw, time) else str(raw).strip()
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text)):
        raise ValueError('but must be a time of day from 00:00 to 23:59, such as "11:00".')
    return time(int(match[1]), int(match[2]))


def _zone(name: str) -> str:
    parse_zone(name)
    return name


def existing_file(raw: Any) -> Any:
    if not isinstance(raw, str | Path):
        raise ValueError("but must be the path of a file.")
    name = encodable(str(raw))
    if not os.path.isfile(raw):  # noqa: PTH113  Path.is_file raises on an overlong name.
        start = "the file that names them, or in an override to the working folder"
        raise Restated(f"names {name}, which is not a file. Paths are relative to {start}.")
    if name != str(raw):
        raise Restated(f"names {name}, which is not Unicode. Rename the file or folder.")
    return raw


Number: TypeAlias = Annotated[float, BeforeValidator(_number), AfterValidator(_moderate)]
Amount: TypeAlias = Annotated[
    float, Field(ge=0), BeforeValidator(_number), AfterValidator(_moderate)
]
Whole: TypeAlias = Annotated[int, BeforeValidator(_whole)]
Step: TypeAlias = Annotated[timedelta, BeforeValidator(_step), PlainSerializer(format_step)]
Moment: TypeAlias = Annotated[
    datetime, BeforeValidator(parse_moment), PlainSerializer(lambda moment: moment.isoformat(" "))
]
ClockTime: TypeAlias = Annotated[
    time, BeforeValidator(_clock_time), PlainSerializer(lambda at: at.isoformat("minutes"))
]
Zone: TypeAlias = Annotated[str, AfterValidator(_zone)]
File: TypeAlias = Annotated[Path, BeforeValidator(existing_file)]
