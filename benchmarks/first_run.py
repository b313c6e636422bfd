"""The whole first run in a new process: with nothing compiled, and again."""

import os
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.instances import FIRST_RUN, command
from benchmarks.table import Row, seconds
from benchmarks.timing import race, timed


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        start = partial(subprocess.check_call, command("run", FIRST_RUN, folder), env=environment)
        cold = timed(start)
        (warm,) = race(start, rounds=3)
    yield Row("First run, compiling", seconds(cold.seconds))
    yield Row("First run, compiled", seconds(warm.seconds))
