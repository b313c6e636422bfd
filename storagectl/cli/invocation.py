"""A command's dealings with the terminal: output, progress bars, interrupts and exit status."""

import os
import signal
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import TYPE_CHECKING, Any

import typer
from rich import progress as bars
from rich.console import Console

from storagectl.errors import InputError, is_interrupt
from storagectl.progress import Advance, Progress
from storagectl.text import printable

if TYPE_CHECKING:
    from storagectl.result import Panel

FAILED, WRONG_INPUT, INTERRUPTED = 1, 2, 130


@dataclass
class Invocation(Progress):
    as_json: bool = False
    quiet: bool = False
    interrupted: bool = False

    @contextmanager
    def task(self, label: str, total: int) -> Iterator[Advance]:
        columns = bars.TextColumn(label), bars.BarColumn(), bars.TimeRemainingColumn()
        hidden = self.quiet or not sys.stderr.isatty()
        with bars.Progress(
            *columns, console=Console(stderr=True), transient=True, disable=hidden
        ) as bar:
            task = bar.add_task(label, total=total)

            def advance(done: int) -> None:
                # The compiler can swallow the exception that the signal raised.
                if self.interrupted:
                    raise KeyboardInterrupt
                bar.advance(task, done)

            yield advance

    def show(
        self, document: Mapping[str, Any], heading: str, panels: Sequence["Panel"], footer: str = ""
    ) -> None:
        """Print a command's outcome: `document` for `--json`, and otherwise the rest."""
        from storagectl.archive.files import to_json
        from storagectl.report import terminal

        if self.as_json:
            sys.stdout.write(to_json(document))
        elif not self.quiet:
            terminal.show(Console(), heading, panels, footer)
        sys.stdout.flush()
        if not self.quiet:
            _complain(f"Warning: {text}" for text in document.get("warnings", ()))

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        self.interrupted = True
        raise KeyboardInterrupt


@contextmanager
def invocation(as_json: bool, quiet: bool, debug: bool) -> Iterator[Invocation]:
    """Turns whatever goes wrong inside into a message and an exit status."""
    current = Invocation(as_json, quiet)
    # Schedulers and `timeout` stop a job with SIGTERM, which deserves the same tidy end.
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in before:
        signal.signal(number, current.interrupt)
    try:
        yield current
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(FAILED) from None
    except typer.Exit:
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug or _debugging_all():
            traceback.print_exc()
        status, lines = _verdict(error, current.interrupted)
        _complain(lines)
        raise typer.Exit(status) from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _debugging_all() -> bool:
    """Whether `--debug` came before the command's name."""
    return sys.argv[1:2] == ["--debug"]


def _verdict(error: BaseException, interrupted: bool) -> tuple[int, list[str]]:
    if interrupted or is_interrupt(error):
        return INTERRUPTED, ["Interrupted."]
    if isinstance(error, InputError):
        return WRONG_INPUT, list(map(str, error.faults))
    if isinstance(error, MemoryError):
        return FAILED, ["Out of memory. Lower solver.levels, the lattices' states or the horizon."]
    if isinstance(error, OSError):
        return FAILED, [f"The system refused: {error}"]
    return FAILED, [f"Internal error: {error!r}. Run again with --debug for a traceback."]


def _complain(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)
