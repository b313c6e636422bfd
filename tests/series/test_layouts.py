"""Layouts that operators, weather services and loggers use. Each file's values count from 0."""

import pandas as pd
import pytest

from storagectl.errors import InputError
from tests.series.forms import counting, local_times, outline

START = "2024-01-13 00:00"
HOUR = pd.Timedelta("1h")
HOURS = local_times(START, 48, None)
TWO_DAYS = (START, 60, list(range(48)))

FORMS = {
    "zone after a range": (
        "MTU",
        lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M} (UTC)",
    ),
    "offset and name": ("time", lambda t: f"{t + HOUR:%Y-%m-%dT%H:%M}+01:00[Europe/Oslo]"),
    "offset and words": ("time", lambda t: f"{t:%a %b %d %Y %H:%M} GMT+0000 (Universal Time)"),
    "time first": ("UTC", lambda t: f"{t:%H:%M %d/%m/%Y}"),
    "year last": ("time", lambda t: f"{t:%a %b %d %H:%M:%S} UTC {t:%Y}"),
    "spaces in the date": ("UTC", lambda t: f"{t:%d %m %Y %H:%M}"),
    "day of year": ("YEAR,DOY,HR UTC", lambda t: f"{t:%Y,%j,%H}"),
    "unknown word for hour": ("UTC,Valanda", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
    "closing midnight": ("Date,Time UTC", lambda t: f"{t:%Y-%m-%d},{t + HOUR:%H:%M}"),
    "dates at noon": ("UTC,Period", lambda t: f"{t:%Y-%m-%d} 12:00,{t.hour + 1}"),
    "two dates and two clocks": (
        "Local date,Local time,UTC date,UTC time",
        lambda t: f"{t + HOUR:%Y-%m-%d,%H:%M},{t:%Y-%m-%d,%H:%M}",
    ),
    "column of zones": ("Datum,Zeitzone,von", lambda t: f"{t:%d.%m.%Y},UTC,{t:%H:%M}"),
    "zones under any heading": ("time,Vyöhyke", lambda t: f"{t},UTC"),
    "one offset": ("time,UTC offset", lambda t: f"{t + HOUR},+01:00"),
    "clock on day zero": ("Date,Time UTC", lambda t: f"{t:%Y-%m-%d},1899-12-30 {t:%H:%M:%S}"),
    "zone in a sentence": ("Dates: 01/13/2024 through 01/14/2024 in UTC\ntime", str),
    "offset under a key": (
        "latitude,utc_offset_seconds,timezone\n52.5,3600,Europe/Berlin\n\ntime",
        lambda t: t + HOUR,
    ),
    "the data's zone, not the site's": ("Site,Time Zone,Local Time Zone\n7,0,-7\ntime", str),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_that_state_their_zone(form, read):
    header, write = FORMS[form]
    assert outline(read(counting(f"{header},price", map(write, HOURS)), "Asia/Tokyo")) == TWO_DAYS


AUTUMN = {
    "both names": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M} (CET/CEST)"),
    "lettered": ("CET", lambda t: f"{t:%d.%m.%Y %H}{'AB'[t.fold] * (t.hour == 2)}:00"),
    "column of offsets": ("time,offset", lambda t: f"{t:%Y-%m-%d %H:%M,%z}"),
    "column of names": ("time,timezone", lambda t: f"{t:%Y-%m-%d %H:%M},Europe/Berlin"),
}


@pytest.mark.parametrize("form", AUTUMN)
def test_a_day_of_25_hours(form, read):
    header, write = AUTUMN[form]
    text = counting(f"{header},price", map(write, local_times("2024-10-27", 25, "Europe/Berlin")))
    assert outline(read(text, None)) == ("2024-10-26 22:00", 60, list(range(25)))


@pytest.mark.parametrize(
    "header",
    [
        "time,price\nDate,Number",
        'time,price\n,"Price (EUR/MWh, EUR/t)"',
        "time,price\nTS,EUR/MWh\n,Avg",
    ],
)
def test_rows_under_the_headings(header, read):
    assert outline(read(counting(header, HOURS), column="price")) == TWO_DAYS


def test_aligned_columns_with_month_and_minute_of_one_name(read):
    rows = [f"{time:%Y %m %d %H %M} {k}" for k, time in enumerate(HOURS)]
    text = "\n".join(["#YY  MM DD hh mm WSPD", "#yr  mo dy hr mn m/s", *rows])
    assert outline(read(text, column="WSPD")) == TWO_DAYS


def test_a_date_in_parts_without_headings(read):
    text = counting("PRICES", (f"{time:%Y,%m,%d},{time.hour + 1}" for time in HOURS))
    assert outline(read(text)) == TWO_DAYS


def test_a_date_in_the_title(read):
    header = ",".join(["Node", *(f"HE {hour}" for hour in range(1, 25))])
    rows = ["A" + ",9" * 24, ",".join(["B", *map(str, range(24))])]
    text = "\n".join(["Prices", "01/13/2024", "All hours are Standard Time (EST)", header, *rows])
    assert outline(read(text, where={"Node": "B"})) == ("2024-01-13 05:00", 60, list(range(24)))


@pytest.mark.parametrize("prefix", ["", "TP"])
def test_a_column_for_each_half_hour(prefix, read):
    header = ",".join(["Date", *(f"{prefix}{period}" for period in range(1, 51))])
    row = ",".join(["2024-01-13", *map(str, range(48)), "", ""])
    assert outline(read(f"{header}\n{row}\n")) == (START, 30, list(range(48)))


def test_numbered_periods_that_become_quarter_hours(read):
    rows = [f"2024-01-{day},{k + 1}" for day, count in ((13, 24), (14, 96)) for k in range(count)]
    expected = [*(k // 4 for k in range(96)), *range(24, 120)]
    assert outline(read(counting("Date,Period,price", rows))) == (START, 15, expected)


def test_one_day_of_24_periods_may_be_half_a_day(read):
    series = read(counting("Date,Period,price", (f"2024-01-13,{k + 1}" for k in range(24))))
    assert "read as hours" in series.notes[0]


def test_a_unit_is_not_a_column_of_hours(read):
    rows = (f"2024-01-13,{k + 1}" for k in range(48))
    series = read(counting("Date,Period,DollarsPerMegawattHour", rows))
    assert outline(series) == (START, 30, list(range(48)))


def test_a_column_filled_at_a_longer_step_than_its_table(read):
    rows = [f"{time},{k}\n{time + HOUR / 2},ND" for k, time in enumerate(HOURS)]
    series = read("\n".join(["time,price", *rows]))
    assert outline(series) == TWO_DAYS
    assert "blank rows between" in series.notes[0]


def test_one_huge_line_is_refused(read):
    with pytest.raises(InputError, match="A line is limited"):
        read("1" * 3_000_000)
