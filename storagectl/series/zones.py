"""Time zones that a file states: in a heading, above the table, or beside its times."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from storagectl.clock import parse_zone
from storagectl.series.legend import entry_for

# An IANA zone, its standard offset, and the abbreviations for its winter, summer and all year.
_FAMILIES = (
    ("Europe/London", "+00:00", "WET", "BST WEST", ""),
    ("Europe/Berlin", "+01:00", "CET MEZ", "CEST MESZ", ""),
    ("Europe/Helsinki", "+02:00", "EET", "EEST", ""),
    ("America/New_York", "-05:00", "EST", "EDT", "EPT"),
    ("America/Chicago", "-06:00", "CST", "CDT", "CPT"),
    ("America/Denver", "-07:00", "MST", "MDT", "MPT"),
    ("America/Los_Angeles", "-08:00", "PST", "PDT", "PPT"),
    ("Australia/Sydney", "+10:00", "AEST", "AEDT", ""),
    ("Pacific/Auckland", "+12:00", "NZST", "NZDT", ""),
    ("Asia/Seoul", "+09:00", "KST", "", ""),
    ("Asia/Tokyo", "+09:00", "JST", "", ""),
    ("UTC", "UTC", "UTC GMT Z", "", ""),
)
ABBREVIATIONS = {name: family for family in _FAMILIES for name in " ".join(family[2:]).split()}
SUMMER = {name for family in _FAMILIES for name in family[3].split()}

_NAMED = re.compile(
    r"[A-Z][a-z]+/[A-Za-z_]+(?:/[A-Za-z_]+|[-+]\d+)?|(?i:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?"
)
# Each with the seconds in its unit. A site's own zone may stand nearby, and is not the data's.
_OFFSET_LINES = (
    (r"^utc_offset_seconds: ([-+]?\d{1,5})$", 1),
    (r"(?:^|data )time ?zone:? ([-+]?\d\d?(?:\.\d+)?)(?!\S)", 3600),
)
_ZONE_LINES = (
    r"all times (?:are )?(?:in )?(\S+)",
    r"time ?zone\W+(\S+)",
    r"(?:^[ #]*|\ball )(?:times|dates|hours?|time ?stamps)\b.{0,80}?\b(?:in|are) (.{1,60})",
    # A title, but not a line that explains one column or tells when the file was made.
    r"^[^:=\n]{0,200}(?:\(|\bin )"
    r"((?-i:[A-Z]{3,4}(?:/[A-Z]{3,4}|[-+]\d\d?)?)|[a-z ]{7,30} time)(?:\)| *$)",
)
_SPELLED_OUT = {
    r"australian eastern standard time": "AEST",
    r"central european summer time": "CEST",
    r"central european (standard )?time": "CET",
    r"\b(?=(.))(?:eastern|central|mountain|pacific) (?=(.))(?:standard|daylight|prevailing) time": (
        r"\1\2T"
    ),
    r"coordinated universal time|greenwich mean time": "UTC",
}
_WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[A-Z]?[a-z]+")


@dataclass(frozen=True)
class Stated:
    """What a file says, and the zones that it may mean by that, the likelier first."""

    label: str
    zones: tuple[str, ...]

    @property
    def is_utc(self) -> bool:
        return self.zones == ("UTC",)


def from_abbreviations(labels: set[str]) -> Stated | None:
    """None if they are of several zones, or there are none.

    People write CET for the local clock as well as for UTC+1, so a winter name leaves both open.
    """
    families = {ABBREVIATIONS[name] for name in labels - ({"GMT"} if "BST" in labels else set())}
    if len(families) != 1:
        return None
    zone, offset, winter, _, _ = families.pop()
    label = "/".join(sorted(labels))
    if zone == "UTC" or not labels <= set(winter.split()):
        return Stated(label, (zone,))
    return Stated(label, (zone, offset) if zone.startswith("Europe") else (offset, zone))


@lru_cache(maxsize=1024)
def in_heading(text: str) -> Stated | None:
    for name in _NAMED.findall(text):
        with suppress(ValueError):
            return Stated(name, ("UTC",) if str(parse_zone(name)) == "UTC" else (name,))
    for name, abbreviation in _SPELLED_OUT.items():
        if match := re.search(name, text, re.I):
            text = text.replace(match[0], match.expand(abbreviation).upper())
    # In lower case, "west" and "wet" are words.
    words = {
        w.upper() for w in _WORD.findall(text) if w.lower() not in ("west", "wet") or w.isupper()
    }
    return from_abbreviations(words & ABBREVIATIONS.keys())


def in_cell(text: str) -> Stated | None:
    """From a cell that holds just a zone's name or an offset."""
    text = f"UTC{text}" if re.fullmatch(r"[-+]\d\d:?\d\d", text) else text
    return in_heading(text) if _NAMED.fullmatch(text) else None


@lru_cache(maxsize=256)
def in_preamble(text: str, column: str) -> Stated | None:
    """From a line such as `time in UTC` about this column, `Time zone: CET`, or an offset."""
    for pattern, seconds in _OFFSET_LINES:
        if match := re.search(pattern, text, re.I | re.M):
            minutes = round(float(match[1]) * seconds / 60)
            hours, rest = divmod(abs(minutes), 60)
            if stated := in_heading(f"UTC{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}"):
                return stated
    # A legend may go on to compare the column's zone with others, so its first one counts.
    if match := re.search(rf"\b(UT|{'|'.join(ABBREVIATIONS)})\b(?![-+/])", entry_for(text, column)):
        return from_abbreviations({"UTC" if match[1] == "UT" else match[1]})
    about_column = rf"(?<!\w){re.escape(column)}s?(?: are| is)? in +(\S+)"
    for pattern in (about_column, *_ZONE_LINES):
        found = re.findall(pattern, text, re.I | re.M)
        if len(set(found)) == 1 and (stated := in_heading(found[0])):
            return stated
    return None
