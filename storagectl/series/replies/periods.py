"""ENTSO-E's market documents (IEC 62325), whose points have positions in place of times.

A TimeSeries has labels and Periods. A Period has a start, an end, a resolution and Points. The
curve type says what an omitted position means: with A03 the point before it lasts on, until the
next point or the period's end. Otherwise it is a gap.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from storagectl.clock import YEARS
from storagectl.errors import shown
from storagectl.series.numbers import is_number
from storagectl.series.replies import limits
from storagectl.series.replies.limits import ReplyError
from storagectl.series.stamps import DAY, HOUR

_LASTING, _CURVES = "A03", ("", "A01", "A02", "A03")
_RESOLUTION = re.compile(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,5})S)?)?")
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh"}
_REMEDY = "Download it again."


@dataclass(frozen=True)
class _Curve:
    """Points in order of position, and the number of steps that each lasts. Times in seconds."""

    start: int
    step: int
    positions: list[int]
    lengths: list[int]
    points: list[dict[str, Any]]

    def records(self) -> list[dict[str, Any]]:
        lengths = np.array(self.lengths, np.int64)
        before = np.cumsum(lengths) - lengths
        steps = np.repeat(np.array(self.positions) - 1 - before, lengths) + np.arange(lengths.sum())
        starts = (self.start + self.step * steps).astype("datetime64[s]")
        times = (
            np.datetime_as_string(t, "s", "UTC").tolist() for t in (starts, starts + self.step)
        )
        owners = np.repeat(np.arange(lengths.size), lengths).tolist()
        return [
            {"start": start, "end": end, "": self.points[owner]}
            for start, end, owner in zip(*times, owners, strict=True)
        ]


def has_periods(root: Any) -> bool:
    return any("Period" in series for series in _children(root, "TimeSeries"))


def period_records(root: dict[str, Any]) -> dict[str, Any]:
    """The document with a start and an end for each value, and without its bookkeeping."""
    found = [
        (series, [(period, _curves(period, series)) for period in _children(series, "Period")])
        for series in _children(root, "TimeSeries")
        if _text(series, "cancelledTS") != "A01"
    ]
    curves = [curve for _, periods in found for _, curves in periods for curve in curves]
    if sum(sum(curve.lengths) for curve in curves) > limits.MAX_POSITIONS:
        raise limits.too_large(f"{limits.MAX_POSITIONS:,} positions, counting those omitted")
    areas = {key: _text(root, key) for key in root if "Domain" in key}
    return areas | {"TimeSeries": [_series(series, periods) for series, periods in found]}


def _series(
    series: dict[str, Any], periods: list[tuple[dict[str, Any], list[_Curve]]]
) -> dict[str, Any]:
    # A series' mRID only counts the days, and would be offered as a way to choose among zones.
    skipped = ("Period", "mRID", "curveType", "Reason")
    labels = {key: value for key, value in series.items() if key not in skipped}
    stated = {key.partition("_")[0]: _text(series, key) for key in labels if "_Unit." in key}
    labels = {key: _without_attributes(labels[key]) for key in labels if "_Unit." not in key}
    currency, per = stated.get("currency", ""), stated.get("price", "")
    quantity = stated.get("quantity") or stated.get("measurement", "")
    return labels | {
        "currency": currency or None,
        "amount_unit": f"{currency}/{_UNITS.get(per, per)}" if per else None,
        "quantity_unit": _UNITS.get(quantity, quantity) or None,
        "": [
            {"resolution": _text(period, "resolution"), "": curve.records()}
            for period, curves in periods
            for curve in curves
        ],
    }


def _without_attributes(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    return {key: _without_attributes(value) for key, value in node.items() if key[:1] != "@"}


def _curves(period: dict[str, Any], series: dict[str, Any]) -> list[_Curve]:
    if (kind := _text(series, "curveType")) not in _CURVES:
        problem = f"Its curveType is {shown(kind)}, which gives no value for each step."
        raise ReplyError(f"{problem} Ask for A01 or A03, or export it as CSV.")
    interval = next(iter(_children(period, "timeInterval")), {})
    start, end = _instant(interval, "start"), _instant(interval, "end")
    step, name = _step(_text(period, "resolution")), f"The period from {_text(interval, 'start')}"
    # Longer steps follow the local clock through its changes, and the document names no zone.
    if end <= start or (step > HOUR and (end - start) % step):
        problem = f"{name} to {_text(interval, 'end')} is not a whole number of its steps."
        raise ReplyError(f"{problem} Export it as CSV.")
    count, curves = -((start - end) // step), []
    for points in _by_category(_children(period, "Point")):
        placed = sorted(((_position(p, count, name), p) for p in points), key=lambda pair: pair[0])
        positions = [position for position, _ in placed]
        spacings = np.diff([*positions, count + 1]).tolist()
        if 0 in spacings:
            raise ReplyError(f"{name} has position {positions[spacings.index(0)]} twice. {_REMEDY}")
        values = [{key: point[key] for key in point if key != "position"} for _, point in placed]
        lengths = spacings if kind == _LASTING else [1] * len(points)
        curves.append(_Curve(start, step, positions, lengths, values))
    return curves


def _by_category(points: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """One curve, unless positions repeat, as they do for a surplus and a shortage price."""
    if len({_text(point, "position") for point in points}) == len(points):
        return [points] * bool(points)
    groups = defaultdict(list)
    for point in points:
        texts = (value for value in point.values() if isinstance(value, str))
        groups[tuple(text for text in texts if text and not is_number(text))].append(point)
    return list(groups.values())


def _position(point: dict[str, Any], count: int, period: str) -> int:
    text = _text(point, "position")
    if not (text.isdecimal() and len(text) < 12 and 1 <= int(text) <= count):
        problem = f"{period} has room for positions 1 to {count:,}, but one is '{shown(text)}'."
        raise ReplyError(f"{problem} {_REMEDY}")
    return int(text)


def _instant(interval: dict[str, Any], key: str) -> int:
    text = _text(interval, key)
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = None
    if time is None or time.tzinfo is None or time.year not in YEARS:
        problem = f"A period's {key} is '{shown(text)}', and not a time such as 2024-01-31T23:00Z."
        raise ReplyError(f"{problem} {_REMEDY}")
    return int(time.timestamp())


def _step(resolution: str) -> int:
    match = _RESOLUTION.fullmatch(resolution)
    counts = match.groups("0") if match else ()
    step = sum(int(count) * size for count, size in zip(counts, (DAY, HOUR, 60, 1), strict=False))
    if not 0 < step <= DAY:
        problem = f"A period's resolution is '{shown(resolution)}'."
        raise ReplyError(f"{problem} Give a series with a step of a day or less, such as PT60M.")
    return step


def _children(node: Any, tag: str) -> list[dict[str, Any]]:
    value = node.get(tag) if isinstance(node, dict) else None
    return [item for item in (value if isinstance(value, list) else [value]) if type(item) is dict]


def _text(node: dict[str, Any], tag: str) -> str:
    value = node.get(tag, "")
    if isinstance(value, list):
        raise ReplyError(f"{shown(tag)} is given twice in one element. {_REMEDY}")
    return value.get("", "") if isinstance(value, dict) else value
