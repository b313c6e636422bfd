"""The kinds of process that a spec may name, gathered from their folders."""

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Union

from pydantic import TypeAdapter

from storagectl.errors import Fault, InputError
from storagectl.processes.fitted import FittedModel
from storagectl.processes.plugin.spec import PluginGeneration, PluginPrice
from storagectl.processes.spec import AnyPrice, ProcessSpec
from storagectl.registry import process_sections
from storagectl.spec.load import validated
from storagectl.spec.section import one_of
from storagectl.spec.tree import read_tree

if TYPE_CHECKING:
    Price = AnyPrice
    Generation = ProcessSpec
else:
    _PRICES, _GENERATION = process_sections("PRICES"), process_sections("GENERATION")
    Price = Annotated[Union[*_PRICES, PluginPrice], one_of("process", *_PRICES, plugin=PluginPrice)]
    Generation = Annotated[
        Union[*_GENERATION, PluginGeneration],
        one_of("process", *_GENERATION, plugin=PluginGeneration),
    ]


def load_fitted(path: Path) -> FittedModel:
    """A fitted model's file, of any kind and any format."""
    faults: list[Fault] = []
    tree = read_tree(path, faults)
    if not isinstance(tree.value, dict) or "format" not in tree.value:
        remedy = "Name a file that `storagectl calibrate` wrote, such as price-model.yaml."
        raise InputError(Fault(f"This is not a fitted model. {remedy}", place=tree.place))
    return validated(_any_fitted(), tree, faults)


def load_fitted_copy(path: Path) -> FittedModel:
    """The same, from the JSON copy beside it if there is one, which is five times faster."""
    try:
        return _any_fitted().validate_python(json.loads(path.with_suffix(".json").read_bytes()))
    except (OSError, ValueError, RecursionError):
        return load_fitted(path)


@cache
def _any_fitted() -> TypeAdapter[FittedModel]:
    return TypeAdapter(Annotated[FittedModel, one_of("process", *process_sections("FITTED"))])
