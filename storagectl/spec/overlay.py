"""Laying one tree over another: `extends` and `--set`."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from storagectl.errors import Fault, InputError, shown
from storagectl.plugins import Plugin
from storagectl.spec.moved import Whereabouts
from storagectl.spec.supplied import stored_series
from storagectl.spec.tree import MAX_DEPTH, Node, Source, is_index, parse_tree, read_tree, tree_of

Overrides: TypeAlias = Mapping[str, Any] | Iterable[str]

MAX_EXTENDS = 20
# A section whose kind changes shares no keys with what it replaces, but for a plug-in's data.
_KINDS = ("process", "method")
_KEPT_FOR_A_PLUGIN = ("data", "observed", "capacity_mw")
# The kinds that sections have when they name none.
_IMPLIED_KINDS = {"lattice": {"method": "rouwenhorst"}}
# A schedule is one value, so another form of it replaces it whole.
_SCHEDULE_FORMS = {"values", "by_hour", "data"}
_PATH_KEYS = ("file", "fitted")
# The keys under these are the user's own, and select no kind.
_FREE_KEYS = ("where", "options", "policy_options")


def with_bases(tree: Node, faults: list[Fault], seen: tuple[Path, ...] = ()) -> Node:
    """The tree laid over the files that it extends, with every path made absolute."""
    if not isinstance(tree.value, dict):
        message = "A spec must be a map of keys such as horizon, storage and price."
        raise InputError(Fault(f"{message} `storagectl init` writes examples.", place=tree.place))
    entries = dict(with_paths(tree, Whereabouts(tree.source.folder).find).value)
    link = entries.pop("extends", None)
    tree = replace(tree, value=entries)
    if link is None or link.value is None:
        return tree
    if not isinstance(link.value, str):
        raise InputError(Fault("extends must name one file.", place=link.place))
    path = spec_file(_absolute(link))
    if path in seen:
        message = f"extends leads back to {shown(link.value)}. Remove one link of the circle."
    elif len(seen) >= MAX_EXTENDS:
        message = f"A chain of extends is limited to {MAX_EXTENDS} files. Merge some."
    elif not os.path.isfile(path):  # noqa: PTH113  Path.is_file raises on an overlong name.
        message = f"extends names {path}, which is not a file. Paths are relative to this spec."
    else:
        return merge(with_bases(read_tree(path, faults), faults, (*seen, path)), tree)
    raise InputError(Fault(message, place=link.place))


def with_overrides(tree: Node, overrides: Overrides, faults: list[Fault]) -> Node:
    """The tree with dotted keys set, from a map or from `key=value` texts."""
    settings: list[tuple[str, Node]] = []
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            settings.append(
                (key, tree_of(value, Source(f"override {shown(key)}", Path.cwd()), key))
            )
    else:
        for text in [overrides] if isinstance(overrides, str) else overrides:
            key, equals, value = text.partition("=")
            source = Source(f"--set {shown(text)}", Path.cwd())
            if not equals or not value.strip():
                remedy = "Write key=value, as in storage.energy_mwh=100, or key=null."
                raise InputError(Fault(f"There is no value. {remedy}", place=source.name))
            settings.append((key.strip(), parse_tree(value, source, faults)))
    return with_settings(tree, settings)


def with_settings(tree: Node, settings: list[tuple[str, Node]]) -> Node:
    for key, node in _kinds_first(settings):
        # An axis is named by a dotted key of its own.
        parts = key.split(".", 2 if key.startswith("sweep.axes.") else -1)
        if key == "extends":
            message = "extends cannot be overridden. Write it in the spec."
            raise InputError(Fault(message, place=node.place))
        if not all(parts) or len(parts) > MAX_DEPTH:
            remedy = "Write a dotted key, as in storage.energy_mwh."
            raise InputError(Fault(f"This is not a key. {remedy}", place=node.place))
        for part in reversed(parts):
            node = replace(node, value={part: node})
        tree = replace(tree, value=merge(tree, with_paths(node, str)).value)
    return tree


def merge(base: Node, top: Node, name: str = "") -> Node:
    """Maps merge, a null removes, and the rest is replaced. A map of indices edits a list."""
    if not isinstance(top.value, dict):
        return top
    if isinstance(base.value, list) and top.value and all(map(is_index, top.value)):
        items = list(base.value)
        for index, node in top.value.items():
            if int(index) >= len(items):
                message = f"There is no item {index}. The list has {len(items)}, counted from 0."
                raise InputError(Fault(message, place=node.place))
            items[int(index)] = merge(items[int(index)], node)
        return replace(base, value=items)
    if not isinstance(base.value, dict):
        return top
    given = {key for key, node in top.value.items() if node.value is not None}
    if given and given.isdisjoint(base.value) and {*given, *base.value} <= _SCHEDULE_FORMS:
        return top
    is_free = name in _FREE_KEYS
    kinds = _IMPLIED_KINDS.get(name, {}) | {
        key: base.value[key].value for key in _KINDS if key in base.value and not is_free
    }
    new_kind = any(key in top.value and top.value[key].value != old for key, old in kinds.items())
    entries = dict(base.value)
    if new_kind:
        to_plugin = "process" in top.value and Plugin.named(top.value["process"].value, "process")
        kept = [key for key in _KEPT_FOR_A_PLUGIN if to_plugin and key not in top.value]
        entries = {key: node for key, node in entries.items() if key in kept}
    for key, node in top.value.items():
        if node.value is None and key in base.value:
            entries.pop(key, None)
        else:
            entries[key] = (
                merge(entries[key], node, name if is_free else key) if key in entries else node
            )
    return replace(top if top.source.has_lines or new_kind else base, value=entries)


def _kinds_first(settings: list[tuple[str, Node]]) -> list[tuple[str, Node]]:
    """A change of kind empties its section, so it goes before the keys meant for the new kind.

    It stays behind whatever sets the section as a whole, such as `price=null`.
    """
    ordered: list[tuple[str, Node]] = []
    for key, node in settings:
        at = len(ordered)
        while key.rpartition(".")[2] in _KINDS and at and not _covers(ordered[at - 1][0], key):
            at -= 1
        ordered.insert(at, (key, node))
    return ordered


def _covers(earlier: str, key: str) -> bool:
    """Whether `earlier` sets the same key, or all or the kind of a section that holds it."""
    parent, _, last = earlier.rpartition(".")
    return f"{key}.".startswith(f"{parent if last in _KINDS else earlier}.")


def with_paths(tree: Node, change: Callable[[str], str], is_path: bool = False) -> Node:
    """The tree with each path made absolute, and then passed through `change`."""
    if isinstance(tree.value, dict):
        entries = {
            # The keys under `where` are the user's column names.
            key: node if key == "where" else with_paths(node, change, _is_path(key))
            for key, node in tree.value.items()
        }
        return replace(tree, value=entries)
    if isinstance(tree.value, list) and (
        is_path or any(isinstance(n.value, dict) for n in tree.value)
    ):
        return replace(tree, value=[with_paths(item, change, is_path) for item in tree.value])
    if not (is_path and isinstance(tree.value, str)):
        return tree
    return replace(tree, value=stored_series(path := change(_absolute(tree))) or path)


def _is_path(key: str) -> bool:
    return key.rpartition(".")[2] in _PATH_KEYS


def _absolute(node: Node) -> str:
    written = os.path.expanduser(node.value.replace("\0", ""))  # noqa: PTH111  Never raises.
    path = os.path.realpath(node.source.folder / written)
    # A spec written on Windows separates folders with backslashes.
    portable = os.path.realpath(node.source.folder / written.replace("\\", "/"))
    return path if os.path.exists(path) else portable  # noqa: PTH110  Never raises.


def spec_file(path: str | os.PathLike[str]) -> Path:
    """A run's folder stands for its spec.yaml."""
    stored = Path(path) / "spec.yaml"
    return stored if os.path.isfile(stored) else Path(path)  # noqa: PTH113  Never raises.
