"""The words in keys, and the names that paths of keys go by."""

import re
from functools import lru_cache
from typing import TypeAlias

from storagectl.text import encodable

KeyPath: TypeAlias = tuple[str, ...]

# These keys hold an element's own text, or records that stand for their parent, and add no name.
_UNNAMED = ("", "$", "#text")
_LONGEST_KEY = 120
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")


@lru_cache(maxsize=16_384)
def words(*keys: str) -> frozenset[str]:
    """In lower case, whether the keys are written as priceUnit, price_unit or PRICE-UNIT."""
    return frozenset(word.lower() for key in keys for word in _WORD.findall(key[:_LONGEST_KEY]))


def keys_in_common(one: KeyPath, other: KeyPath) -> int:
    """How many keys two paths begin with before they part."""
    shortest = min(len(one), len(other))
    return next((k for k in range(shortest) if one[k] != other[k]), shortest)


def parts(path: KeyPath) -> KeyPath:
    """The keys of a path as a user writes them."""
    keys = (key[:_LONGEST_KEY].lstrip("@").strip() for key in path if key not in _UNNAMED)
    return tuple(encodable(key) for key in keys if key)


def spellings(path: KeyPath) -> list[str]:
    """The last key, the last two with a point between, and so on to the whole path."""
    keys = parts(path) or ("value",)
    return [".".join(keys[-count:]) for count in range(1, len(keys) + 1)]
