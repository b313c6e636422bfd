"""The `storagectl` command."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated

import typer

from storagectl import __version__, address_space, blas
from storagectl.cli.advise import advise
from storagectl.cli.inspect import inspect
from storagectl.cli.invocation import FAILED, Invocation, command
from storagectl.cli.options import RUNS, Debug, RunsDir, Settings, SpecFile, Threads
from storagectl.cli.streams import complain, flush_output, prepare_streams
from storagectl.cli.studies import sweep

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"storagectl {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
    debug: Debug = False,
) -> None:
    """What energy storage is worth, and how to run it, when prices and wind are uncertain."""


@app.command()
@command
def init(
    current: Invocation,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")] = Path(),
) -> None:
    """Copy the example specs and the sample data into DIR."""
    from storagectl.examples import copy_examples

    files = copy_examples(folder)
    hint = f"The examples are in {folder}. From there, try: storagectl run configs/first-run.yaml"
    current.show({"files": list(map(str, files))}, "", [], hint)


@app.command()
@command
def check(
    current: Invocation,
    spec: SpecFile,
    settings: Settings = None,
    runs_dir: RunsDir = RUNS,
    threads: Threads = None,
) -> None:
    """Validate the spec and its data, show what was read, and estimate memory."""
    from storagectl import api

    current.show_result(api.check(spec, settings or ()))


app.command()(command(inspect))


def _add_spec_command(name: str, summary: str) -> None:
    """One that runs a spec through the public function of the same name."""

    @app.command(name, help=summary)
    @command
    def run_spec(
        current: Invocation,
        spec: SpecFile,
        settings: Settings = None,
        runs_dir: RunsDir = RUNS,
        threads: Threads = None,
    ) -> None:
        from storagectl import api

        work = getattr(api, name)
        run = work(spec, settings or (), runs_dir=runs_dir, threads=threads, progress=current)
        current.show_run(run)


_add_spec_command("run", "Solve, and do every other stage that the spec has a section for.")
_add_spec_command("calibrate", "Fit the processes, and set each beside its data.")
_add_spec_command("lattice", "Build the finite chains, and set each beside its process.")
_add_spec_command("solve", "Find the optimal policy and its expected value.")
_add_spec_command("simulate", "Solve, then run the policy on random paths.")
_add_spec_command("backtest", "Replay the policy on observed data, beside perfect foresight.")


app.command()(command(sweep))
_add_spec_command("size", "Find the energy and power that earn most after their cost.")
_add_spec_command(
    "appraise", "Find the cash flow of the store's whole life, under each view of future prices."
)
app.command()(command(advise))


@app.command()
@command
def reproduce(
    current: Invocation,
    paper: Annotated[
        str | None,
        typer.Argument(metavar="[PAPER]", help="A first author's name. By default, all."),
    ] = None,
    runs_dir: RunsDir = RUNS,
    threads: Threads = None,
) -> None:
    """Run a paper's experiments, and list the published figures beside ours."""
    from storagectl import api

    current.show_run(api.reproduce(paper, runs_dir=runs_dir, threads=threads, progress=current))


@app.command()
@command
def report(
    current: Invocation,
    folders: Annotated[list[Path], typer.Argument(metavar="RUN", help="One or more run folders.")],
    runs_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where a comparison goes; beside the first.")
    ] = None,
) -> None:
    """Write a run's report.html, or set several runs side by side."""
    from storagectl import api

    page = api.report(*folders, runs_dir=runs_dir)
    panels = api.open_run(page.parent).panels if len(folders) > 1 else []
    document = {"run_dir": str(page.parent), "report": str(page)}
    current.show(document, "", panels, f"The report is {page}")


@app.command()
@command
def runs(current: Invocation, runs_dir: RunsDir = RUNS) -> None:
    """List the stored runs."""
    from storagectl.archive.read import list_runs
    from storagectl.report.listing import run_entry, runs_panel

    found = list(map(run_entry, list_runs(runs_dir)))
    current.show({"runs": found}, "", [runs_panel(found)])


def main() -> None:
    # Imports and the compiler make millions of objects, and sweeping them often costs seconds.
    gc.set_threshold(1_000_000, 20, 100)
    atexit.register(gc.freeze)
    # Pydantic would search every installed package for plug-ins of its own.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    address_space.economise()
    address_space.reuse_freed_memory()
    blas.start_no_threads()
    prepare_streams()
    try:
        app(prog_name="storagectl")
    except OSError as error:  # from `--help` or `--version`, which are no command's
        complain([f"The system refused: {error}"])
        raise SystemExit(FAILED) from None
    finally:
        if not flush_output():
            raise SystemExit(FAILED)
