"""A pandas Series in place of a `data` block.

It becomes a Parquet file in memory, so it is read by the same rules as any file, and a run stores
it under the relative name that the run's spec.yaml then gives.
"""

import hashlib
import io
import re
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from storagectl.errors import Fault, InputError


class MemoryFile:
    """The part of `Path` that reading needs. `name` is its path within a run folder."""

    def __init__(self, label: str, content: bytes) -> None:
        slug = re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")[:40] or "series"
        self.name = f"inputs/{slug}-{hashlib.sha256(content).hexdigest()[:16]}.parquet"
        self.label, self.content = label, content

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MemoryFile) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def read_bytes(self) -> bytes:
        return self.content

    def open(self, mode: str) -> IO[bytes]:
        return io.BytesIO(self.content)


DataFile: TypeAlias = Path | MemoryFile


def stored_series(path: str) -> MemoryFile | None:
    """The Series that a run stored at `path`, if it is one, so that the next run stores it too."""
    match = re.search(r"[/\\]inputs[/\\]([a-z0-9-]+)-[0-9a-f]{16}\.parquet$", path)
    with suppress(OSError):
        if match and (Path(path).parent.parent / "manifest.json").is_file():
            return MemoryFile(match[1], Path(path).read_bytes())
    return None


def series_keys(series: pd.Series, place: str) -> dict[str, Any]:
    """The keys of a `data` block that reads this Series."""
    times = (
        series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    )
    problem = None
    if not isinstance(times, pd.DatetimeIndex):
        problem = "must have times as its index. Use pandas.to_datetime on it."
    elif series.dtype.kind not in "fiu":
        problem = f"must hold numbers, and not {series.dtype}. Use pandas.to_numeric on it."
    elif times.hasnans or not series.notna().any():
        problem = "has no values, or a value with no time. Check how it was made."
    if problem:
        raise InputError(Fault(f"A Series that stands for data {problem}", place=place))
    name = " ".join(str("" if series.name is None else series.name).split())
    column = name if name.casefold() not in ("", "time") else "value"
    table = pd.DataFrame({"time": times, column: series.to_numpy(float, na_value=float("nan"))})
    file = MemoryFile(column, table.to_parquet(index=False, compression="zstd"))
    return {"file": file, "column": column, "time": ["time"]}
