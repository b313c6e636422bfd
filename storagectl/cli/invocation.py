"""A command's dealings with the terminal: output, progress bars, interrupts and exit status."""

import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from inspect import Signature, signature
from types import FrameType
from typing import TYPE_CHECKING, Any

import typer

from storagectl import address_space
from storagectl.cli.options import Debug, Json, Quiet
from storagectl.cli.streams import complain, discard
from storagectl.cli.watchdog import exiting_if_stuck
from storagectl.errors import InputError, is_interrupt
from storagectl.plugins import PluginError
from storagectl.progress import Advance, Progress

if TYPE_CHECKING:
    from storagectl.archive.read import StoredRun
    from storagectl.result import Panel, Result

FAILED, WRONG_INPUT, INTERRUPTED = 1, 2, 130
_UNCOMPILED = (
    "Warning: NUMBA_DISABLE_JIT is set, so kernels run as plain Python, and what takes seconds can "
    "take hours. Unset it unless you are debugging."
)


@dataclass
class Invocation(Progress):
    as_json: bool = False
    quiet: bool = False
    interrupted: bool = False

    @contextmanager
    def task(self, label: str, total: int) -> Iterator[Advance]:
        hidden = self.quiet or not sys.stderr.isatty()
        with super().task(label, total) if hidden else _bar(label, total) as show:

            def advance(done: int) -> None:
                self._heed_interrupt()
                show(done)

            # Not `finally`: that would also raise when a task left open is garbage collected.
            try:
                yield advance
            except Exception:
                self._heed_interrupt()
                raise
            self._heed_interrupt()

    def show(
        self, document: Mapping[str, Any], heading: str, panels: Sequence["Panel"], footer: str = ""
    ) -> None:
        """Print a command's outcome: `document` for `--json`, and otherwise the rest."""
        from storagectl.archive.files import to_json

        if self.as_json:
            sys.stdout.write(to_json(document))
        elif not self.quiet:
            from rich.console import Console

            from storagectl.report import terminal

            terminal.show(Console(), heading, panels, footer)
        sys.stdout.flush()
        if not self.quiet:
            complain(f"Warning: {text}" for text in document.get("warnings", ()))

    def show_result(self, result: "Result") -> None:
        document = result.figures | {"warnings": result.warnings}
        self.show(document, result.figures.get("description", ""), result.panels)

    def show_run(self, run: "StoredRun") -> None:
        from storagectl.result import Panel
        from storagectl.spec.tree import display_path

        footer = f"Results are in {display_path(run.path)}"
        for name, file in (("workbook", "cash-flow.xlsx"), ("report", "report.html")):
            if (run.path / file).exists():
                footer = f"The {name} is {display_path(run.path / file)}\n{footer}"
        verdict = run.summary.get("appraisal", {}).get("verdict", [])
        panels = [Panel("The verdict", notes=verdict)] * bool(verdict) + run.panels
        self.show(run.summary, run.summary["description"], panels, footer)

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        self.interrupted = True
        raise KeyboardInterrupt

    def _heed_interrupt(self) -> None:
        # The compiler can swallow the exception that the signal raised, or fail because of it.
        if self.interrupted:
            raise KeyboardInterrupt


@contextmanager
def _bar(label: str, total: int) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    columns = progress.TextColumn(label), progress.BarColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        yield partial(bar.advance, bar.add_task(label, total=total))


def command(work: Callable[..., None]) -> Callable[..., None]:
    """Make `work(invocation, ...)` a Typer command, with the options that every command has."""

    def run(as_json: Json = False, quiet: Quiet = False, debug: Debug = False, **rest: Any) -> None:
        with _invocation(as_json, quiet, debug) as current:
            address_space.require_room(address_space.IMPORT_BYTES)
            if not quiet and os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
                complain([_UNCOMPILED])
            work(current, **rest)

    _, *particular = signature(work).parameters.values()
    *shared, _ = signature(run).parameters.values()
    run.__name__, run.__doc__ = work.__name__, work.__doc__
    vars(run)["__signature__"] = Signature([*particular, *shared])
    return run


@contextmanager
def _invocation(as_json: bool, quiet: bool, debug: bool) -> Iterator[Invocation]:
    """Turns whatever goes wrong inside into a message and an exit status."""
    current = Invocation(as_json, quiet)
    before = {number: signal.signal(number, current.interrupt) for number in _stop_signals()}
    report = sys.unraisablehook
    # Python would print a traceback for an interrupt that lands in one of the compiler's callbacks.
    sys.unraisablehook = lambda lost: None if current.interrupted else report(lost)
    try:
        with exiting_if_stuck(lambda: current.interrupted, list(before), INTERRUPTED):
            yield current
    except BrokenPipeError:
        discard(sys.stdout)
        raise typer.Exit(FAILED) from None
    except typer.Exit:
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug or _debugging_all():
            traceback.print_exc()
        status, lines = _verdict(error, current.interrupted)
        complain([*lines, *getattr(error, "__notes__", ())])
        raise typer.Exit(status) from None
    finally:
        sys.unraisablehook = report
        for number, handler in before.items():
            signal.signal(number, handler)


def _stop_signals() -> list[signal.Signals]:
    """Ctrl-C, a scheduler's or `timeout`'s SIGTERM, and a closed terminal unless under `nohup`."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


def _debugging_all() -> bool:
    """Whether `--debug` came before the command's name."""
    return sys.argv[1:2] == ["--debug"]


def _verdict(error: BaseException, interrupted: bool) -> tuple[int, list[str]]:
    if interrupted or is_interrupt(error):
        return INTERRUPTED, ["Interrupted."]
    if isinstance(error, InputError):
        return WRONG_INPUT, list(map(str, error.faults))
    if isinstance(error, PluginError):
        return FAILED, [str(error), "Run again with --debug for a traceback."]
    if isinstance(error, MemoryError):
        return FAILED, ["Out of memory. Lower solver.levels, the lattices' states or the horizon."]
    if isinstance(error, OSError):
        return FAILED, [f"The system refused: {error}" if error.errno else str(error)]
    return FAILED, [f"Internal error: {error!r}. Run again with --debug for a traceback."]
