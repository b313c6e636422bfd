"""Whole commands of this checkout against those of the last release, on the same specs."""

import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.instances import CONFIGS, DESIGNS, FIRST_RUN, command, market_data, new_york
from benchmarks.table import Row, speedup
from benchmarks.timing import race
from storagectl.spec.tree import to_yaml

_RELEASE = "3f1dd11"
_QUESTION = ("--time", "2019-07-01 15:00", "--level", "0.5", "--price", "40")

Summary = dict[str, Any]


@dataclass(frozen=True)
class _Side:
    """One version's source, and the folder of its caches and runs."""

    source: Path
    folder: Path

    def run(self, name: str, spec: Path, *options: str, kernels: str = "kernels") -> Summary:
        return self._start(command(name, spec, self.folder / "runs", *options), kernels)

    def advise(self) -> Summary:
        latest = max((self.folder / "runs").glob("*/"), key=lambda run: run.stat().st_mtime)
        program = [sys.executable, "-m", "storagectl"]
        return self._start([*program, "advise", str(latest), *_QUESTION, "--quiet"], "kernels")

    def _start(self, arguments: list[str], kernels: str) -> Summary:
        environment = os.environ | {
            "PYTHONPATH": str(self.source),
            "PYTHONPYCACHEPREFIX": str(self.folder / "bytecode"),
            "NUMBA_CACHE_DIR": str(self.folder / kernels),
        }
        # An installed package has its bytecode, so compiling that is no part of a user's wait.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        output = subprocess.check_output([*arguments, "--json"], cwd=self.source, env=environment)
        return json.loads(output)


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        if not _unpack(release := folder / "release"):
            print(f"Skipped: this needs git, and a clone with commit {_RELEASE}.", file=sys.stderr)
            return
        sides = _Side(CONFIGS.parent.resolve(), folder / "ours"), _Side(release, folder / "theirs")
        yield from _examples(sides, release / "configs")
        if data := market_data():
            (spec := folder / "new-york.yaml").write_text(to_yaml(new_york(data)))
            yield from _new_york(sides, spec)
        yield _sweep(sides, release / "configs" / FIRST_RUN.name)


def _unpack(folder: Path) -> bool:
    try:
        archive = subprocess.run(
            ["git", "archive", _RELEASE], cwd=CONFIGS.parent, check=True, capture_output=True
        )
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return True


def _examples(sides: Sequence[_Side], configs: Path) -> Iterator[Row]:
    first = partial(_Side.run, name="run", spec=configs / FIRST_RUN.name)
    _warm(sides, first)
    yield _compare("First run, compiled", sides, first, 9, _valued, _earned)
    numbers = count()

    def cold(side: _Side) -> Summary:
        return first(side, kernels=f"empty-{next(numbers)}")

    yield _compare("First run, compiling", sides, cold, 3, _valued, _earned)
    small = partial(_Side.run, name="solve", spec=configs / "explicit-chain.yaml")
    _warm(sides, small)
    yield _compare("A small solve", sides, small, 15, _valued)


def _new_york(sides: Sequence[_Side], spec: Path) -> Iterator[Row]:
    _warm(sides, lambda side: side.run("backtest", spec, "--set=backtest.end=2019-01-03"))
    year = partial(_Side.run, name="backtest", spec=spec)
    yield _compare("Fitting and replaying N.Y.C. 2019", sides, year, 3, _earned)
    _warm(sides, _Side.advise)
    yield _compare("Advice from that run", sides, _Side.advise, 9, _advised)


def _sweep(sides: Sequence[_Side], spec: Path) -> Row:
    def sweep(side: _Side, axes: Sequence[str] = DESIGNS) -> Summary:
        return side.run("sweep", spec, *axes, "--jobs", "1")

    _warm(sides, partial(sweep, axes=["--axis", "storage.energy_mwh=20"]))
    return _compare("100 points of the first run on one job", sides, sweep, 1, _best)


def _warm(sides: Sequence[_Side], work: Callable[[_Side], Summary]) -> None:
    for side in sides:
        work(side)


def _compare(
    what: str,
    sides: Sequence[_Side],
    work: Callable[[_Side], Summary],
    rounds: int,
    *clauses: Callable[[Summary], str],
) -> Row:
    """The note has each side's answers, since a faster command that earns less is no gain."""
    ours, theirs = race(*(partial(work, side) for side in sides), rounds=rounds)
    now, then = (" and ".join(clause(run.value) for clause in clauses) for run in (ours, theirs))
    note = f"Ours {now}. The release {then}."
    return speedup(f"{what}, against the release", ours.seconds, theirs.seconds, note)


def _valued(summary: Summary) -> str:
    return f"values the store at {summary['storage_value']:,.0f}"


def _earned(summary: Summary) -> str:
    optimal = summary["backtest"]["policies"]["optimal"]
    return f"earns {optimal['storage_value']:,.0f} ({optimal['share_of_foresight']:.1%})"


def _advised(advice: Summary) -> str:
    return f"says {advice['action']}, with a MWh worth {advice['marginal_value_per_mwh']:,.2f}"


def _best(summary: Summary) -> str:
    return f"values the best point at {summary['sweep']['best']['per_year']:,.0f} a year"
