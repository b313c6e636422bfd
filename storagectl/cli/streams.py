"""Standard streams that may be closed, full, or a pipe that nobody reads."""

import io
import os
import sys
from collections.abc import Iterable
from typing import TextIO

from storagectl.text import printable


def prepare_streams() -> None:
    """A closed stream becomes the null device. Otherwise the next file opened takes its number."""
    for name, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        stream = getattr(sys, name)
        if stream is None:
            number = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, mode, errors="replace", closefd=False))
        elif mode == "w" and isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def complain(lines: Iterable[str]) -> None:
    """Print to standard error. If that fails, the exit status must still say what happened."""
    try:
        for line in lines:
            print(printable(line), file=sys.stderr)
    except OSError:
        discard(sys.stderr)


def flush_output() -> bool:
    """Whether all of it could be written. Python would report a failure here as a crash."""
    try:
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)
        return False
    return True


def discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
