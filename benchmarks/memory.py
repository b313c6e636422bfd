"""The peak memory of simulating a year of the thesis instance, against keeping every value."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.instances import THESIS, command, thesis
from benchmarks.table import Row, gigabytes

_PERIODS = 8760
# Linux starts a child's peak at its parent's, so a small process stands between this and it.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Usage(NamedTuple):
    cpu_seconds: float
    peak_bytes: int


def usage(arguments: list[str], environment: dict[str, str] | None = None) -> Usage:
    """The CPU time and the peak resident memory of a command that prints nothing."""
    output = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *arguments], env=environment)
    time, peak = output.split()
    return Usage(float(time), int(peak) * (1 if sys.platform == "darwin" else 1024))


def peak_bytes(arguments: list[str], environment: dict[str, str] | None = None) -> int:
    return usage(arguments, environment).peak_bytes


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        simulate = command("simulate", THESIS, folder, "--set", f"horizon.periods={_PERIODS}")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        peak = peak_bytes(simulate, environment)
    instance = thesis()
    kept = 8 * _PERIODS * instance.initial.size * instance.levels
    yield Row(
        "Peak memory for a year, against keeping every period",
        gigabytes(peak),
        gigabytes(kept),
        kept / peak,
    )
