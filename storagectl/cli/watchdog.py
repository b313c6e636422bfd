"""Stopping on a signal even while a library is stuck.

Python runs a signal's handler only when compiled code returns. It does at once write the signal's
number to a socket, which a thread can watch.
"""

import os
import signal
import socket
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

from storagectl.cli.streams import complain

# Longer than any one call to the compiler, and shorter than Slurm waits before it kills.
GRACE_S = 20.0


@contextmanager
def exiting_if_stuck(
    heeded: Callable[[], bool], numbers: Collection[int], status: int
) -> Iterator[None]:
    """End the process with `status` if one of these signals is not `heeded` in time."""
    (reader, writer), over = socket.socketpair(), threading.Event()

    def watch() -> None:
        with reader:
            while received := reader.recv(1):
                if received[0] in numbers and not over.wait(GRACE_S) and not heeded():
                    complain(["Interrupted."])
                    os._exit(status)

    with writer:
        writer.setblocking(False)
        threading.Thread(target=watch, daemon=True).start()
        before = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            over.set()
