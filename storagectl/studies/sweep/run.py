"""Running a sweep: new, resumed, or as one shard among several."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from filelock import FileLock

from storagectl.archive.files import sha256, write_text
from storagectl.archive.read import StoredRun
from storagectl.archive.write import RunWriter
from storagectl.errors import InputError, is_interrupt, shown
from storagectl.plugins import plugin_records
from storagectl.progress import Progress
from storagectl.spec.load import LoadedSpec
from storagectl.studies.sweep import journal, workers
from storagectl.studies.sweep.grid import SweepGrid
from storagectl.studies.sweep.point import Task, failure
from storagectl.studies.sweep.table import sweep_result


@dataclass(frozen=True)
class Means:
    """How the work is shared out. None of it changes a number."""

    jobs: int | None = 1
    scheduler: str | None = None
    shard: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs is {self.jobs}, but must be at least 1.")
        if self.scheduler and (self.jobs or 1) > 1:
            raise InputError("--jobs and --scheduler exclude one another. Give one.")
        self.part()

    def part(self) -> tuple[int, int]:
        """Which of how many shards. Job arrays count from 0 or from 1, so 0 is the same as N."""
        match = re.fullmatch(r"(\d{1,9})/([1-9]\d{0,8})", self.shard or "1/1")
        if not match or int(match[1]) > int(match[2]):
            raise InputError(f"--shard is {shown(self.shard)}, but must be I/N, as in 3/10.")
        return (int(match[1]) - 1) % int(match[2]), int(match[2])


def run_sweep(
    start: LoadedSpec | StoredRun,
    runs_dir: Path,
    means: Means,
    csv: bool,
    progress: Progress,
    finish: Callable[[RunWriter], StoredRun],
) -> StoredRun:
    loaded = journal.stored_spec(start) if isinstance(start, StoredRun) else start
    with loaded.placing_faults():
        grid = SweepGrid(loaded)
        grid.validate(progress)
        if len(set(grid.keys)) == 1:
            # A fit that every point shares, and that fails, is the spec's fault.
            grid.case(0)
    with ExitStack() as outer:
        on_cluster = means.scheduler and outer.enter_context(workers.cluster(means.scheduler))
        with ExitStack() as inner:
            writer = _open(start, grid, runs_dir, means, inner)
            try:
                _fill(grid, writer.folder, means, on_cluster or None, progress)
            except BaseException as error:
                error.add_note(f"To finish it: storagectl sweep --resume {writer.folder}")
                raise
            journal.check_inputs(StoredRun(writer.folder))
            # Held until the manifest is closed, so the last shard out has the last word.
            outer.enter_context(FileLock(writer.folder / ".lock"))
            writer.add(result := sweep_result(grid, writer.folder, csv, progress))
            writer.outcome = "unfinished" if result.figures["sweep"]["pending"] else "complete"
            return finish(writer)


def _open(
    start: LoadedSpec | StoredRun, grid: SweepGrid, runs_dir: Path, means: Means, stack: ExitStack
) -> RunWriter:
    def enter(earlier: StoredRun | None) -> RunWriter:
        if earlier and earlier.manifest.get("plugins", []) != plugin_records(grid.plugins):
            began = ", ".join(plugin["source"] for plugin in earlier.manifest["plugins"])
            problem = f"The sweep began with the plug-ins of {began}, whose numbers may differ"
            raise InputError(f"{problem}. Finish it with those, or start again.")
        writer = RunWriter(runs_dir, grid.loaded.spec, "sweep", grid.files, earlier, grid.plugins)
        stack.enter_context(writer)
        journal.begin(writer.folder, grid.loaded)
        return writer

    if isinstance(start, StoredRun):
        if new := start.new_inputs(grid.files):
            raise journal.changed(min(new, key=str))
        return enter(start)
    if means.shard is None:
        return enter(None)
    if any(plugin.target is not None for plugin in grid.plugins):
        problem = "Shards cannot tell whether they were passed the same Python object."
        raise InputError(f"{problem} Install it as a plug-in, or use jobs.")
    # Shards find one another by what they are a sweep of. The first makes the folder.
    identity = [
        journal.written_spec(grid.loaded),
        means.part()[1],
        *map(sha256, sorted(grid.files, key=str)),
    ]
    pointer = runs_dir / ".shards" / hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    pointer.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(pointer.with_suffix(".lock")):
        if pointer.exists() and (folder := runs_dir / pointer.read_text("utf-8")).is_dir():
            return enter(StoredRun(folder.absolute()))
        writer = enter(None)
        write_text(pointer, writer.folder.name)
        return writer


def _fill(
    grid: SweepGrid,
    folder: Path,
    means: Means,
    on_cluster: Callable[[Iterator[Task]], workers.Records] | None,
    progress: Progress,
) -> None:
    """Solve this shard's points that are not yet done. Failed ones are tried again."""
    shard, shards = means.part()
    done = {record["point"] for record in journal.records(folder) if record["status"] == "ok"}
    points = [point for point in range(shard, grid.size, shards) if point not in done]
    points.sort(key=grid.keys.__getitem__)
    with journal.recording(folder) as store, progress.task("Sweeping", len(points)) as advance:

        def record(point: dict[str, Any]) -> None:
            store(point)
            advance(1)

        tasks = _tasks(grid, points, record)
        solved = (
            on_cluster(tasks)
            if on_cluster
            else workers.solve_locally(tasks, len(points), means.jobs)
        )
        with closing(solved):
            for point in solved:
                record(point)


def _tasks(
    grid: SweepGrid, points: list[int], record: Callable[[dict[str, Any]], None]
) -> Iterator[Task]:
    """Points that share a calibration come together, and it is made once for them."""
    for _, group in groupby(points, grid.keys.__getitem__):
        case: bytes | Exception | None = None
        for point in group:
            spec = grid.spec(point)
            if case is None:
                try:
                    case = grid.case(point)
                except Exception as error:
                    if is_interrupt(error):
                        raise
                    case = error
            if isinstance(case, bytes):
                yield Task(point, grid.coordinates(point, spec), spec, grid.stages(spec), case)
            else:
                record(failure(point, grid.coordinates(point, spec), case))
