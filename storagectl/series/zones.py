"""Time zones that a file states: in a heading, above the table, or beside its times."""

import re
from contextlib import suppress
from dataclasses import dataclass

from storagectl.clock import parse_zone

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


def in_heading(text: str) -> Stated | None:
    for name in _NAMED.findall(text):
        with suppress(ValueError):
            return Stated(name, ("UTC",) if str(parse_zone(name)) == "UTC" else (name,))
    # In lower case, "west" and "wet" are words.
    words = {
        w.upper() for w in _WORD.findall(text) if w.lower() not in ("west", "wet") or w.isupper()
    }
    return from_abbreviations(words & ABBREVIATIONS.keys())


def in_preamble(text: str, column: str) -> Stated | None:
    """From a line such as `time in UTC` about this column, or `Time zone: CET`."""
    about_column = rf"(?<!\w){re.escape(column)}s?(?: are| is)? in +(\S+)"
    for pattern in (about_column, r"all times (?:are )?(?:in )?(\S+)", r"time ?zone\W+(\S+)"):
        found = re.findall(pattern, text, re.I)
        if len(set(found)) == 1 and (stated := in_heading(found[0])):
            return stated
    return None
