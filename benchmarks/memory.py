"""The peak memory of simulating a year of the thesis instance, against keeping every value."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.instances import THESIS, command, thesis
from benchmarks.table import Row, gigabytes

_PERIODS = 8760
# Linux starts a child's peak at its parent's, so a small process stands between this and it.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_bytes(arguments: list[str], environment: dict[str, str] | None = None) -> int:
    """The peak resident memory of a command that prints nothing."""
    output = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *arguments], env=environment)
    return int(output) * (1 if sys.platform == "darwin" else 1024)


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
