"""A chart as plain data, so that a run folder can hold it and a report can draw it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Self, TypeAlias

Kind: TypeAlias = Literal[
    "lines", "curves", "steps", "bars", "stack", "ranking", "tornado", "map", "points"
]

# The charts that set a process beside its data. Each name follows the process's role.
DIAGNOSTIC_NAMES = "daily_profile", "duration_curve", "autocorrelation"


@dataclass(frozen=True)
class Plot:
    """One pair of axes. Each of `series` has a value for each of `x`.

    A missing value is a gap in `lines`. In `curves` each series has points of its own, which are
    joined. A `stack` piles its bars up, and a `ranking` lays them on their side. So does a
    `tornado`, whose two series reach out from its mark. A `map` has a row a series, named by
    height. `points` has the two series `y` and `colour`. `mark` is a place to point out.
    """

    kind: Kind
    y_label: str
    x: list[Any]
    series: dict[str, list[float | None]]
    colour_label: str = ""
    mark: tuple[Any, Any] | None = None

    @classmethod
    def of(
        cls, kind: Kind, y_label: str, x: Iterable[Any], series: Mapping[Any, Any], **more: Any
    ) -> Self:
        """From arrays, or from a DataFrame's columns."""
        listed = {str(name): list(values) for name, values in series.items()}
        places = [place.isoformat() if isinstance(place, datetime) else place for place in x]
        return cls(kind, y_label, places, listed, **more)


@dataclass(frozen=True)
class Chart:
    """Plots that share their x axis, one above another. `name` names the file."""

    name: str
    title: str
    caption: str
    x_label: str
    plots: list[Plot] = field(default_factory=list)
    x_scale: Literal["linear", "log", "time", "year"] = "linear"
