"""A sweep's state in its run folder: what it is a sweep of, and each point as it finishes.

Every process appends to a file of its own, a line for each point. So shards need no lock to write,
and whatever stops one costs at most its last, torn line.

Each line names the code that solved it. Lines of other code do not count, since its figures may
differ even under the same version number, and those points are solved again.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import storagectl
from storagectl import __version__
from storagectl.archive.read import StoredRun
from storagectl.archive.write import versions
from storagectl.errors import InputError
from storagectl.plugins import FROM_PYTHON
from storagectl.spec.load import LoadedSpec, load_spec
from storagectl.spec.supplied import DataFile
from storagectl.spec.tree import Node

_WRITTEN, _POINTS = "sweep.json", "points"


def written_spec(tree: Node) -> str:
    """The spec without its defaults, since some of those follow from keys that an axis may set."""
    return json.dumps(tree.plain(), indent=1, default=str)


def first_documents(loaded: LoadedSpec) -> dict[str, str]:
    """What a new folder needs to be resumed."""
    return {_WRITTEN: written_spec(loaded.tree)}


def stored_spec(run: StoredRun) -> LoadedSpec:
    """The spec of a sweep to resume, provided that its input files are as they were."""
    try:
        written = json.loads((run.path / _WRITTEN).read_bytes())
    except (OSError, ValueError):
        problem = f"{run.path} holds no sweep that can be resumed."
        raise InputError(f"{problem} Name a folder that `storagectl sweep` made.") from None
    check_version(run)
    check_inputs(run)
    for plugin in run.manifest.get("plugins", ()):
        if plugin["source"] == FROM_PYTHON:
            problem = f"{plugin['name']} was passed from Python, and a run stores no code"
            raise InputError(f"{problem}. Start again; a sweep of installed plug-ins can resume.")
    return load_spec(written, folder=run.path)


def check_version(run: StoredRun) -> None:
    if (began := run.manifest.get("versions", {}).get("storagectl")) != __version__:
        problem = f"The sweep in {run.path} began under storagectl {began}"
        remedy = "Finish it with that version, or delete that folder and start again."
        raise InputError(f"{problem}, whose numbers may differ from {__version__}'s. {remedy}")


def version_warnings(began: Mapping[str, str]) -> list[str]:
    """Other packages seldom move a figure, so a change of theirs does not stop a sweep."""
    return [
        f"The sweep began with {name} {began[name]} and went on with {now}, so its points may "
        "not quite agree."
        for name, now in versions().items()
        if name != "python" and began.get(name, now) != now
    ]


def check_inputs(run: StoredRun) -> None:
    for path in run.changed_inputs():
        if not path.is_file():
            remedy = "Put it back, or keep it and the run's folder together when you move them."
            raise InputError(f"The input file {path} is missing. {remedy}")
        raise changed(path)


def changed(path: DataFile) -> InputError:
    problem = f"The input file {path} has changed since the sweep began"
    return InputError(f"{problem}, so its points would not agree. Restore it, or start again.")


def check_no_new_inputs(run: StoredRun, files: Iterable[DataFile]) -> None:
    if new := run.new_inputs(files):
        problem = f"The spec now also matches {min(new, key=str)}, which the sweep began without"
        raise InputError(f"{problem}, so its points would not agree. Move it away, or start again.")


@contextmanager
def recording(folder: Path) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    (folder / _POINTS).mkdir(exist_ok=True)
    with (folder / _POINTS / f"{uuid.uuid4().hex}.jsonl").open("x", encoding="utf-8") as file:

        def record(point: Mapping[str, Any]) -> None:
            file.write(json.dumps({**point, "code": _code_digest()}) + "\n")
            file.flush()

        yield record
        os.fsync(file.fileno())


def records(folder: Path) -> Iterator[dict[str, Any]]:
    """This code's lines. A point that failed and was tried again has several."""
    return (line for line in _lines(folder) if line.get("code") == _code_digest())


def code_warnings(folder: Path) -> list[str]:
    if others := {line["point"] for line in _lines(folder) if line.get("code") != _code_digest()}:
        problem = f"Another release of storagectl solved {len(others):,} of the points"
        return [f"{problem}. Its figures may differ, so the table takes none of them."]
    return []


@cache
def _code_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(storagectl.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()[:12]


def _lines(folder: Path) -> Iterator[dict[str, Any]]:
    for path in sorted((folder / _POINTS).glob("*.jsonl")):
        with path.open("rb") as file:
            for line in file:
                try:
                    yield json.loads(line)
                except ValueError:
                    continue
