"""Compiling on two cores, when a run finds that its kernels are not in the cache.

Numba compiles one function at a time. So while the run compiles what it needs first, a second
process calls `rehearse()` in a model's *rehearsal* module, which uses the kernels that come later
on a tiny problem. The run waits for those of the rehearsal's `MODULES`, and takes them from the
cache. It compiles any that do not come.
"""

import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from storagectl import jit, kernel_cache, spare_core

_FIRST_MISS = threading.Lock()
_LONGEST_WAIT_S, _POLL_S = 30.0, 0.02


@contextmanager
def compiling_ahead(rehearsal: str) -> Iterator[None]:
    """Starts nothing unless a kernel is missing, and then once only. Leaving ends the process."""
    process: subprocess.Popen[bytes] | None = None
    wanted = jit.thread_count() > 1

    def on_miss(module: str, file: Path) -> None:
        nonlocal process
        if wanted and _FIRST_MISS.acquire(blocking=False) and spare_core.exists():
            process = spare_core.start(rehearsal, "rehearse")
        elif process and module in import_module(rehearsal).MODULES:
            _wait_for(file, process)

    kernel_cache.ON_MISS.append(on_miss)
    try:
        yield
    finally:
        kernel_cache.ON_MISS.remove(on_miss)
        if process:
            with process:
                process.kill()


def _wait_for(file: Path, process: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + _LONGEST_WAIT_S
    while process.poll() is None and not file.exists():
        if time.monotonic() > deadline:
            process.kill()
        time.sleep(_POLL_S)
