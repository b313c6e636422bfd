"""Compiling on two cores, when a run finds that its kernels are not in the cache.

Numba compiles one function at a time. So while the run compiles what it needs first, a second
process calls `rehearse()` in a model's *rehearsal* module, which uses the kernels that come later
on a tiny problem. The run then finds them in the cache, and compiles any that it does not find.
"""

import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from storagectl import jit, spare_core

_FIRST_COMPILE = threading.Lock()


@contextmanager
def compiling_ahead(rehearsal: str) -> Iterator[None]:
    """Starts nothing unless a kernel is compiled, and then once only. Leaving ends the process."""
    starter = _Starter(rehearsal, wanted=jit.thread_count() > 1)
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            with starter.process:
                starter.process.kill()


class _Starter(event.Listener):  # type: ignore[misc]
    def __init__(self, rehearsal: str, wanted: bool) -> None:
        self.rehearsal, self.wanted = rehearsal, wanted
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self.wanted and _FIRST_COMPILE.acquire(blocking=False) and spare_core.exists():
            self.process = spare_core.start(self.rehearsal, "rehearse")

    def on_end(self, _: event.Event) -> None:
        """Numba requires this method."""
