"""A known series, written as JSON or XML in forms that are drawn at random."""

import json
from dataclasses import dataclass, field
from itertools import pairwise
from xml.sax.saxutils import escape

import pandas as pd

from tests.series.test_xml import document, tag

ZONES = ["Europe/Berlin", "America/Chicago", "Australia/Adelaide"]
# Some of these days have a clock change.
DAYS = ["2024-03-30", "2024-10-26", "2024-11-02", "2024-04-06", "2025-06-14"]
UNITS = {"EUR/MWh": "per_mwh", "ct/kWh": "cents_per_kwh", "km/h": "km/h", "kW": "kW"}


@dataclass
class Written:
    text: str
    outline: tuple
    unit: str
    settings: dict = field(default_factory=dict)


def write(random):
    minutes, zone = random.choice([15, 30, 60]), random.choice(ZONES)
    first = pd.Timestamp(random.choice(DAYS), tz=zone)
    times = pd.date_range(first, periods=random.randint(30, 130), freq=f"{minutes}min")
    values = [round(random.uniform(-50, 2000), random.choice([0, 2, 3])) for _ in times]
    for place in range(1, len(values)):
        values[place] = values[place - 1] if random.random() < 0.2 else values[place]
    for place in random.sample(range(8, len(values) - 8), random.choice([0, 1, 3])):
        values[place] = None
    form = random.choice([_periods, _json, _json, _json, _records_as_xml])
    text, unit, settings = form(random, times, values)
    start = f"{first.tz_convert('UTC'):%Y-%m-%d %H:%M}"
    return Written(text, (start, minutes, values), unit, settings)


def _stamps(random, times):
    """The times as written, and what the reply or the settings must say of them."""
    form = random.choice(["Z", "offset", "s", "ms", "local", "stated zone", "stated offset"])
    if form in ("s", "ms"):
        return [int(time.timestamp()) * (1000 if form == "ms" else 1) for time in times], {}, {}
    if form == "offset":
        return [time.isoformat() for time in times], {}, {}
    if form == "Z":
        return list(times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.000Z")), {}, {}
    if form == "stated offset":
        clock = times.tz_convert("UTC") - pd.Timedelta(hours=3.5)
        return list(clock.strftime("%Y-%m-%dT%H:%M")), {"utc_offset_seconds": -12600}, {}
    local, zone = list(times.strftime("%Y-%m-%d %H:%M:%S")), {"timezone": str(times.tz)}
    return (local, {}, zone) if form == "local" else (local, zone, {})


def _records(random, stamps, values):
    key, omit = random.choice(["time", "startsAt", "valid_from"]), random.random() < 0.3
    nested, noise = random.random() < 0.3, random.choice([{}, {"load": 3}, {"note": "ok"}])
    pairs = [(t, v) for t, v in zip(stamps, values, strict=True) if v is not None or not omit]
    return [
        {key: t, **noise} | ({"data": {"spot": v}} if nested else {"spot": v}) for t, v in pairs
    ]


def _body(random, stamps, values):
    rows, other = [list(pair) for pair in zip(stamps, values, strict=True)], [1] * len(values)
    # Written by hand, so that a local hour that repeats is a key that repeats.
    keyed = "{" + ",".join(f'"{t}":{json.dumps(v)}' for t, v in rows) + "}"
    forms = [
        {"items": _records(random, stamps, values)},
        {"spot": rows},
        {"time": stamps, "load": other, "spot": values},
        {
            "t": stamps,
            "series": [{"name": "load", "data": other}, {"name": "spot", "data": values}],
        },
        {"columns": ["spot", "date"], "data": [row[::-1] for row in rows]},
    ]
    return random.choice([*map(json.dumps, forms), f'{{"spot":{keyed}}}'])


def _json(random, times, values):
    stamps, stated, settings = _stamps(random, times)
    values = [None if v is None else str(v) for v in values] if random.random() < 0.2 else values
    seed, unit = random.random(), random.choice([None, *UNITS])
    text = _body(type(random)(seed), stamps, values)
    decoy = _body(type(random)(seed), stamps, [7] * len(values))
    if (layout := random.choice(["alone", "keyed", "labelled", "lines"])) == "keyed":
        text, settings["where"] = f'{{"A":{decoy},"B":{text}}}', {"key": "B"}
    elif layout != "alone":
        parts = random.sample([f'{{"area":"A","r":{decoy}}}', f'{{"area":"B","r":{text}}}'], 2)
        settings["where"], text = {"area": "B"}, f"[{','.join(parts)}]"
        if layout == "lines" and not (stated or unit):
            return "\n".join(parts), "", settings | {"column": "spot"}
    stated |= random.choice(
        [{"unit": unit}, {"units": {"spot": unit}}, {"meta": {"spotUnit": unit}}]
    )
    stated |= random.choice([{}, {"updated": "2025-07-01T01:02:03Z", "version": 2}])
    stated |= random.choice([{}, {"timestamp": 1751331723, "from": "2020-01-01"}])
    text = f'{json.dumps(stated)[:-1]},"result":{text}}}'
    return text, UNITS.get(unit, ""), settings | {"column": "spot"}


def _records_as_xml(random, times, values):
    def element(name, value):
        if isinstance(value, dict):
            return tag(name, *(element(*entry) for entry in value.items()))
        return f"<{name}/>" if value is None else tag(name, escape(str(value)))

    stamps, stated, settings = _stamps(random, times)
    rows = (element("row", record) for record in _records(random, stamps, values))
    text = tag("reply", element("head", stated), random.choice(["", "\n  "]).join(rows))
    return text, "", settings | {"column": "spot"}


def _periods(random, times, values):
    lasting, step = random.random() < 0.6, times[1] - times[0]
    cuts = {0, len(values), *random.sample(range(len(values)), 2)}
    if lasting:
        cuts |= {k + side for k, value in enumerate(values) if value is None for side in (0, 1)}
    cuts, periods = sorted(cuts), []
    for first, stop in pairwise(cuts):
        kept = [k for k in range(first, stop) if values[k] is not None]
        kept = [k for k in kept if not (lasting and k > first and values[k] == values[k - 1])]
        points = [
            tag("Point", tag("position", k - first + 1), tag("price.amount", values[k]))
            for k in kept
        ]
        start, end = (t.tz_convert("UTC") for t in (times[first], times[stop - 1] + step))
        span = tag("start", f"{start:%Y-%m-%dT%H:%MZ}"), tag("end", f"{end:%Y-%m-%dT%H:%MZ}")
        resolution = tag("resolution", f"PT{step.seconds // 60}M")
        periods.append(tag("Period", tag("timeInterval", *span), resolution, *points))
    random.shuffle(periods)
    series = periods if random.random() < 0.5 else ["".join(periods)]
    return document(*series, curve="A03" if lasting else "A01"), "", {}
