"""How a spec names a plug-in, and gives it options."""

import math
import re
from collections.abc import Collection
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator

from storagectl.errors import shown, suggest
from storagectl.plugins import Plugin, PluginKind, installed
from storagectl.spec.messages import Restated

# A leading zero marks a code, such as a zone's.
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d{0,17})(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?")
# What a stored spec adds to an object's name, so that no installed plug-in can pass for it.
STORED_MARK = " (from Python)"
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
    if str(raw).endswith(STORED_MARK):
        raise ValueError("but a run stores no code. Pass the object again, or install a plug-in.")
    hint = suggest(str(raw), [*built_in, *installed(kind)])
    if not hint.endswith("?"):
        hint += f" A {kind} of your own must be installed as a plug-in, or passed from Python."
    raise ValueError(f"which is not known here. {hint}")


def as_stored(value: Any) -> Any:
    """A spec's value as its run stores it."""
    if isinstance(value, dict):
        return {key: as_stored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_stored(item) for item in value]
    if isinstance(value, Plugin):
        return str(value) + STORED_MARK * (value.target is not None)
    return value


def _typed(value: Any) -> Any:
    """YAML's scalars arrive as text, and no schema says what a plug-in's options are."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if type(value) is str and _NUMBER.fullmatch(value):
        return int(value) if value.lstrip("+-").isdecimal() else float(value)
    if type(value) is str:
        return {"true": True, "false": False}.get(value.lower(), value)
    if value is None or (isinstance(value, int | float) and math.isfinite(value)):
        return value
    problem = f"holds {shown(value)}, but a run can store only text and finite numbers as options."
    raise Restated(f"{problem} Give that to the object yourself, and pass the object.")


PluginOptions: TypeAlias = Annotated[dict[str, Any], AfterValidator(_typed)]
