"""A sweep of the whole first run on one and two processes, and the overhead of many points."""

import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.instances import DESIGNS, FIRST_RUN, command
from benchmarks.memory import peak_bytes
from benchmarks.table import Row, gigabytes, seconds, speedup
from benchmarks.timing import timed


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        _small(folder, 2)
        sweep = partial(command, "sweep", FIRST_RUN, folder)
        subprocess.check_call(sweep("--axis", "storage.energy_mwh=20"))  # compiles
        one, two = (
            timed(partial(subprocess.check_call, sweep(*DESIGNS, "--jobs", jobs))).seconds
            for jobs in "12"
        )
        (start, _), *sweeps = (timed(partial(_small, folder, n)) for n in (2, 1000, 10_000))
    yield speedup("100 points of the first run, two jobs against one", two, one)
    each = [(run.seconds - start) / n for run, n in zip(sweeps, (1000, 10_000), strict=True)]
    for what, show, (few, many) in (
        ("Time a point", seconds, each),
        ("Peak memory", gigabytes, [run.value for run in sweeps]),
    ):
        yield Row(f"{what}, 10,000 points against 1,000", show(many), show(few), many / few)


def _small(folder: Path, points: int) -> int:
    """Sweeps that many tiny points, and returns the peak memory."""
    options = ["--set", "horizon.periods=2", "--axis", f"storage.energy_mwh=1:{points}:1"]
    spec = FIRST_RUN.with_name("explicit-chain.yaml")
    return peak_bytes(command("sweep", spec, folder, *options, "--jobs", "1"))
