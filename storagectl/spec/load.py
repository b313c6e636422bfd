"""From a file or a map to a validated spec, and back to YAML."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import TypeAdapter, ValidationError

from storagectl.errors import Fault, InputError, shown
from storagectl.plugins import Plugin, plugins_in
from storagectl.registry import MODELS, model_spec
from storagectl.spec.base import Spec
from storagectl.spec.data import Data
from storagectl.spec.overlay import Overrides, spec_file, with_bases, with_overrides, with_settings
from storagectl.spec.section import Section, one_of
from storagectl.spec.tree import Node, Source, read_tree, to_yaml, tree_of
from storagectl.text import encodable

SpecSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Loaded = TypeVar("Loaded")

MAX_FAULTS = 50


@dataclass(frozen=True)
class LoadedSpec:
    """A spec, and the tree that says where each of its keys was written."""

    spec: Spec
    tree: Node

    @contextmanager
    def placing_faults(self) -> Iterator[None]:
        """Give faults found later, in data for instance, the file and line of their key."""
        try:
            yield
        except InputError as error:
            raise InputError(*(_placed(fault, self.tree) for fault in error.faults)) from None


def load_spec(
    source: SpecSource, overrides: Overrides = (), folder: Path | None = None
) -> LoadedSpec:
    """Read a spec, apply `extends` and then `overrides`, and validate it.

    A map's paths start from `folder`, or the working one.
    """
    faults: list[Fault] = []
    if isinstance(source, Mapping):
        tree = with_bases(tree_of(source, Source("spec", folder or Path.cwd())), faults)
    else:
        path = spec_file(source)
        if (tree := read_tree(path, faults)).value is None:
            problem = "It is empty, or holds only comments. A spec must be a map of keys."
            remedy = "Check that it was saved. `storagectl init` writes examples."
            raise InputError(Fault(f"{problem} {remedy}", place=tree.source.name))
        tree = with_bases(tree, faults, (path.resolve(),))
        name = encodable(path.stem[:200]).replace("\ufffd", "?")
        tree = replace(tree, value={"name": replace(tree, value=name)} | tree.value)
    tree = with_overrides(tree, overrides, faults)
    return LoadedSpec(_spec_of(tree, faults), tree)


def load_changed(tree: Node, settings: Mapping[str, Any], places: Mapping[str, Node]) -> Spec:
    """The spec of a loaded tree with dotted keys set. Faults in a setting point to its place."""
    nodes = [
        (key, tree_of(value, Source(places[key].place, places[key].source.folder)))
        for key, value in settings.items()
    ]
    return _spec_of(with_settings(tree, nodes), [])


def load_data(settings: Mapping[str, Any]) -> Data:
    """A `data` block on its own, with paths from the working folder."""
    faults: list[Fault] = []
    tree = with_bases(tree_of(settings, Source("", Path.cwd())), faults)
    return validated(TypeAdapter(Data), tree, faults)


def dump(spec: Spec) -> str:
    """YAML that loads to the same thing, with its defaults filled in."""
    swept = {key.partition(".")[0] for key in spec.sweep.axes} if spec.sweep else set()
    left_out = _derived(spec, False) | {
        key: _derived(value, True) for key, value in spec if key in swept
    }
    text = spec.model_dump_json(exclude=left_out, exclude_none=True, warnings=False, fallback=str)
    return to_yaml(json.loads(text))


def _derived(value: Any, is_swept: bool) -> dict[str, Any]:
    """The unset keys whose defaults follow from others; in a section that an axis sets, all.

    Written down, they would no longer follow an axis or an override of those others. A process's
    say how it was fitted, which a later release must be able to repeat, so they are kept.
    """
    if not isinstance(value, Section):
        return {}
    fields, found = type(value).model_fields, dict[str, Any]()
    for key, field in fields.items():
        follows = field.default_factory_takes_validated_data and "process" not in fields
        if key not in value.model_fields_set and (is_swept or follows):
            found[key] = True
        elif within := _derived(getattr(value, key), is_swept):
            found[key] = within
    return found


def validated(adapter: TypeAdapter[Loaded], tree: Node, faults: list[Fault]) -> Loaded:
    """The tree as a section, or an error with `faults` and all further ones in reading order."""
    try:
        loaded = adapter.validate_python(tree.plain())
    except ValidationError as error:
        for item in error.errors():
            key = ".".join(map(str, item["loc"]))
            faults.append(_placed(Fault(f"{shown(key, 100)} {item['msg']}", key), tree))
    if faults:
        faults.sort(key=_reading_order)
        more = len(faults) - MAX_FAULTS
        raise InputError(*faults[:MAX_FAULTS], *[f"There are {more:,} more faults."] * (more > 0))
    return loaded


def _spec_of(tree: Node, faults: list[Fault]) -> Spec:
    """A plug-in goes by its name from here on, so that must stand for one object and no other."""
    name = (tree.value["model"].value if "model" in tree.value else None) or MODELS[0]
    # The others are needed only to tell of a name that is none of them.
    models = (name,) if name in MODELS else MODELS
    spec, targets = validated(_any_of(models), tree, faults), dict[str, object]()
    for plugin in tree.leaves(Plugin):
        if targets.setdefault(plugin, plugin.target) is not plugin.target:
            raise InputError(f"Two objects are called {plugin}. Give each a `name` attribute.")
    if strays := targets.keys() - set(plugins_in(spec)):
        problem = f"The object {min(strays)} stands where the {spec.model} model takes no plug-in."
        raise InputError(f"{problem} See docs/extending.md for where one may.")
    return spec


def _placed(fault: Fault, tree: Node) -> Fault:
    return (
        fault if fault.place or not fault.key else replace(fault, place=tree.find(fault.key).place)
    )


def _reading_order(fault: Fault) -> tuple[str, int]:
    name, _, line = fault.place.rpartition(":")
    return (name, int(line)) if line.isdecimal() else (fault.place, 0)


@cache
def _any_of(models: tuple[str, ...]) -> TypeAdapter[Spec]:
    kinds = map(model_spec, models)
    return TypeAdapter(Annotated[Spec, one_of("model", *kinds, default=MODELS[0])])
