"""Drawing a run's charts in another process, while the run goes on.

Matplotlib takes most of a second to import and to draw them. The process is only a short cut:
whatever it fails to draw is drawn here instead, which also raises any error in the usual way.
"""

import pickle
import subprocess
import sys
import threading
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, suppress
from typing import Any

from storagectl import spare_core
from storagectl.chart import Chart

_FIRST_RUN = threading.Lock()


class Painter:
    """Draws charts as SVG, with the help of a `process` that runs `serve` if there is one."""

    def __init__(self, process: "subprocess.Popen[bytes] | None" = None) -> None:
        self.process = process
        self._courier = ThreadPoolExecutor(1)
        self._begun: dict[str, tuple[Chart, Future[str | None]]] = {}

    def begin(self, charts: Iterable[Chart]) -> None:
        """Have the process draw those that it has not been given yet."""
        for chart in charts:
            if self.process and chart.name not in self._begun:
                self._begun[chart.name] = chart, self._courier.submit(_ask, self.process, chart)

    def draw(self, chart: Chart) -> str:
        given, coming = self._begun.get(chart.name, (None, None))
        if coming and given == chart and (svg := coming.result()):
            return svg
        from storagectl.report import drawing

        return drawing.draw(chart)

    def close(self) -> None:
        if self.process:
            # Closing its input fails if a chart was half sent.
            with suppress(OSError), self.process:
                self.process.kill()
                self._courier.shutdown(cancel_futures=True)


def working_ahead() -> AbstractContextManager[Painter]:
    """A painter that has a process if that would save time. Leaving the context ends it."""
    return closing(Painter(start_process() if _is_worth_a_process() else None))


def start_process() -> "subprocess.Popen[bytes] | None":
    return spare_core.start(__name__, "serve")


def _is_worth_a_process() -> bool:
    """Only once: a script that does many runs does better to import Matplotlib itself."""
    if "matplotlib.figure" in sys.modules or not spare_core.exists():
        return False
    return _FIRST_RUN.acquire(blocking=False)


def _ask(process: Any, chart: Chart) -> str | None:
    try:
        pickle.dump(chart, process.stdin)
        process.stdin.flush()
        return str(pickle.load(process.stdout))
    except Exception:
        process.kill()  # Its later answers could be out of step.
        return None


def serve() -> None:
    """Answer each chart with its SVG. It ends at any error, as when the run closes its pipes."""
    questions, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    from storagectl.report import drawing

    while True:
        pickle.dump(drawing.draw(pickle.load(questions)), answers)
        answers.flush()
