"""Users' own policies and processes: objects passed from Python, or installed entry points.

A spec holds only a plug-in's name. That is looked up among the entry points and never imported as a
path, so a spec alone cannot run code that was not installed as a plug-in.
"""

import copy
import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeAlias

from storagectl.errors import Fault, InputError, shown

if TYPE_CHECKING:
    from numpy.random import Generator

    from storagectl.arrays import Floats

PluginKind: TypeAlias = Literal["policy", "process"]

GROUPS = {"policy": "storagectl.policies", "process": "storagectl.processes"}

FROM_PYTHON = "a Python object"

# Looking takes tens of milliseconds, and a sweep asks for every point.
_found: dict[tuple[str, str], EntryPoint] = {}


class Step(NamedTuple):
    """What a policy of your own knows as it acts. Prices are per MWh, in the spec's currency."""

    time: datetime  # the step's start, in the spec's time zone
    hours: float  # its length
    price: float  # the step's price, or what is expected of it if `price.observed` hides it
    generation_mw: float  # what the farm can generate in this step; 0 with no farm
    state_of_charge_mwh: float  # as the step begins
    max_charge_mw: float  # the most that the store can draw in this step, at its meter
    max_discharge_mw: float  # the most that it can deliver
    past_prices: "Floats"  # of all earlier steps, the oldest first, with NaN for a gap
    past_generation_mw: "Floats"
    expected_prices: "Floats"  # of the steps to come: a published forecast, or the model's mean
    random: "Generator"  # for any chance in the policy: seeded, and different on each path


class PluginError(Exception):
    """A plug-in raised an exception, which is this one's cause, or returned something unusable."""


class Plugin(str):
    """A plug-in's name, as a spec has it. `target` is the object, if it was passed from Python."""

    kind: PluginKind
    target: Any

    def __new__(cls, name: str, kind: PluginKind, target: Any = None) -> Self:
        plugin = super().__new__(cls, name)
        plugin.kind, plugin.target = kind, target
        return plugin

    @classmethod
    def supplied(cls, target: Any) -> Self:
        """An object from Python, under its `name`, or else that of its function or class."""
        named = target.func if isinstance(target, partial) else target
        names = getattr(target, "name", None), getattr(named, "__name__", None)
        name = next((each for each in names if isinstance(each, str)), type(named).__name__)
        kind: PluginKind = "process" if hasattr(named, "chain") else "policy"
        return cls(re.sub(r"[^\w-]+", "_", name).strip("_")[:60] or kind, kind, target)

    @classmethod
    def named(cls, name: object, kind: PluginKind) -> "Plugin | None":
        """The plug-in of this kind that a spec's value stands for, if there is one."""
        if isinstance(name, Plugin):
            return name if name.kind == kind else None
        return cls(name, kind) if isinstance(name, str) and _entry_point(kind, name) else None

    def __reduce__(self) -> tuple[Any, ...]:
        """By value, so that a worker can run what was defined in a notebook."""
        import cloudpickle

        with self.blamed("on being pickled for a sweep"):
            return _unpickled, (str(self), self.kind, cloudpickle.dumps(self.target))

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def record(self) -> dict[str, str]:
        """What a run's manifest says of it."""
        source = FROM_PYTHON
        if self.target is None and (entry := _entry_point(self.kind, self)) and entry.dist:
            source = f"{entry.dist.name} {entry.dist.version}"
        return {"name": str(self), "kind": self.kind, "source": source}

    def create(self, options: Mapping[str, Any] | None, key: str) -> Any:
        """A new one, which shares no state with the last. `key` is where the spec has `options`."""
        target, options = self._load(), options or {}
        inner = target.func if isinstance(target, partial) else target
        # A policy's function is called at each step; a process's makes it, as a class does.
        is_function = inspect.isroutine(inner) and self.kind == "policy"
        makes_it = inspect.isclass(inner) or (inspect.isroutine(inner) and not is_function)
        try:
            if makes_it or is_function:
                inspect.signature(target).bind(*[None] * is_function, **options)
            elif options:
                raise TypeError("it is an object that is already made, and not its class")
        except TypeError as error:
            message = f"The {self.kind} {self} cannot be called so: {error}. Check {key}."
            raise InputError(Fault(message, key)) from None
        with self.blamed("on being made"):
            if makes_it:
                return target(**copy.deepcopy(options))
            return copy.deepcopy(partial(target, **options) if is_function else target)

    @contextmanager
    def blamed(self, where: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self.failure(where, error) from error

    def failure(self, where: str, error: BaseException) -> PluginError:
        cause = f"{type(error).__name__}: {shown(error, 300)}"
        return PluginError(f"The {self.kind} {self} failed {where}. {cause}")

    def _load(self) -> Any:
        if self.target is not None:
            return self.target
        if not (entry := _entry_point(self.kind, self)):
            raise InputError(f"The {self.kind} {self} is not installed here. Install its package.")
        with self.blamed("on being imported"):
            return entry.load()


def installed(kind: PluginKind) -> list[str]:
    """The names that a spec may use."""
    return sorted(entry_points(group=GROUPS[kind]).names)


def any_looked_up() -> bool:
    """Whether this process may have run the code of an installed plug-in."""
    return bool(_found)


def plugin_records(plugins: Iterable[Plugin]) -> list[dict[str, str]]:
    """What a manifest says of them, each once."""
    return [plugin.record() for plugin in sorted(set(plugins))]


def plugins_in(value: Any) -> list[Plugin]:
    """Those anywhere in a spec's sections, maps and lists."""
    if isinstance(value, Plugin):
        return [value]
    if isinstance(value, Mapping) or hasattr(type(value), "model_fields"):
        value = list(dict(value).values())
    items = value if isinstance(value, list | tuple) else ()
    return [plugin for item in items if not isinstance(item, float) for plugin in plugins_in(item)]


def _entry_point(kind: PluginKind, name: str) -> EntryPoint | None:
    if (kind, name) not in _found:
        entries = {entry.value: entry for entry in entry_points(group=GROUPS[kind], name=name)}
        if len(entries) > 1:
            problem = f"Two installed packages have a {kind} called {name}: {', '.join(entries)}."
            raise InputError(f"{problem} Uninstall one.")
        _found.update({(kind, str(name)): entry for entry in entries.values()})
    return _found.get((kind, name))


def _unpickled(name: str, kind: PluginKind, target: bytes) -> Plugin:
    import cloudpickle

    return Plugin(name, kind, cloudpickle.loads(target))
