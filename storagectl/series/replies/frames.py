"""A document's lists of records as columns, each row knowing the record that holds it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from storagectl.arrays import Ints
from storagectl.series.cells import Cells
from storagectl.series.numbers import number_share
from storagectl.series.replies import limits
from storagectl.series.replies.times import from_unix, holds_dates, names_a_time
from storagectl.series.replies.words import KeyPath, parts, spellings
from storagectl.series.table import folded
from storagectl.series.words import says
from storagectl.text import encodable

_CELL_BYTES = 4


@dataclass(frozen=True, eq=False)
class Column:
    path: KeyPath
    text: pa.Array

    @cached_property
    def key(self) -> str:
        return spellings(self.path)[0]

    @cached_property
    def names(self) -> set[str]:
        """All that a user may call it, folded."""
        return set(map(folded, spellings(self.path)))

    @cached_property
    def sample(self) -> Cells:
        return Cells(self.text).sample()

    @cached_property
    def is_time(self) -> bool:
        return holds_dates(self.sample)

    @cached_property
    def is_number(self) -> bool:
        return not self.is_time and number_share(self.sample) >= 0.5

    @cached_property
    def dates_rows(self) -> bool:
        """Whether it holds times, and not those at which the rows were published."""
        return self.is_time and not says(self.key, "aside")


@dataclass(eq=False)
class Frame:
    """The records of all lists at one path. Objects inside them add to their columns."""

    path: KeyPath
    size: int
    parent: "Frame | None"
    parent_rows: Ints
    columns: list[Column] = field(default_factory=list)

    @property
    def name(self) -> str:
        return ".".join(parts(self.path))

    def ancestors(self) -> Iterator["Frame"]:
        """The nearest first."""
        frame = self
        while frame.parent:
            yield (frame := frame.parent)


class Budget:
    """Counts cells before they are made, since a small reply can stand for very many."""

    def __init__(self, spend_bytes: Callable[[int], None]) -> None:
        self.spend_bytes, self.cells, self.keys = spend_bytes, 0, 0

    def spend(self, cells: int, keys: int = 0, characters: int = 0) -> None:
        self.cells += cells
        self.keys += keys
        if self.keys > limits.MAX_KEYS:
            raise limits.too_large(f"{limits.MAX_KEYS:,} different keys")
        if self.cells > limits.MAX_CELLS:
            raise limits.too_large(f"{limits.MAX_CELLS:,} cells when it is laid out as a table")
        self.spend_bytes(characters + _CELL_BYTES * cells)


def split(document: Any, budget: Budget) -> list[Frame]:
    """The first frame has one row, which is the document itself."""
    root = Frame((), 1, None, np.zeros(1, np.int64))
    record = document if isinstance(document, dict) else {"": document}
    return [root, *_fill(root, (), [record], budget)]


def _fill(frame: Frame, path: KeyPath, records: list[Any], budget: Budget) -> Iterator[Frame]:
    """Add the records' keys to the frame, and yield a frame for each list inside them."""
    entries = sum(map(len, records))
    budget.spend(entries)
    keys = dict.fromkeys(chain.from_iterable(records))
    budget.spend(len(keys) * len(records) - entries, len(keys))
    for key in keys:
        values = [record.get(key) for record in records]
        kinds, inner = set(map(type, values)), (*path, key)
        if kinds & {str, bool} or kinds == {type(None)}:
            frame.columns.append(_column(inner, values, kinds, not frame.columns, budget))
        if list in kinds:
            yield from _lists(frame, inner, values, budget)
        elif dict in kinds:
            objects = [value if type(value) is dict else {} for value in values]
            yield from _fill(frame, inner, objects, budget)


def _lists(parent: Frame, path: KeyPath, values: list[Any], budget: Budget) -> Iterator[Frame]:
    lists = [value if type(value) is list else [value] for value in values]
    budget.spend(sum(map(len, lists)))
    lists = [[item for item in items if type(item) is dict] for items in lists]
    if records := list(chain.from_iterable(lists)):
        owners = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        yield (frame := Frame(path, len(records), parent, owners))
        yield from _fill(frame, path, records, budget)


def _column(
    path: KeyPath, values: list[Any], kinds: set[type], is_first: bool, budget: Budget
) -> Column:
    if kinds - {str, type(None)}:
        values = list(map(_as_text, values))
    budget.spend(0, characters=sum(map(len, filter(None, values))))
    try:
        column = Column(path, pa.array(values, pa.string()))
    except UnicodeError:
        column = Column(path, pa.array([v and encodable(v) for v in values], pa.string()))
    times = from_unix(column.text, is_first or names_a_time(column.key))
    return column if times is None else Column(path, times)


def _as_text(value: Any) -> str | None:
    """A list or an object among numbers is kept as a mark, so it is refused and not a gap."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | dict):
        return ("[...]" if isinstance(value, list) else "{...}") if value else None
    return value
