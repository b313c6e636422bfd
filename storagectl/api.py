"""The public functions: a spec in, a run folder out. Wrong input raises `InputError`.

Each imports what it alone needs, since importing is most of the time that a small job takes.
"""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, Unpack

from storagectl import address_space
from storagectl.archive.files import write_text
from storagectl.archive.read import StoredRun, list_runs
from storagectl.archive.write import RunWriter
from storagectl.errors import InputError
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.load import LoadedSpec, SpecSource, load_data, load_spec
from storagectl.spec.overlay import Overrides
from storagectl.spec.pinned import pinning

if TYPE_CHECKING:
    from storagectl.report.painter import Painter
    from storagectl.stages import Command

Folder: TypeAlias = str | os.PathLike[str]

# Single stages are often run in bulk, so they leave the report to `report`.
_REPORTED = ("run", "sweep", "size", "appraise", "reproduce", "report")


_SPEC_PARAMETERS = """

    Parameters
    ----------
    spec
        A YAML file, a stored run, or a map of the same keys, whose names give their units. In a
        map, a pandas Series may stand for a `data` block, and an object for a policy or a process.
    overrides
        Dotted keys to set, as in `{"storage.energy_mwh": 40}`, or a list of `key=value` texts."""
_RUN_PARAMETERS = """
    runs_dir
        The folder to make the run's folder in; `runs` by default.
    threads
        The most threads to use; all by default.
    progress
        A `storagectl.progress.Progress`, which is told how far the work is.
    """

Function = TypeVar("Function", bound=Callable[..., Any])


def _runs_a_spec(function: Function) -> Function:
    """Add the parameters that all such functions take to its docstring, before any of its own."""
    summary, _, more = (function.__doc__ or "").partition("\n\n")
    function.__doc__ = summary + _SPEC_PARAMETERS + _RUN_PARAMETERS + more.lstrip()
    return function


class Options(TypedDict, total=False):
    """Where the run folder goes (`runs`), how many threads to use (all), and who is watching."""

    runs_dir: Folder
    threads: int | None
    progress: Progress


@_runs_a_spec
def calibrate(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Fit the processes, and set each beside its data."""
    return execute("calibrate", spec, overrides, **options)


@_runs_a_spec
def lattice(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Build the finite chains, and set each beside its process."""
    return execute("lattice", spec, overrides, **options)


@_runs_a_spec
def solve(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Find the optimal policy and its expected value."""
    return execute("solve", spec, overrides, **options)


@_runs_a_spec
def simulate(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Solve, then run the policy on random paths."""
    return execute("simulate", spec, overrides, **options)


@_runs_a_spec
def backtest(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Replay the policy on observed data, beside perfect foresight."""
    return execute("backtest", spec, overrides, **options)


@_runs_a_spec
def run(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Solve, and do every other stage that the spec has a section for."""
    return execute("run", spec, overrides, **options)


@_runs_a_spec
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
    """Do every point of the spec's grid.

    resume
        A sweep's folder, to finish in place of starting one from `spec`.
    jobs
        How many processes to use; None for every core, if the work is worth it.
    scheduler
        The address of a Dask scheduler, to use in place of `jobs`.
    shard
        `I/N`, to do one of N parts of the grid.
    csv
        Whether to write sweep.csv too.
    """
    from storagectl.studies.sweep.run import Means, run_sweep

    means = Means(jobs, scheduler, shard)
    if resume is not None and spec is None and not overrides:
        start: LoadedSpec | StoredRun = open_run(resume)
    elif resume is None and spec is not None:
        start = load_spec(spec, overrides)
    else:
        raise InputError("Give a spec, or --resume and a sweep's folder, whose settings are kept.")
    with _threads(threads):
        return run_sweep(start, Path(runs_dir), means, csv, progress or Progress(), _finish)


@_runs_a_spec
def size(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Find the energy and power that earn most after their cost."""
    from storagectl.studies.sizing.appraised import AppraisedSizer
    from storagectl.studies.sizing.run import Sizer

    loaded, runs_dir = load_spec(spec, overrides), Path(options.get("runs_dir", "runs"))
    with loaded.placing_faults(), _threads(options.get("threads")), pinning():
        sizer = (AppraisedSizer if loaded.spec.is_appraised else Sizer)(loaded.spec)
        with RunWriter(runs_dir, loaded.spec, "size", sizer.case.inputs.files) as writer:
            writer.add(sizer.run(options.get("progress") or Progress()))
            return _finish(writer)


@_runs_a_spec
def appraise(spec: SpecSource, overrides: Overrides = (), **options: Unpack[Options]) -> StoredRun:
    """Find the cash flow of the store's whole life, under each view of future prices."""
    from storagectl.processes.case import build_case
    from storagectl.studies.appraisal import run as appraisal
    from storagectl.studies.appraisal.appraiser import Appraiser, appraisable

    loaded, runs_dir = load_spec(spec, overrides), Path(options.get("runs_dir", "runs"))
    with loaded.placing_faults(), _threads(options.get("threads")), pinning():
        appraiser = Appraiser(case := build_case(appraisable(loaded.spec)), loaded.spec)
        appraiser.valuer.pipeline()  # Refuses a job that cannot be done, before there is a folder.
        with RunWriter(runs_dir, loaded.spec, "appraise", case.inputs.files) as writer:
            writer.add(appraisal.appraise(appraiser, options.get("progress") or Progress()))
            return _finish(writer)


def reproduce(
    paper: str | None = None,
    *,
    runs_dir: Folder = "runs",
    threads: int | None = None,
    progress: Progress | None = None,
) -> StoredRun:
    """Run a paper's experiments, or every paper's, and set the published figures beside ours.

    `paper` is a first author's name. `runs_dir`, `threads` and `progress` are as for `run`.
    """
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
    level: float | None = None,
    price: float | None = None,
    generation: float | None = None,
    *,
    policy: str | None = None,
    cycles_today: float | None = None,
    midnight_level: float | None = None,
    sold: Folder | None = None,
    csv: Folder | None = None,
) -> Result:
    """The action that a run's policy takes now, and the prices at which it would trade.

    For a plant that bids a day ahead, it is tomorrow's bids, in the table `bids`. Those need no
    `price`, and with no `level` they go by a replay of the last days.

    Parameters
    ----------
    folder
        A stored run, or its folder.
    time
        Any moment in the step; in the spec's time zone unless it has an offset.
    level
        The state of charge, in MWh.
    price
        The step's price, per MWh in the spec's currency.
    generation
        What the farm can generate in the step, in MW.
    policy
        One of the run's built-in policies; by default, that of its headline figures.
    cycles_today
        Under a daily cap, the cycles used so far in the local day; by default, the backtest's.
    midnight_level
        For bids, the state of charge in MWh that today will end at; by default, as foreseen.
    sold
        For bids, a file of earlier ones, which stand in the markets that have closed.
    csv
        For bids, a file to write them to.
    """
    from storagectl.studies import advice

    given = level, price, generation, policy, cycles_today, midnight_level
    with _threads(None):
        result = advice.advise(open_run(folder), time, *given, None if sold is None else Path(sold))
    if csv is not None:
        advice.write_bids(result, Path(csv))
    return result


def check(spec: SpecSource, overrides: Overrides = ()) -> Result:
    """Validate the spec and its data, and estimate the memory for `run`. Nothing is written.

    `spec` and `overrides` are as for `run`.
    """
    from storagectl.stages import Pipeline, stages_for

    loaded = load_spec(spec, overrides)
    with loaded.placing_faults(), _threads(None):
        pipeline = Pipeline(loaded.spec, stages_for("run", loaded.spec))
        result = pipeline.check()
        if loaded.spec.is_appraised:
            from storagectl.studies.appraisal.appraiser import Appraiser
            from storagectl.studies.appraisal.doubts import assumption_warnings

            result.add(Result(warnings=assumption_warnings(Appraiser(pipeline.case, loaded.spec))))
        return result


def inspect(file: Folder | Sequence[Folder], **settings: Any) -> Result:
    """Read a series as a `data` block would, and say how it was read.

    `file` is a path, a pattern or a list of them. `settings` are the block's other keys.
    """
    from storagectl.series import inspection

    return inspection.inspect(load_data({"file": file, **settings}))


def report(folder: Folder, *others: Folder, runs_dir: Folder | None = None) -> Path:
    """Write report.html for `folder`, a stored run or its folder, and return the page's path.

    With `others`, the runs are set side by side in a new folder: in `runs_dir`, or by the first.
    """
    from storagectl.report.comparison import compare
    from storagectl.report.html import write_report

    stored = [open_run(each) for each in (folder, *others)]
    if not others:
        return write_report(stored[0])
    result = compare(stored)
    with RunWriter(Path(runs_dir or stored[0].path.parent), "comparison", "report", ()) as writer:
        writer.add(result)
        return _finish(writer).path / "report.html"


def init(folder: Folder) -> list[Path]:
    """Copy the example specs and the sample data into `folder`, and list the files."""
    from storagectl.examples import copy_examples

    return copy_examples(Path(folder))


def runs(runs_dir: Folder = "runs") -> list[StoredRun]:
    """The runs in the folder `runs_dir`, oldest first."""
    return list_runs(Path(runs_dir))


def open_run(folder: Folder) -> StoredRun:
    """The run in `folder`, stored by this release or an earlier one."""
    stored = StoredRun(Path(folder).absolute())
    stored.manifest  # noqa: B018  Refuses at once what is not a run.
    return stored


def execute(
    command: "Command",
    source: SpecSource,
    overrides: Overrides = (),
    *,
    runs_dir: Folder = "runs",
    threads: int | None = None,
    progress: Progress | None = None,
) -> StoredRun:
    """Do a command's stages. Wrong input is refused before there is a folder."""
    loaded, progress = load_spec(source, overrides), progress or Progress()
    spec = loaded.spec.simulating() if command == "simulate" else loaded.spec
    with (
        _painter(command, threads) as painter,
        loaded.placing_faults(),
        _threads(threads),
        _compiling_ahead(spec.model),
        pinning(),
    ):
        from storagectl.stages import Pipeline, stages_for

        started = time.perf_counter()
        pipeline = Pipeline(spec, stages_for(command, spec))
        with RunWriter(Path(runs_dir), spec, command, pipeline.inputs.files) as writer:
            writer.took("read_and_fit", started)
            writer.add(pipeline.opening())
            for stage, result, started in pipeline.results(progress):
                writer.add(result)
                writer.took(stage, started)
                if painter and result.charts:
                    painter.begin(StoredRun(writer.folder).charts)
            return _finish(writer, painter)


def _painter(command: str, threads: int | None) -> AbstractContextManager["Painter | None"]:
    """One that works beside the run, if there will be a report and a core to spare."""
    if command not in _REPORTED or threads == 1:
        return nullcontext()
    from storagectl.report.painter import working_ahead

    return working_ahead()


def _compiling_ahead(model: str) -> AbstractContextManager[object]:
    from storagectl.compile_ahead import compiling_ahead
    from storagectl.models.base import model_class

    module = model_class(model).rehearsal
    return compiling_ahead(module) if module else nullcontext()


def _threads(count: int | None) -> AbstractContextManager[None]:
    if count is not None and count < 1:
        raise InputError(f"threads is {count}, but must be at least 1.")
    address_space.require_room()
    from storagectl import jit

    return jit.threads(count)


def _finish(writer: RunWriter, painter: "Painter | None" = None) -> StoredRun:
    from storagectl.report.markdown import summary_markdown

    stored = writer.summarise()
    stored.summary  # noqa: B018  Read now: another shard may rewrite it.
    write_text(stored.path / "summary.md", summary_markdown(stored))
    if writer.manifest["command"] in _REPORTED and writer.outcome == "complete":
        from storagectl.report.html import write_report

        # A copy, since the manifest is still open.
        write_report(StoredRun(stored.path), "complete", painter)
    return stored
