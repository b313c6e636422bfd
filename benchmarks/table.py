"""What a benchmark reports, and how it is printed."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

import psutil

_PACKAGES = ("numba", "numpy", "scipy", "quantecon", "pypsa", "highspy")


@dataclass(frozen=True)
class Row:
    """`ratio` is None where there is no baseline. Notes go below the table."""

    what: str
    ours: str
    baseline: str = ""
    ratio: float | None = None
    note: str = ""


def speedup(what: str, ours: float, baseline: float, note: str = "") -> Row:
    """A row for two times in seconds, with the baseline's over ours as the ratio."""
    return Row(what, seconds(ours), seconds(baseline), baseline / ours, note)


def agreement(ours: float, theirs: float, tolerance: float) -> str:
    """Both values in a clause. Raises if they differ, since the times would then mean nothing."""
    gap = abs(ours / theirs - 1)
    text = f"ours is {ours:,.0f} and theirs {theirs:,.0f}, {gap:.4%} apart"
    if not gap <= tolerance:
        raise AssertionError(f"Values should agree within {tolerance:g}, but {text}.")
    return text


def seconds(time: float) -> str:
    return f"{_rounded(time * 1e3)} ms" if time < 1 else f"{_rounded(time)} s"


def gigabytes(size: float) -> str:
    return f"{_rounded(size / 1e9)} GB"


def markdown(rows: Sequence[Row]) -> str:
    lines = ["| What | Ours | Peer or baseline | Ratio |", "|---|--:|--:|--:|"]
    for row in rows:
        ratio = "" if row.ratio is None else f"{_rounded(row.ratio)}x"
        lines.append(f"| {row.what} | {row.ours} | {row.baseline} | {ratio} |")
    notes = [f"- {row.what}. {row.note}" for row in rows if row.note]
    return "\n".join([*lines, "", *notes]).rstrip()


def hardware() -> str:
    installed = {package.name.lower(): package.version for package in distributions()}
    packages = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    return (
        f"{_processor()}, {psutil.cpu_count()} cores, {gigabytes(psutil.virtual_memory().total)}, "
        f"{platform.system()}. Python {platform.python_version()}, {packages}."
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _rounded(number: float) -> str:
    return f"{number:,.{0 if number >= 100 else 1 if number >= 10 else 2}f}"
