"""A known series, written in a random mix of the forms that tables take."""

import csv
import io
from dataclasses import dataclass
from random import Random

import pandas as pd

ZONES = ["UTC", "Europe/Berlin", "America/New_York", "Asia/Tokyo"]
# Ordinary days, some of which could be read either way round, and the eves of clock changes.
FIRST_DAYS = ["2024-01-13", "2024-02-03", "2024-12-30", "2024-03-09", "2024-03-30", "2024-10-26"]
FIRST_DAYS += ["2024-11-02", "2024-03-31", "2024-10-27"]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d %b %Y"]
# Each with its quantity, and what a 1 is per MWh, in MW or in m/s.
UNITS = {
    "EUR/MWh": ("price", 1), "ct/kWh": ("price", 10), "k€/MWh": ("price", 1000),
    "kW": ("power", 1e-3), "10 kW": ("power", 0.01), "万kW": ("power", 10),
    "x1000 MW": ("power", 1000), "m/s": ("speed", 1), "0.1 m/s": ("speed", 0.1),
}  # fmt: skip


@dataclass
class Slot:
    """One interval, by the local clock."""

    start: pd.Timestamp
    minutes: int
    number: int  # within its day, from 0
    value: str

    @property
    def hour(self):
        return self.number * self.minutes // 60

    @property
    def part(self):
        return f"Q{self.start.minute // self.minutes + 1}" * (self.minutes < 60)

    @property
    def end(self):
        return "{:02}:{:02}".format(
            *divmod(60 * self.start.hour + self.start.minute + self.minutes, 60)
        )


# A heading, and each interval's label under it.
TIMES_OF_DAY = [
    ("Time", lambda slot: f"{slot.start:%H:%M}"),
    ("Time", lambda slot: slot.end),
    ("Time", lambda slot: f"{slot.start:%H:%M} - {slot.end}"),
    ("Period", lambda slot: str(slot.number + 1)),
    ("Hour", lambda slot: f"H{slot.hour + 1}{slot.part}"),
    ("Hour", lambda slot: f"Hour {slot.start.hour + 1}{'B' * slot.start.fold} {slot.part}".strip()),
]


@dataclass
class Written:
    files: list[bytes]
    settings: dict
    quantity: str
    start: pd.Timestamp
    minutes: int
    values: list[float]  # in the standard unit, and NaN in gaps


def written(seed):
    rng = Random(seed)
    zone, minutes = rng.choice(ZONES), rng.choice([60, 60, 30, 15])
    first = pd.Timestamp(rng.choice(FIRST_DAYS))
    edges = (day.tz_localize(zone) for day in (first, first + pd.Timedelta(days=rng.randint(1, 3))))
    times = pd.date_range(*edges, freq=f"{minutes}min", inclusive="left")
    # Values may look like hours, times of day or years.
    least, most, decimals = rng.choice([(0, 24, 0), (0, 24, 2), (1900, 2100, 0), (1, 900, 1)])
    numbers = [round(rng.uniform(least, most), decimals) for _ in times]
    if rng.random() < 0.3:
        numbers[rng.randrange(1, len(times) - 1)] = float("nan")
    separator = rng.choice(",;\t|")
    mark, blank = rng.choice(".," if separator != "," else "."), rng.choice(["", "-", "N/A"])
    days, form = {}, rng.choice(DATES)
    for time, number in zip(times, numbers, strict=True):
        slots = days.setdefault(f"{time:{form}}", [])
        text = f"{number:.{decimals}f}".replace(".", mark).replace("nan", blank)
        slots.append(Slot(time, minutes, len(slots), text))

    unit, settings = rng.choice(list(UNITS)), {"timezone": zone}
    if (form, zone) == ("%d/%m/%Y", "America/New_York"):
        settings["date_order"] = "day_first"  # A US zone is taken, with a warning, for month first.
    layout = rng.choice([_stamped, _date_and_time, _across, _dates_across, _day_across, _day_down])
    tables = layout(rng, days, *rng.choice(TIMES_OF_DAY), settings)
    _state_unit(rng, unit, tables, settings)
    titles = rng.choice([[], [["Market report"], []], [["# Created 2025-06-17 10:45"]]])
    footer = rng.choice([[], [[], ["Source: the exchange"]]])
    saving = rng.choice(["utf-8", "utf-8-sig", "utf-16"]), rng.choice(["\n", "\r\n"])
    padded = rng.random() < 0.3
    files = [_saved(titles + rows + footer, separator, *saving, padded) for rows in tables]
    quantity, factor = UNITS[unit]
    return Written(files, settings, quantity, times[0], minutes, [factor * n for n in numbers])


def _stamped(rng, days, heading, label, settings):
    form = rng.choice(["{0} {1:%H:%M}", "{0} {1:%H:%M%z}", "{0} {1:%I:%M %p}"])
    rows = [[form.format(day, s.start), s.value] for day, slots in days.items() for s in slots]
    return [[["Timestamp", "level"], *rows[:: rng.choice([1, -1])]]]


def _date_and_time(rng, days, heading, label, settings):
    settings["column"] = "level"
    once = rng.random() < 0.3
    rows = [["Date", heading, "Hour 1 forecast", "level"]]
    for day, slots in days.items():
        for slot in slots:
            other = f"{rng.uniform(0, 24):.2f}" if rng.random() < 0.9 else "2019"
            rows.append([day * (not once or not slot.number), label(slot), other, slot.value])
    summary = [[day, "Average", "12.30", "7"] for day in days]
    return [rows + rng.choice([[], summary, [[], ["Date", "Summary", "a", "b"], *summary]])]


def _grid(days, label):
    """The labels of the longest day, and each day's values under them."""
    keyed = {}
    for day, slots in days.items():
        values = keyed[day] = {}
        for slot in slots:
            values[label(slot), (label(slot), False) in values] = slot.value
    keys = list(max(keyed.values(), key=len))
    cells = {day: [values.get(key, "") for key in keys] for day, values in keyed.items()}
    return [name for name, _ in keys], cells


def _across(rng, days, heading, label, settings):
    names, cells = _grid(days, label)
    extra = rng.choice([[], ["Maximum", "Off-Peak 2"]])
    rows = [[day, *values, *["5"] * len(extra)] for day, values in cells.items()]
    return [[["Delivery day", *names, *extra], *rows[:: rng.choice([1, -1])]]]


def _dates_across(rng, days, heading, label, settings):
    names, cells = _grid(days, label)
    return [[[heading, *cells], *map(list, zip(names, *cells.values(), strict=True))]]


def _day_across(rng, days, heading, label, settings):
    settings["where"] = {"Node": "B"}
    return [
        [
            ["Issued: 2023-12-19 13:00", "", day],
            ["Node", *map(label, slots)],
            ["A", *["2000"] * len(slots)],
            ["B", *(slot.value for slot in slots)],
        ]
        for day, slots in days.items()
    ]


def _day_down(rng, days, heading, label, settings):
    return [
        [[f"Results for {day}"], [heading, "level"], *([label(s), s.value] for s in slots)]
        for day, slots in days.items()
    ]


def _state_unit(rng, unit, tables, settings):
    place = rng.choice(["setting", "line", "heading", "legend", "row"])
    for rows in tables:
        at = next((index for index, row in enumerate(rows) if row[-1:] == ["level"]), None)
        if place == "setting":
            settings["unit"] = unit
        elif place == "line" or at is None:
            rows.insert(0, [f"Unit: {unit}"])
        elif place == "legend":
            rows.insert(0, [f"level = the interval's mean (in {unit})"])
        elif place == "row":
            rows.insert(at + 1, [*[""] * (len(rows[at]) - 1), unit])
        else:
            rows[at][-1] = settings["column"] = f"level [{unit}]"


def _saved(rows, separator, encoding, line_end, padded):
    """A spreadsheet pads every row to the widest."""
    text, width = io.StringIO(), max(map(len, rows)) * padded
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode(encoding)
