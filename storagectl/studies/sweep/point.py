"""Solving one point, here or on a worker. A task carries all it needs, so no file is opened."""

import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from threading import get_ident
from typing import Any, TypeAlias

from storagectl import jit
from storagectl.archive.files import plain
from storagectl.errors import InputError, is_interrupt
from storagectl.memory import OverShareError
from storagectl.outcomes.headline import scaling
from storagectl.plugins import PluginError
from storagectl.processes.case import Case
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.base import Spec
from storagectl.studies.cases import figures_pipeline
from storagectl.studies.sweep.grid import MONEY_SECTIONS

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
            case = _unpickled(task.case)
            result = _appraised(case, task) if task.spec.is_appraised else _staged(case, task)
    except Exception as error:
        if is_interrupt(error):
            raise
        return failure(task.point, task.coordinates, error)
    figures = dict(_flattened(plain(result.figures)))
    record = {"point": task.point, "axes": task.coordinates, "status": "ok"}
    return record | {"figures": figures, "warnings": result.warnings}


def _staged(case: Case, task: Task) -> Result:
    pipeline = figures_pipeline(case, task.spec, task.stages)
    result = Result(warnings=pipeline.opening().warnings)
    for stage in task.stages:
        if stage not in ("calibrate", "lattice"):
            result.add(pipeline.run(stage, Progress()))
    return result


def _appraised(case: Case, task: Task) -> Result:
    """The latest design's runs are kept, since points that differ in money alone come together."""
    from storagectl.studies.appraisal.appraiser import Appraiser
    from storagectl.studies.appraisal.doubts import assumption_warnings

    design = task.spec.model_dump_json(exclude=set(MONEY_SECTIONS), warnings=False, fallback=str)
    latest: dict[str, Any] = case.shared(("latest design", get_ident()), dict)
    if latest.get("design") != design:
        latest.update(design=design, staged=_staged(case, task), valuer=None)
    appraiser = Appraiser(case, task.spec, latest["valuer"])
    latest["valuer"] = appraiser.valuer
    result = Result({"appraisal": appraiser.figures()}, warnings=assumption_warnings(appraiser))
    result.add(latest["staged"])
    if appraiser.markets.on_data and "backtest" not in task.stages:
        replay = appraiser.valuer.pipeline().model.replay
        warnings = replay.describe().warnings + scaling("backtest", replay.grid).warnings
        result.add(Result(warnings=warnings))
    return result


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
