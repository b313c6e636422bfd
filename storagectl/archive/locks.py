"""One process at a time, even on a file system that has no locks, as some NFS mounts do not."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

# A holder touches its folder this often, and one that has not for so long is taken to be dead.
_BEAT_S, _DEAD_AFTER_S = 1.0, 15.0


@contextmanager
def locked(path: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path))
        except (OSError, NotImplementedError):
            stack.enter_context(_holding(path.with_name(f"{path.name}.held")))
        yield


@contextmanager
def _holding(folder: Path) -> Iterator[None]:
    """Making a folder is atomic everywhere, but a process that is killed leaves it behind."""
    _make_when_free(folder)
    over = threading.Event()

    def beat() -> None:
        while not over.wait(_BEAT_S):
            with suppress(OSError):
                os.utime(folder)

    try:
        threading.Thread(target=beat, daemon=True).start()
        yield
    finally:
        over.set()
        with suppress(OSError):
            folder.rmdir()


def _make_when_free(folder: Path) -> None:
    """Machines' clocks differ, so a beat is any change of the folder's time, timed here."""
    last_beat, heard = None, time.monotonic()
    while True:
        with suppress(FileExistsError):
            return folder.mkdir()
        with suppress(FileNotFoundError):
            if (beat := folder.stat().st_mtime_ns) != last_beat:
                last_beat, heard = beat, time.monotonic()
            elif time.monotonic() - heard > _DEAD_AFTER_S:
                folder.rmdir()
        time.sleep(0.05)
