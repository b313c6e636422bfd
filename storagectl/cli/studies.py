"""The `sweep` command."""

import re
from pathlib import Path
from typing import Annotated

import typer

from storagectl.cli.invocation import FAILED, Invocation
from storagectl.cli.options import RUNS, RunsDir, Settings, Threads
from storagectl.errors import InputError, shown


def sweep(
    current: Invocation,
    spec: Annotated[Path | None, typer.Argument(metavar="SPEC", help="A YAML spec.")] = None,
    axis: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES", help="An axis: 10,20,40 or start:stop:step. Repeatable."
        ),
    ] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="RUN_DIR", help="Finish this sweep.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Use N processes. By default, every core if it pays."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Do one part of N.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Write sweep.csv too.")] = False,
    settings: Settings = None,
    runs_dir: RunsDir = RUNS,
    threads: Threads = None,
) -> None:
    """Solve or backtest at every point of a grid of settings."""
    from storagectl import api

    overrides = [*(settings or ()), *map(_as_setting, axis or ())]
    run = api.sweep(
        spec, overrides, resume=resume, jobs=jobs, scheduler=scheduler, shard=shard, csv=csv,
        runs_dir=runs_dir, threads=threads, progress=current,
    )  # fmt: skip
    current.show_run(run)
    if run.summary["sweep"]["failed"]:
        raise typer.Exit(FAILED)


def _as_setting(axis: str) -> str:
    key, _, values = (part.strip() for part in axis.partition("="))
    if not key or not values:
        raise InputError(f"--axis {shown(axis)} has no values. Write storage.power_mw=10,20,40.")
    if re.fullmatch(r"[-+.\de]+(:[-+.\de]+){2}", values):
        values = "{{start: {}, stop: {}, step: {}}}".format(*values.split(":"))
    elif not values.startswith(("[", "{")) or re.fullmatch(r"(\[[^][]*\]|\{[^{}]*\}) *,.*", values):
        values = f"[{values}]"
    return f"sweep.axes.{key}={values}"
