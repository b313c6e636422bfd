"""How a spec names a plug-in, and gives it options."""

import json
import re
from collections.abc import Collection
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator

from storagectl.errors import suggest
from storagectl.plugins import Plugin, PluginKind, installed

_JSON_SCALAR = re.compile(r"true|false|-?(0|[1-9]\d{0,17})(\.\d+)?([eE][-+]?\d{1,2})?")
_NEEDS = {
    "policy": "be a function, or an object that can be called",
    "process": "have a chain method",
}


def plugin_named(raw: Any, kind: PluginKind, built_in: Collection[str]) -> Plugin:
    """The plug-in that a value stands for. The ValueError completes "X is <value>, ..."."""
    if plugin := Plugin.named(raw, kind):
        if plugin in (*built_in, "foresight") or "." in plugin:
            raise ValueError("but a plug-in needs a name of its own, with no dot. Rename it.")
        return plugin
    if isinstance(raw, Plugin) or not isinstance(raw, str | int | float | list | dict):
        raise ValueError(f"but a {kind} of your own must {_NEEDS[kind]}.")
    hint = suggest(str(raw), [*built_in, *installed(kind)])
    if not hint.endswith("?"):
        hint += f" A {kind} of your own must be installed as a plug-in, or passed from Python."
    raise ValueError(f"which is not known here. {hint}")


def _typed(value: Any) -> Any:
    """YAML's scalars arrive as text, and no schema says what a plug-in's options are."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    return json.loads(value) if isinstance(value, str) and _JSON_SCALAR.fullmatch(value) else value


PluginOptions: TypeAlias = Annotated[dict[str, Any], AfterValidator(_typed)]
