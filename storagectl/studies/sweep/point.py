"""Solving one point, here or on a worker. A task carries all it needs, so no file is opened."""

import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

from storagectl import jit
from storagectl.archive.files import plain
from storagectl.errors import InputError, is_interrupt
from storagectl.memory import OverShareError
from storagectl.plugins import PluginError
from storagectl.processes.case import Case
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.base import Spec
from storagectl.studies.cases import figures_pipeline

Record: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Task:
    point: int
    coordinates: dict[str, Any]
    spec: Spec
    stages: tuple[str, ...]
    case: bytes  # pickled once for all the points that share it


def solve_point(task: Task, threads: int | None = 1) -> Record:
    """The point's record. A failure is a record too, so that the other points go on."""
    try:
        with jit.threads(threads):
            pipeline = figures_pipeline(_unpickled(task.case), task.spec, task.stages)
            result = Result(warnings=pipeline.opening().warnings)
            for stage in task.stages:
                if stage not in ("calibrate", "lattice"):
                    result.add(pipeline.run(stage, Progress()))
    except Exception as error:
        if is_interrupt(error):
            raise
        return failure(task.point, task.coordinates, error)
    figures = dict(_flattened(plain(result.figures)))
    record = {"point": task.point, "axes": task.coordinates, "status": "ok"}
    return record | {"figures": figures, "warnings": result.warnings}


def failure(point: int, coordinates: dict[str, Any], error: BaseException) -> Record:
    reason = (
        str(error)
        if isinstance(error, InputError | PluginError)
        else f"{type(error).__name__}: {error}"
    )
    record = {"point": point, "axes": coordinates, "status": "failed", "reason": reason}
    return record | {"over_share": True} if isinstance(error, OverShareError) else record


@lru_cache(maxsize=2)
def _unpickled(case: bytes) -> Case:
    """The case keeps the lattices that it builds, so later points find them ready."""
    return pickle.loads(case)


def _flattened(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in figures.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value
