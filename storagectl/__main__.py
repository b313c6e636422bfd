"""The `storagectl` process, which ends without taking its modules apart one by one."""

import atexit
import os
import sys
from contextlib import suppress

from storagectl import plugins


def run() -> None:
    status: list[object] = []
    # Registered before any library's handler, so it is called after them all.
    atexit.register(_end_at_once, status)
    from storagectl.cli.main import main

    try:
        main()
    except SystemExit as ending:
        status.append(ending.code)
        raise


def _end_at_once(status: list[object]) -> None:
    """Only after a success, and not after a plug-in, which may count on Python to close a file."""
    if status == [0] and not plugins.any_looked_up():
        with suppress(OSError, ValueError):
            sys.stderr.flush()
        os._exit(0)


if __name__ == "__main__":
    run()
