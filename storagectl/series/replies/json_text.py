"""JSON and JSON Lines to a document. Numbers stay text, so they are read as a CSV's are."""

import json
import re
from collections import Counter
from typing import Any

from storagectl.errors import shown
from storagectl.series.replies import limits
from storagectl.series.replies.limits import ReplyError

_SPACE = re.compile(r"[\s\ufeff\x1a\x00]*")


def parse_json(text: str) -> Any:
    """The one value in the text, or a list of those that follow one another."""
    # Each value follows a comma or an opening bracket, so they can be counted before parsing.
    if sum(map(text.count, ",[{")) > limits.MAX_VALUES:
        raise limits.too_large(f"{limits.MAX_VALUES:,} values")
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object, strict=False
    )
    values, position = [], 0
    try:
        while (position := _after_space(text, position)) < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            if len(values) > limits.MAX_VALUES:
                raise limits.too_large(f"{limits.MAX_VALUES:,} values")
    except json.JSONDecodeError as error:
        raise _invalid(text, error) from None
    except RecursionError:
        raise limits.too_deep() from None
    return values[0] if len(values) == 1 else values


def _after_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Python keeps the last of two equal keys, which would lose the hour that autumn repeats."""
    entries = dict(pairs)
    if len(entries) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        for key, value in pairs:
            if counts[key] > 1 and (key[:1].isdecimal() or entries[key] != value):
                problem = f"The key '{shown(key)}' has two values in one object."
                raise ReplyError(f"{problem} Remove one, or if it is a time, ask for times in UTC.")
    return entries


def _invalid(text: str, error: json.JSONDecodeError) -> ReplyError:
    if not text.rstrip().endswith(("}", "]")) or not text[error.pos :].strip():
        message = "The JSON is cut short, or other text follows it. Download it again."
    else:
        found = shown(text[error.pos : error.pos + 20])
        problem = f"It is not valid JSON at column {error.colno}, before '{found}'."
        message = f"{problem} Save the reply as it came, not as a program prints it."
    return ReplyError(message, line=error.lineno)
