"""Run the benchmarks and print a Markdown table."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from benchmarks.table import Row, hardware, markdown
from storagectl.jit import threads

# A benchmark is a module of this package with a `run` that yields rows.
NAMES = (
    "exhaustive",
    "threads",
    "discrete_dp",
    "foresight",
    "horizon",
    "growth",
    "memory",
    "release",
    "rules",
    "reading",
    "designs",
    "sweep",
    "markets",
    "ageing",
    "reserve",
    "balancing",
    "bidding",
    "auctions",
    "appraisal",
)
_PEERS = ("pypsa", "quantecon")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"no benchmark is named {unknown[0]}. Choose from {', '.join(NAMES)}.")
    try:
        modules = {name: import_module(f"benchmarks.{name}") for name in names}
    except ModuleNotFoundError as error:
        if error.name not in _PEERS:
            raise
        parser.error(f"{error.name} is missing. Install the peers: pip install -e '.[benchmark]'")
    rows: list[Row] = []
    try:
        for name, module in modules.items():
            print(f"Running {name}", file=sys.stderr)
            with threads(None), _chatter_to_stderr():
                rows.extend(module.run())
    finally:
        # A failure or an interrupt should not lose the minutes already spent.
        print(markdown(rows), hardware(), sep="\n\n")


@contextmanager
def _chatter_to_stderr() -> Iterator[None]:
    """Keep standard output for the table. HiGHS prints its banner from C, whatever its options."""
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(stdout, 1)
        os.close(stdout)


if __name__ == "__main__":
    main()
