"""YAML as a tree that remembers where each value was written.

Scalars stay text, and each key's type decides how to read them. So `NO` is a zone, `12:30` a time,
`010` ten and `1e3` a thousand, whatever YAML 1.1 would make of them.
"""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import yaml

from storagectl.errors import Fault, InputError, shown
from storagectl.plugins import Plugin
from storagectl.spec.data import Data
from storagectl.spec.pinned import pinned
from storagectl.spec.supplied import DataFile, MemoryFile, series_keys
from storagectl.text import encodable, unicode_encoding

Leaf = TypeVar("Leaf")

MAX_BYTES = 20_000_000
MAX_DEPTH = 20
MAX_VALUES = 2_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_NULLS = ("~", "null", "Null", "NULL")
# Text copied from a web page has no-break spaces where YAML needs plain ones.
_LAYOUT_SPACE = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)
_FENCE = re.compile(r"^ {0,3}(```|~~~)", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Source:
    """Where a tree came from, and the folder that its paths are relative to."""

    name: str
    folder: Path
    has_lines: bool = False

    def place(self, line: int) -> str:
        return f"{self.name}:{line}" if self.has_lines else self.name


@dataclass(frozen=True, slots=True)
class Node:
    """A scalar, a list of nodes or a map of nodes. In a map, `line` is the line of the key."""

    value: Any
    source: Source
    line: int = 1

    @property
    def place(self) -> str:
        return self.source.place(self.line)

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    def leaves(self, kind: type[Leaf]) -> list[Leaf]:
        """The scalars of this type, anywhere in the tree."""
        if not isinstance(self.value, dict | list):
            return [self.value] if isinstance(self.value, kind) else []
        nodes = self.value.values() if isinstance(self.value, dict) else self.value
        return [leaf for node in nodes for leaf in node.leaves(kind)]

    def find(self, key: str) -> "Node":
        """The node at a dotted key, or the nearest one above it."""
        node = self
        for part in key.split("."):
            if isinstance(node.value, dict) and part in node.value:
                node = node.value[part]
            elif isinstance(node.value, list) and is_index(part) and int(part) < len(node.value):
                node = node.value[int(part)]
            else:
                break
        return node


def is_index(part: str) -> bool:
    """Whether this part of a dotted key could be a place in a list."""
    return part.isdecimal() and len(part) < 10


def read_tree(path: Path, faults: list[Fault]) -> Node:
    """Parse a YAML file. Faults that leave the rest readable are added to `faults`."""
    name = display_path(path)
    try:
        with path.open("rb") as file:
            raw = pinned(path, file.read(MAX_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        remedy = "Put long series in a file of their own, and name it in a data block."
        raise InputError(Fault(f"A spec may be at most {MAX_BYTES:,} bytes. {remedy}", place=name))
    source = Source(name, path.absolute().parent, has_lines=True)
    # Other code pages are common in comments and harmless there; `_Builder` refuses them elsewhere.
    text = raw.decode(unicode_encoding(raw), errors="replace")
    try:
        tree = parse_tree(text, source, faults)
    except InputError:
        _refuse_fence(text, source)
        raise
    if not isinstance(tree.value, dict):
        _refuse_fence(text, source)
    return tree


def _refuse_fence(text: str, source: Source) -> None:
    """Text that is copied from a chat or a README often brings its code fence along."""
    if fence := _FENCE.search(text):
        problem = f"This line is a Markdown fence ({fence[1]}), which is not YAML."
        remedy = "Keep only the lines between the fences."
        line = text.count("\n", 0, fence.end()) + 1
        raise InputError(Fault(f"{problem} {remedy}", place=source.place(line)))


def parse_tree(text: str, source: Source, faults: list[Fault]) -> Node:
    if "\xa0" in text:
        text = _LAYOUT_SPACE.sub(lambda spaces: " " * len(spaces[0]), text)
    try:
        return _Builder(yaml.parse(encodable(text), _LOADER), source, faults).document()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else 1
        problem = getattr(error, "problem", None) or "it holds characters that are not text"
        if opened := getattr(error, "context_mark", None):
            problem += f", in what starts on line {opened.line + 1}" * source.has_lines
        tabs = "\t" in "".join(text.splitlines()[line - 1 : line])
        remedy = "Use spaces, not tabs." if tabs else "Check the indents, brackets and quotes."
        fault = Fault(f"This is not valid YAML: {problem}. {remedy}", place=source.place(line))
        raise InputError(fault) from None


def tree_of(value: Any, source: Source, key: str = "", depth: int = 0) -> Node:
    """The tree for the Python value of a key. It may hold pandas Series and plug-ins."""
    if depth > MAX_DEPTH:
        raise InputError(Fault(f"Nesting is limited to {MAX_DEPTH} levels.", place=source.name))
    value = _with_series_as_data(value, key.rpartition(".")[2], source)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        entries = {str(k): tree_of(v, source, str(k), depth + 1) for k, v in value.items()}
        return Node(entries, source)
    if isinstance(value, list | tuple):
        return Node([tree_of(item, source, key, depth + 1) for item in value], source)
    if callable(value) or hasattr(value, "chain"):
        return Node(Plugin.supplied(value), source)
    return Node(os.fspath(value) if isinstance(value, os.PathLike) else value, source)


def _with_series_as_data(value: Any, key: str, source: Source) -> Any:
    if isinstance(value, pd.DataFrame):
        message = f"{key} is a DataFrame. Give one of its columns, with times as the index."
        raise InputError(Fault(message, place=source.name))
    if isinstance(value, pd.Series):
        timed = isinstance(value.index, pd.DatetimeIndex | pd.PeriodIndex)
        if key == "data" or (timed and key != "values"):
            value = {"series": value}
    if not (isinstance(value, Mapping) and isinstance(value.get("series"), pd.Series)):
        return value
    # The nulls remove the settings of any block that this one is laid over.
    block = dict.fromkeys(Data.model_fields) | series_keys(value["series"], source.name)
    return block | {name: setting for name, setting in value.items() if name != "series"}


def to_yaml(document: Mapping[str, Any], block_style: bool = False) -> str:
    return yaml.dump(
        document,
        Dumper=_DUMPER,
        sort_keys=False,
        default_flow_style=False if block_style else None,
        allow_unicode=True,
        width=400,
    )


def display_path(path: DataFile) -> str:
    """The path from the working folder, if it lies inside it."""
    if isinstance(path, MemoryFile):
        return f"the Series {shown(path.label)}"
    absolute = path.absolute()
    return str(absolute.relative_to(Path.cwd()) if absolute.is_relative_to(Path.cwd()) else path)


class _Builder:
    """Builds nodes from parser events, within limits that hold after aliases are expanded."""

    def __init__(self, events: Iterator[yaml.Event], source: Source, faults: list[Fault]) -> None:
        self.events, self.source, self.faults = events, source, faults
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        self.count = self.deepest = 0

    def document(self) -> Node:
        roots = [
            self.node(next(self.events), 0)
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        roots = [root for root in roots if root.value is not None]
        if len(roots) > 1:
            raise self.error(roots[1].line, "A second document starts here. Remove the ---.")
        return roots[0] if roots else Node(None, self.source)

    def node(self, event: Any, depth: int) -> Node:
        line, counted, deepest = event.start_mark.line + 1, self.count, self.deepest
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(line, f"*{event.anchor} names no finished anchor above it.")
            node, size, height = self.anchors[str(event.anchor)]
            self.spend(line, size, depth + height)
            return node
        self.deepest = depth
        self.spend(line, 1, depth)
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool", "!")):
            raise self.error(line, f"Tags such as {shown(event.tag)} are not read. Remove it.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise self.error(line, "This text is not Unicode. Save the file as UTF-8.")
            value = None if not event.style and event.value in (*_NULLS, "") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, depth + 1) for item in self.until(yaml.SequenceEndEvent)]
        else:
            value = self.mapping(depth + 1)
        node = Node(value, self.source, line)
        if event.anchor:
            self.anchors[event.anchor] = (node, self.count - counted, self.deepest - depth)
        self.deepest = max(self.deepest, deepest)
        return node

    def mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for event in self.until(yaml.MappingEndEvent):
            key = self.node(event, depth)
            opening: Any = next(self.events)
            value = self.node(opening, depth)
            if not isinstance(key.value, str):
                raise self.error(key.line, "A key must be a word. Check the colons and brackets.")
            if value.value is None and getattr(opening, "value", None) == "":
                remedy = "Give one, or write null to remove the key."
                if key.value[:1].isdecimal():
                    remedy = (
                        "Inside {...} a comma ends a value: write 1.5 or 1500, not 1,5 or 1,500."
                    )
                elif ":" in key.value:
                    remedy = "Put a space after the colon."
                self.faults.append(
                    Fault(f"{shown(key.value)} has no value. {remedy}", "", key.place)
                )
            elif key.value == "<<":
                for base in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(base.value, dict):
                        raise self.error(key.line, "<< must name a map, as in <<: *defaults.")
                    inherited = base.value | inherited
            elif key.value in entries:
                first = entries[key.value].line
                message = f"{shown(key.value)} is given twice, here and on line {first}. Keep one."
                self.faults.append(Fault(message, place=key.place))
            else:
                entries[key.value] = replace(value, line=key.line)
        return inherited | entries

    def until(self, end: type[yaml.Event]) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self.events), end):
            yield event

    def spend(self, line: int, values: int, depth: int) -> None:
        self.count += values
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise self.error(line, f"Nesting is limited to {MAX_DEPTH} levels. Check the brackets.")
        if self.count > MAX_VALUES:
            remedy = "Put long series in a data file."
            raise self.error(line, f"A spec may hold at most {MAX_VALUES:,} values. {remedy}")

    def error(self, line: int, message: str) -> InputError:
        return InputError(Fault(message, place=self.source.place(line)))
