"""Rewriting each way in which a document can hold a series as a list of records.

| As written | As records |
|---|---|
| `{"time": [t, u], "price": [1, 2]}` | `{"time": t, "price": 1}`, ... |
| `{"columns": ["time", "price"], "data": [[t, 1], [u, 2]]}` | the same |
| `{"price": [[t, 1], [u, 2]]}` or `{"price": {t: 1, u: 2}}` | the same |
| `{"DK1": [records], "DK2": [records]}` | `{"key": "DK1", "": [records]}`, ... |

Records that are made from several keys of an object go under its key "".
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import chain
from typing import Any

from storagectl.errors import shown
from storagectl.series.cells import shape_of
from storagectl.series.numbers import is_number
from storagectl.series.patterns import match_time_of_day
from storagectl.series.replies import limits
from storagectl.series.replies.limits import ReplyError
from storagectl.series.replies.times import could_be_time, names_a_time
from storagectl.series.replies.words import words

KEY = "key"

_NESTED = frozenset((dict, list))
_HEADINGS = {"columns", "column", "fields", "headers", "header", "names", "keys"}
_NAMES = ("name", "label", "title", "key", "id")
# Shorter arrays of another length are coordinates or ranges, and no series that has lost a value.
_LEAST_SERIES = 4


def as_records(node: Any, name: str = "value", depth: int = 0) -> Any:
    """`name` is for values that have no key of their own."""
    if depth > limits.MAX_DEPTH:
        raise limits.too_deep()
    if isinstance(node, dict):
        return _object(node, name, depth + 1)
    if not isinstance(node, list) or _is_flat(node):
        return node
    if _is_rows(node):
        node = _rows(node, _headings_of(node, name))
    items = (as_records(item, name, depth + 1) for item in node)
    # A list of lists of records is several pages of one list.
    return [each for item in items for each in (item if isinstance(item, list) else [item])]


def _object(node: dict[str, Any], name: str, depth: int) -> Any:
    if label := _label_of_keys(node):
        return [
            {label: key, name if _is_plain(value) and name != label else "": value}
            for key, each in node.items()
            for value in [as_records(each, name, depth)]
        ]
    if _is_flat(node.values()):
        return node
    node = _with_keyed_columns(_with_parallel_arrays(_with_named_rows(node)))
    return _stacked({key: as_records(value, key or name, depth) for key, value in node.items()})


def _is_plain(value: Any) -> bool:
    return type(value) not in _NESTED


def _is_flat(values: Iterable[Any]) -> bool:
    return _NESTED.isdisjoint(map(type, values))


def _is_array(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and _is_flat(value)


def _is_rows(value: Any) -> bool:
    return (
        isinstance(value, list)
        and bool(value)
        and all(isinstance(row, list) and row and _is_plain(row[0]) for row in value)
    )


def _free(name: str, taken: dict[str, Any]) -> str:
    """The name, with a number if that is needed to overwrite nothing."""
    number = len(taken)
    candidate = name
    while candidate in taken:
        number += 1
        candidate = f"{name} {number}"
    return candidate


def _adding(node: dict[str, Any], used: Iterable[str], records: list[Any]) -> dict[str, Any]:
    """The object with records in place of the keys that they were made from."""
    for key in used:
        del node[key]
    node[_free("list", node) if "" in node else ""] = records
    return node


def _label_of_keys(node: dict[str, Any]) -> str:
    """If the keys are times or numbers, the name of the column that they make."""
    first = next(iter(node), "")
    if not first[-1:].isdecimal() and not first[:1].isdecimal():
        return ""
    if all(map(could_be_time, node)):
        return "time"
    if all(map(str.isdecimal, node)):
        return KEY
    clock = all(key[:1].isdecimal() and match_time_of_day(shape_of(key)) for key in node)
    return "time of day" if clock else ""


def _with_keyed_columns(node: dict[str, Any]) -> dict[str, Any]:
    """Objects with the same times or row numbers as their keys are the columns of one table."""
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
    for name, value in node.items():
        if isinstance(value, dict) and (label := _label_of_keys(value)):
            groups[label, tuple(value)] += [name] * _is_flat(value.values())
    for (label, keys), names in groups.items():
        if len(names) > 1:
            columns = {name: node[name].values() for name in names}
            node = _adding(node, names, _zipped({_free(label, columns): keys} | columns))
    return node


def _zipped(columns: dict[str, Any]) -> list[dict[str, Any]]:
    if len(columns) > limits.MAX_KEYS:
        raise limits.too_large(f"{limits.MAX_KEYS:,} different keys")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _with_parallel_arrays(node: dict[str, Any]) -> dict[str, Any]:
    """An array of times, and arrays of as many values beside it or in named objects beside it."""
    arrays = {key: value for key, value in node.items() if _is_array(value)}
    if (timed := _array_of_times(arrays)) is None:
        return node
    used, units = {key: [key] for key in arrays}, {}
    for key, value in node.items():
        for name, array, unit in [] if key in arrays else _named_arrays(key, value):
            name = _free(name, arrays)
            arrays[name], units[name] = array, unit
            used.setdefault(key, []).append(name)
    count = len(arrays[timed])
    for name, array in arrays.items():
        if len(array) != count and _LEAST_SERIES <= count <= 2 * len(array):
            problem = f"{shown(name)} has {len(array):,} values, but {shown(timed)} has {count:,}."
            raise ReplyError(f"{problem} Download it again, or write null for each gap.")
    columns = {name: array for name, array in arrays.items() if len(array) == count}
    if any(units.values()):
        node[_free("units", node)] = units
    replaced = [key for key, names in used.items() if any(name in columns for name in names)]
    return _adding(node, replaced, _zipped(columns))


def _array_of_times(arrays: dict[str, list[Any]]) -> str | None:
    for place, (key, array) in enumerate(arrays.items()):
        first = array[0]
        if could_be_time(first) and (not place or names_a_time(key) or not is_number(first)):
            return key
    return None


def _named_arrays(key: str, value: Any) -> list[tuple[str, list[Any], Any]]:
    """Each name, array and unit in `{"DK1": [...]}` or `[{"name": "Wind", "data": [...]}]`."""
    found = []
    for item in value if isinstance(value, list) else [value]:
        entries = item if isinstance(item, dict) else {}
        arrays = {name: array for name, array in entries.items() if _is_array(array)}
        if _array_of_times(arrays) is not None:
            return []
        title = _name_of(entries)[:200] or key[:200] * (len(arrays) == 1 and item is not value)
        unit = entries.get("unit") or entries.get("units")
        for name, array in arrays.items():
            full = title if title and len(arrays) == 1 else f"{title or key[:200]}.{name}"
            short = name if item is value and not title and name not in ("data", "values") else full
            found.append((short, array, unit if isinstance(unit, str) else None))
    return found


def _name_of(item: Any) -> str:
    if not isinstance(item, dict):
        return item if isinstance(item, str) else ""
    return next((item[key] for key in _NAMES if isinstance(item.get(key), str)), "")


def _with_named_rows(node: dict[str, Any]) -> dict[str, Any]:
    """Rows of values, with their headings and perhaps an index under other keys."""
    if not (tables := [key for key, value in node.items() if _is_rows(value)]):
        return node
    inner = (value.items() for value in node.values() if isinstance(value, dict))
    headings: dict[int, list[Any]] = {}
    for key, value in chain(node.items(), *inner):
        if isinstance(value, list) and words(key) & _HEADINGS and all(map(_name_of, value)):
            headings.setdefault(len(value), value)
    index, units = node.get("index"), dict[str, Any]()
    for key in tables:
        if fields := headings.get(len(node[key][0])):
            rows, names = node[key], list(map(_name_of, fields))
            units |= {_name_of(f): f["unit"] for f in fields if isinstance(f, dict) and "unit" in f}
            if isinstance(index, list) and len(index) == len(rows) and _is_flat(index):
                rows = [[label, *row] for label, row in zip(index, rows, strict=True)]
                names = ["index", *names]
                node["index"] = None
            node[key] = _rows([names, *rows], None)
    return node | {_free("units", node): units} if units else node


def _headings_of(rows: list[list[Any]], name: str) -> list[str] | None:
    """For rows that no other key names. None if the first row does."""
    first = rows[0]
    if all(
        isinstance(cell, str) and not (is_number(cell) or could_be_time(cell)) for cell in first
    ):
        return None
    if len(first) == 2 and could_be_time(first[0]):
        return ["time", name]
    return [f"column {place + 1}" for place in range(len(first))]


def _rows(rows: list[list[Any]], names: list[str] | None) -> list[dict[str, Any]]:
    """Without `names`, the first row has them."""
    if names is None:
        names, rows = rows[0], rows[1:]
    distinct: dict[str, None] = {}
    for name in names:
        distinct[_free(name, distinct)] = None
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            problem = f"Row {number:,} of a list has {len(row)} values, and not {len(names)}."
            raise ReplyError(f"{problem} Download it again, or write null for each gap.")
    return [dict(zip(distinct, row, strict=True)) for row in rows]


def _stacked(node: dict[str, Any]) -> dict[str, Any]:
    """Keys that hold the same kind of records, as zones or days do, become a column."""
    nested = [key for key, value in node.items() if not _is_plain(value)]
    alike = defaultdict(list)
    for key in nested if len(nested) > 1 else ():
        alike[_outline(node[key])].append(key)
    for outline, keys in alike.items():
        if outline and len(keys) > 1:
            node = _adding(node, keys, [{KEY: key, "": node[key]} for key in keys])
    return node


def _outline(node: Any) -> Hashable:
    """The keys of the records that a node holds, and the way to them; false if it holds none."""
    if isinstance(node, dict):
        outlines = ((key, _outline(value)) for key, value in node.items() if not _is_plain(value))
        return frozenset(pair for pair in outlines if pair[1])
    if node and isinstance(node[0], dict):
        return frozenset(node[0]), _outline(node[0])
    return None
