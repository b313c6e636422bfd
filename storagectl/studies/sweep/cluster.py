"""Solving points on a Dask cluster."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version as installed_version
from pkgutil import resolve_name
from typing import Any

from storagectl import __version__
from storagectl.errors import InputError, shown
from storagectl.memory import BASELINE_BYTES, within_share
from storagectl.studies.sweep.point import Record, Task, solve_point
from storagectl.studies.sweep.workers import Records, WorkersLostError, through

_CONNECT_TIMEOUT_S = 10
_SAME_VERSIONS = "Install the same versions of Python, Dask and storagectl on every machine."


@contextmanager
def cluster(address: str) -> Iterator[Callable[[Iterator[Task]], Records]]:
    """Connects at once, so that a wrong address or version is refused before there is a folder."""
    try:
        from distributed import Client, KilledWorker
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        remedy = 'Install the cluster extra: pip install ".[cluster]" in the checkout.'
        raise InputError(f"--scheduler needs Dask. {remedy}") from None
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Check the address that `dask scheduler` printed."
        raise InputError(
            f"No scheduler at {shown(address)}: {shown(error, 100)}. {remedy}"
        ) from None
    except Exception as error:
        # Something answered, but did not understand the greeting.
        problem = (
            f"The scheduler at {shown(address)} refused Dask {installed_version('distributed')}"
        )
        cause = f"so it has another version ({shown(error, 100)})"
        raise InputError(f"{problem}, {cause}. {_SAME_VERSIONS}") from None
    workers_seen: set[str] = set()

    def window() -> int:
        """Workers may join at any time, so each is checked when first seen."""
        threads = client.nthreads()
        if threads.keys() - workers_seen:
            _check_versions(client)
            workers_seen.update(threads)
        return 2 * max(sum(threads.values()), 2)

    def solve(tasks: Iterator[Task]) -> Records:
        executor = client.get_executor(pure=False)

        def submit(task: Task) -> Any:
            # As bytes, so that a worker can compare versions before it meets our classes.
            return executor.submit(_solve_packed, __version__, pickle.dumps(task))

        # The scheduler reruns the points of a worker that dies, and gives up on one that kills
        # several.
        try:
            for _, record in through(submit, tasks, window, (KilledWorker,)):
                yield record
        except WorkersLostError as error:
            _check_versions(client)
            if client.status != "running":
                raise WorkersLostError(f"The scheduler at {shown(address)} was lost.") from None
            remedy = f"Its log says why. {_SAME_VERSIONS}"
            raise WorkersLostError(f"{error} The scheduler is still there. {remedy}") from None

    with client:
        _check_versions(client)
        yield solve


def _check_versions(client: Any) -> None:
    """Dask only warns of a mismatch, and then drops the tasks or never starts them."""
    with suppress(OSError, RuntimeError):
        if client.status != "running":
            return
        if found := mismatch(client.get_versions()) or _other_storagectl(client):
            raise InputError(f"{found} {_SAME_VERSIONS}")


def _other_storagectl(client: Any) -> str | None:
    """The scheduler unpickles tasks too. Both are asked through a function that any Python has."""
    question = resolve_name, f"{__name__}:__version__"
    try:
        answers = {"The scheduler": client.run_on_scheduler(*question)}
    except (ImportError, AttributeError) as error:
        answers = {"The scheduler": error}
    for name, answer in client.run(*question, on_error="return").items():
        answers[f"The worker {name}"] = answer
    for who, answer in answers.items():
        if isinstance(answer, ImportError | AttributeError):
            return f"{who} cannot import storagectl {__version__} ({shown(answer, 100)})."
        if isinstance(answer, str) and answer != __version__:
            return f"{who} has storagectl {answer}, but this machine has {__version__}."
    return None


def mismatch(versions: dict[str, Any]) -> str | None:
    """The first difference that matters in what `Client.get_versions` returns."""

    def of(party: dict[str, Any]) -> dict[str, str]:
        packages = party.get("packages", {})
        python = ".".join(str(packages.get("python")).split(".")[:2])
        return {"Dask": packages.get("distributed"), "Python": python}

    ours = of(versions["client"])
    workers = {f"The worker {name}": each for name, each in versions["workers"].items()}
    for who, party in ({"The scheduler": versions["scheduler"]} | workers).items():
        for name, version in of(party).items():
            if party.get("packages") and version != ours[name]:
                return f"{who} has {name} {version}, but this machine has {ours[name]}."
    return None


def _solve_packed(version: str, task: bytes) -> Record:
    from distributed import get_worker

    worker = get_worker()
    if version != __version__:
        problem = f"The worker {worker.address} has storagectl {__version__}"
        raise InputError(f"{problem}, but this machine has {version}. {_SAME_VERSIONS}")
    # Its threads solve at the same time, within the one limit that Dask holds it to.
    limit = worker.memory_manager.memory_limit or float("inf")
    with within_share(max(limit - BASELINE_BYTES, limit / 4) / worker.state.nthreads):
        return solve_point(pickle.loads(task))
