"""Running a sweep: new, resumed, or as one shard among several."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from storagectl.archive.locks import locked
from storagectl.archive.read import StoredRun
from storagectl.archive.write import RunWriter
from storagectl.errors import InputError, is_interrupt, shown
from storagectl.plugins import plugin_records
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.load import LoadedSpec
from storagectl.spec.overlay import with_paths
from storagectl.spec.pinned import digest_as_read, pinning
from storagectl.studies.sweep import journal, workers
from storagectl.studies.sweep.cluster import cluster
from storagectl.studies.sweep.grid import SweepGrid
from storagectl.studies.sweep.point import Record, Task, failure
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
    with ExitStack() as outer:
        outer.enter_context(pinning(start.inputs if isinstance(start, StoredRun) else None))
        with loaded.placing_faults():
            grid = SweepGrid(loaded)
            grid.validate(progress)
            if len(set(grid.keys)) == 1:
                # A fit that every point shares, and that fails, is the spec's fault.
                grid.case(0)
        on_cluster = outer.enter_context(cluster(means.scheduler)) if means.scheduler else None
        with ExitStack() as inner:
            writer = _open(start, grid, runs_dir, means, inner)
            try:
                _fill(grid, writer.folder, means, on_cluster, progress)
                # The points are sound even so, but the stored spec would not give them again.
                journal.check_inputs(StoredRun(writer.folder))
                # Held until the manifest is closed, so the last shard out has the last word.
                outer.enter_context(locked(writer.folder / ".lock"))
                writer.add(result := sweep_result(grid, writer.folder, csv, progress))
                warnings = journal.version_warnings(writer.manifest["versions"])
                writer.add(Result(warnings=warnings + journal.code_warnings(writer.folder)))
                writer.outcome = "unfinished" if result.figures["sweep"]["pending"] else "complete"
                return finish(writer)
            except BaseException as error:
                error.add_note(f"To finish it: storagectl sweep --resume {writer.folder}")
                raise


def _open(
    start: LoadedSpec | StoredRun, grid: SweepGrid, runs_dir: Path, means: Means, stack: ExitStack
) -> RunWriter:
    spec, documents = grid.loaded.spec, journal.first_documents(grid.loaded)

    def enter(earlier: StoredRun | None) -> RunWriter:
        if earlier:
            journal.check_version(earlier)
        if earlier and earlier.manifest.get("plugins", []) != plugin_records(grid.plugins):
            began = ", ".join(plugin["source"] for plugin in earlier.manifest["plugins"])
            problem = f"The sweep began with the plug-ins of {began}, whose numbers may differ"
            raise InputError(f"{problem}. Finish it with those, or start again.")
        writer = RunWriter(runs_dir, spec, "sweep", grid.files, earlier, grid.plugins, documents)
        return stack.enter_context(writer)

    if isinstance(start, StoredRun):
        journal.check_no_new_inputs(start, grid.files)
        return enter(start)
    if means.shard is None:
        return enter(None)
    if any(plugin.target is not None for plugin in grid.plugins):
        problem = "Shards cannot tell whether they were passed the same Python object."
        raise InputError(f"{problem} Install it as a plug-in, or use jobs.")
    # Shards find one another by a mark in the folder, which the first of them makes.
    mark = f".shards-{_identity(grid, runs_dir, means.part()[1])}"
    documents[mark] = ""
    runs_dir.mkdir(parents=True, exist_ok=True)
    with locked(runs_dir / ".shards.lock"):
        marked = sorted(path.parent for path in runs_dir.absolute().glob(f"*/{mark}"))
        return enter(next((StoredRun(path) for path in marked if path.suffix != ".partial"), None))


def _identity(grid: SweepGrid, runs_dir: Path, shards: int) -> str:
    """What this is a sweep of. Paths are from `runs_dir`, so a project may move between shards."""

    def relative(path: str) -> str:
        with suppress(ValueError):  # on another drive
            return os.path.relpath(path, runs_dir.resolve())
        return path

    written = journal.written_spec(with_paths(grid.loaded.tree, relative))
    identity = [written, shards, *map(digest_as_read, sorted(grid.files, key=str))]
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]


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
    alike: dict[int, list[int]] = defaultdict(list)
    # Points with other costs share a record, unless each has an appraisal of its own.
    group_of = int if grid.is_appraised else grid.design
    for point in (point for point in range(shard, grid.size, shards) if point not in done):
        alike[group_of(point)].append(point)
    firsts = (group[0] for group in alike.values())
    points = sorted(firsts, key=lambda point: (grid.keys[point], grid.design(point)))
    with journal.recording(folder) as store, progress.task("Sweeping", len(points)) as advance:

        def record(solved: Record) -> None:
            store(solved)
            for other in alike[group_of(solved["point"])][1:]:
                store(solved | {"point": other, "axes": grid.coordinates(other, grid.spec(other))})
            advance(1)

        tasks = _tasks(grid, points, folder, record)
        records = (
            on_cluster(tasks)
            if on_cluster
            else workers.solve_locally(tasks, len(points), means.jobs)
        )
        with closing(records):
            for solved in records:
                record(solved)


def _tasks(
    grid: SweepGrid, points: list[int], folder: Path, record: Callable[[Record], None]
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
                    # A file that has changed is no fault of these points, and stops the sweep.
                    journal.check_inputs(StoredRun(folder))
                    case = error
            if isinstance(case, bytes):
                yield Task(point, grid.coordinates(point, spec), spec, grid.stages(spec), case)
            else:
                record(failure(point, grid.coordinates(point, spec), case))
