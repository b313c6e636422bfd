"""A sweep's points: every combination of its axes' values, each a valid spec."""

import json
import math
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from storagectl.errors import Fault, InputError, shown
from storagectl.plugins import Plugin, plugins_in
from storagectl.processes.case import build_case
from storagectl.processes.inputs import read_inputs
from storagectl.progress import Progress
from storagectl.series.regular import Series
from storagectl.spec.base import Spec
from storagectl.spec.load import MAX_FAULTS, LoadedSpec, load_changed
from storagectl.spec.supplied import DataFile, MemoryFile
from storagectl.stages import stages_for
from storagectl.studies.cases import case_key

# The sections that have no bearing on a solve, a simulation or a backtest.
MONEY_SECTIONS = ("sizing", "finance", "scenarios")


@dataclass
class SweepGrid:
    """Points are numbered with the last axis changing fastest, and built only when asked for."""

    loaded: LoadedSpec
    keys: list[str] = field(default_factory=list)  # each point's `case_key`, once validated
    files: set[DataFile] = field(default_factory=set)
    plugins: set[Plugin] = field(default_factory=set)
    is_appraised: bool = False  # whether points are ranked by net present value, once validated

    def __post_init__(self) -> None:
        if self.loaded.spec.sweep is None:
            remedy = "Add sweep: {axes: {storage.energy_mwh: [20, 40]}}, or use --axis."
            raise InputError(Fault(f"The spec has no axes. {remedy}", "sweep"))
        self.sweep = self.loaded.spec.sweep
        self.axes = self.sweep.values()
        self.size = math.prod(map(len, self.axes.values()))
        self._latest = ("", b"")
        self._already_read: dict[str, Series] = {}
        tree = self.loaded.tree
        self.files.update(tree.leaves(MemoryFile))
        self.plugins.update(plugins_in(self.loaded.spec))
        of_points = {key: node for key, node in tree.value.items() if key != "sweep"}
        self._tree = replace(tree, value=of_points)
        self._places = tree.value["sweep"].value["axes"].value

    def settings(self, point: int) -> dict[str, Any]:
        chosen = {}
        for key, values in reversed(self.axes.items()):
            point, index = divmod(point, len(values))
            chosen[key] = values[index]
        return dict(reversed(chosen.items()))

    def design(self, point: int) -> int:
        """The first point that differs from this one in money alone, and so runs as it does."""
        first, stride = point, 1
        for key, values in reversed(self.axes.items()):
            if key.partition(".")[0] in MONEY_SECTIONS:
                first -= point // stride % len(values) * stride
            stride *= len(values)
        return first

    def spec(self, point: int) -> Spec:
        spec = load_changed(self._tree, self.settings(point), self._places)
        return spec.simulating() if "simulate" in (self.sweep.stages or ()) else spec

    def case(self, point: int) -> bytes:
        """The point's files read and processes fitted, pickled. The latest is kept."""
        if self._latest[0] != self.keys[point]:
            case = build_case(self.spec(point), self._already_read)
            self._latest = self.keys[point], pickle.dumps(case)
        return self._latest[1]

    def stages(self, spec: Spec) -> tuple[str, ...]:
        asked = [
            stage for name in self.sweep.stages or ("run",) for stage in stages_for(name, spec)
        ]
        return tuple(dict.fromkeys(asked))

    def coordinates(self, point: int, spec: Spec) -> dict[str, Any]:
        """The axes' values as the spec read them. A list or a map is written as JSON."""
        found: dict[str, Any] = {}
        for key, written in self.settings(point).items():
            read = _read_back(spec, key)
            if read is None or isinstance(read, int | float):
                found[key] = read
            elif isinstance(brief := _without_series_blocks(written), str):
                found[key] = str(brief)
            else:
                found[key] = json.dumps(brief, default=str)
        return found

    def validate(self, progress: Progress) -> None:
        """Refuse if any point is not a valid spec, or names data that cannot be read."""
        faults: dict[Fault, int] = {}
        names: dict[str, str] = {}
        with progress.task("Checking", self.size) as advance:
            for point in range(self.size):
                try:
                    spec = self.spec(point)
                    if "backtest" in self.stages(spec) and spec.backtest is None:
                        message = "The sweep backtests, but there is no window. Add backtest."
                        raise InputError(Fault(message, "sweep.stages"))
                    if (key := case_key(spec)) not in names:
                        self.files |= read_inputs(spec, self._already_read).files
                    self.plugins.update(plugins_in(spec))
                    self.is_appraised |= spec.is_appraised
                    self.keys.append(names.setdefault(key, key))
                except InputError as error:
                    for fault in error.faults:
                        faults.setdefault(fault, point)
                if len(faults) >= MAX_FAULTS:
                    break
                advance(1)
        if faults:
            raise InputError(*(self._at(fault, point) for fault, point in faults.items()))

    def _at(self, fault: Fault, point: int) -> Fault:
        where = ", ".join(
            f"{key}={shown(value, 30)}" for key, value in self.settings(point).items()
        )
        return replace(fault, message=f"{fault.message} (At {where}.)")


def _read_back(spec: Spec, key: str) -> Any:
    value: Any = spec
    for part in key.split("."):
        if isinstance(value, tuple) and part.isdecimal():
            value = value[int(part)]
        elif isinstance(value, Mapping):
            # A table by year has numbers for keys.
            value = {str(name): item for name, item in value.items()}.get(part)
        else:
            value = getattr(value, part, None)
    return value


def _without_series_blocks(value: Any) -> Any:
    """A Series' data block goes by the name of its file."""
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("file"), MemoryFile):
        return value["file"].name
    return {key: _without_series_blocks(item) for key, item in value.items()}
