"""The public functions: a spec in, a run folder out.

`spec` is the path of a YAML file, or a map with the same keys. `overrides` sets dotted keys, as
`--set` does: `{"storage.energy_mwh": 40}`. Wrong input raises `InputError`.
"""

import os
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

from storagectl import jit
from storagectl.archive.files import write_text
from storagectl.archive.read import StoredRun, list_runs
from storagectl.archive.write import RunWriter
from storagectl.errors import InputError
from storagectl.examples import copy_examples
from storagectl.progress import Progress
from storagectl.report.comparison import compare
from storagectl.report.markdown import summary_markdown
from storagectl.result import Result
from storagectl.spec.load import LoadedSpec, SpecSource, load_data, load_spec
from storagectl.spec.overlay import Overrides
from storagectl.stages import Command, Pipeline, stages_for
from storagectl.studies import advice
from storagectl.studies.sweep.run import Means, run_sweep

Folder: TypeAlias = str | os.PathLike[str]

# Single stages are often run in bulk, so they leave the report to `report`.
_REPORTED = ("run", "sweep", "size", "reproduce", "report")


class Options(TypedDict, total=False):
    """Where the run folder goes (`runs`), how many threads to use (all), and who is watching."""

    runs_dir: Folder
    threads: int | None
    progress: Progress


def calibrate(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Fit the processes, and set each beside its data."""
    return execute("calibrate", spec, overrides, **options)


def lattice(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Build the finite chains, and set each beside its process."""
    return execute("lattice", spec, overrides, **options)


def solve(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Find the optimal policy and its expected value."""
    return execute("solve", spec, overrides, **options)


def simulate(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Solve, then run the policy on random paths."""
    return execute("simulate", spec, overrides, **options)


def backtest(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Replay the policy on observed data, beside perfect foresight."""
    return execute("backtest", spec, overrides, **options)


def run(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Solve, and do every other stage that the spec has a section for."""
    return execute("run", spec, overrides, **options)


def sweep(
    spec: SpecSource | None = None,
    overrides: Overrides = (),
    *,
    resume: Folder | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    shard: str | None = None,
    csv: bool = False,
    runs_dir: Folder = "runs",
    threads: int | None = None,
    progress: Progress | None = None,
) -> StoredRun:
    """Do every point of the spec's grid, or the rest of the sweep in the folder `resume`."""
    means = Means(jobs, scheduler, shard)
    if resume is not None and spec is None and not overrides:
        start: LoadedSpec | StoredRun = open_run(resume)
    elif resume is None and spec is not None:
        start = load_spec(spec, overrides)
    else:
        raise InputError("Give a spec, or --resume and a sweep's folder, whose settings are kept.")
    with _threads(threads):
        return run_sweep(start, Path(runs_dir), means, csv, progress or Progress(), _finish)


def size(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Find the energy and power that earn most after their cost."""
    # SciPy's optimisers take a third of a second to import, which other commands are spared.
    from storagectl.studies.sizing.run import Sizer

    loaded, runs_dir = load_spec(spec, overrides), Path(options.get("runs_dir", "runs"))
    with loaded.placing_faults(), _threads(options.get("threads")):
        sizer = Sizer(loaded.spec)
        with RunWriter(runs_dir, loaded.spec, "size", sizer.case.inputs.files) as writer:
            writer.add(sizer.run(options.get("progress") or Progress()))
            return _finish(writer)


def reproduce(
    paper: str | None = None,
    *,
    runs_dir: Folder = "runs",
    threads: int | None = None,
    progress: Progress | None = None,
) -> StoredRun:
    """Run a paper's experiments, or every paper's, and set the published figures beside ours."""
    from storagectl.studies.papers import reproduction

    papers = reproduction.papers_named(paper)
    name = "-".join(["reproduce", *papers[: bool(paper)]])
    files = reproduction.input_files(papers)
    with _threads(threads), RunWriter(Path(runs_dir), name, "reproduce", files) as writer:
        writer.add(Result({"name": name}))
        writer.add(reproduction.reproduce(papers, progress or Progress()))
        return _finish(writer)


def advise(
    folder: Folder,
    time: str | datetime,
    level: float,
    price: float,
    generation: float | None = None,
    *,
    policy: str | None = None,
) -> Result:
    """The action that a run's policy takes at this time, level (MWh), price and output (MW)."""
    with _threads(None):
        return advice.advise(open_run(folder), time, level, price, generation, policy)


def check(spec: SpecSource, overrides: Overrides = ()) -> Result:
    """Validate the spec and its data, and estimate the memory for `run`. Nothing is written."""
    loaded = load_spec(spec, overrides)
    with loaded.placing_faults():
        return Pipeline(loaded.spec, stages_for("run", loaded.spec)).check()


def inspect(file: Folder | Sequence[Folder], **settings: Any) -> Result:
    """Read a series as a `data` block with these keys would, and say how it was read."""
    from storagectl.series import inspection

    return inspection.inspect(load_data({"file": file, **settings}))


def report(folder: Folder, *others: Folder, runs_dir: Folder | None = None) -> Path:
    """Write a stored run's report.html. Several runs are set side by side in a new run folder."""
    stored = [open_run(each) for each in (folder, *others)]
    if not others:
        return _write_report(stored[0])
    result = compare(stored)
    with RunWriter(Path(runs_dir or stored[0].path.parent), "comparison", "report", ()) as writer:
        writer.add(result)
        return _finish(writer).path / "report.html"


def init(folder: Folder) -> list[Path]:
    """Copy the example specs and the sample data into `folder`."""
    return copy_examples(Path(folder))


def runs(runs_dir: Folder = "runs") -> list[StoredRun]:
    """The runs in a folder, oldest first."""
    return list_runs(Path(runs_dir))


def open_run(folder: Folder) -> StoredRun:
    """A run stored by this release or an earlier one."""
    stored = StoredRun(Path(folder).absolute())
    stored.manifest  # noqa: B018  Refuses at once what is not a run.
    return stored


def execute(
    command: Command,
    source: SpecSource,
    overrides: Overrides = (),
    *,
    runs_dir: Folder = "runs",
    threads: int | None = None,
    progress: Progress | None = None,
) -> StoredRun:
    """Do a command's stages. Wrong input is refused before there is a folder."""
    loaded = load_spec(source, overrides)
    spec = loaded.spec.simulating() if command == "simulate" else loaded.spec
    with loaded.placing_faults(), _threads(threads):
        started = time.perf_counter()
        pipeline = Pipeline(spec, stages_for(command, spec))
        with RunWriter(Path(runs_dir), spec, command, pipeline.inputs.files) as writer:
            writer.took("read_and_fit", started)
            writer.add(pipeline.opening())
            for stage in pipeline.stages:
                started = time.perf_counter()
                writer.add(pipeline.run(stage, progress or Progress()))
                writer.took(stage, started)
            return _finish(writer)


def _threads(count: int | None) -> AbstractContextManager[None]:
    if count is not None and count < 1:
        raise InputError(f"threads is {count}, but must be at least 1.")
    return jit.threads(count)


def _write_report(stored: StoredRun, status: str | None = None) -> Path:
    # Matplotlib takes most of a second to import.
    from storagectl.report.html import write_report

    return write_report(stored, status)


def _finish(writer: RunWriter) -> StoredRun:
    stored = writer.summarise()
    stored.summary  # noqa: B018  Read now: another shard may rewrite it.
    write_text(stored.path / "summary.md", summary_markdown(stored))
    if writer.manifest["command"] in _REPORTED and writer.outcome == "complete":
        _write_report(stored, "complete")
    return stored
