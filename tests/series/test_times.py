import random

import pandas as pd
import pytest

from storagectl.errors import InputError
from tests.series.forms import counting, local_times, outline

START = "2024-01-13 00:00"
HOURS = pd.date_range(START, periods=48, freq="h")
HOUR = pd.Timedelta("1h")
FORMS = {
    "iso": ("time", lambda t: f"{t:%Y-%m-%d %H:%M:%S}"),
    "offset": ("time", lambda t: f"{t + 5.5 * HOUR:%Y-%m-%dT%H:%M}+05:30"),
    "hour only": ("period", lambda t: f"{t:%Y-%m-%dT%H}"),
    "compact": ("time", lambda t: f"{t:%Y%m%d%H}"),
    "day first": ("time", lambda t: f"{t:%d/%m/%Y %H:%M}"),
    "points": ("time", lambda t: f"{t:%d.%m.%y %H.%M}"),
    "month first": ("time", lambda t: f"{t.month}/{t.day}/{t:%Y %I:%M:%S %p}"),
    "month name": ("time", lambda t: f"{t:%d-%b-%Y %H:%M}"),
    "long": ("time", lambda t: f'"{t:%A, %B %d, %Y %I:%M %p}"'),
    "korean": ("일시", lambda t: f"{t:%Y. %m. %d.} {'오후' if t.hour > 11 else '오전'} {t:%I:%M}"),
    "midnight bare": ("time", lambda t: f"{t:%Y-%m-%d %H:%M}".removesuffix(" 00:00")),
    "drifted": ("time", lambda t: f"{t - pd.Timedelta('3ms')}"),
    "excel serial": ("time", lambda t: f"{(t - pd.Timestamp('1899-12-30')) / HOUR / 24:.4f}"),
    "unix": ("timestamp", lambda t: f"{t.timestamp():.0f}"),
    "range": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "short range": ("time", lambda t: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}"),
    "end first": ("End,Start", lambda t: f"{t + HOUR},{t}"),
    "ending": ("Interval Ending", lambda t: f"{t + HOUR}"),
    "24:00": ("time", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"),
    "utc beside local": ("HourDK,HourUTC", lambda t: f"{t + HOUR},{t}"),
    "zone in heading": ("Time (UTC+2)", lambda t: f"{t + 2 * HOUR}"),
    "name in heading": ("Time [Asia/Tokyo]", lambda t: f"{t + 9 * HOUR}"),
    "published first": ("Published,time", lambda t: f"{t - 30 * HOUR},{t}"),
    "date and time": ("date,time", lambda t: f"{t:%Y-%m-%d,%H:%M}"),
    "date and hour": ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
    "hour with a point": ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour}.0"),
    "date and hour from 1": ("Fecha,Hora", lambda t: f"{t:%d/%m/%Y},{t.hour + 1}"),
    "hour ending": ("date,Hour Ending", lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00"),
    "HE": ("date,x", lambda t: f"{t:%Y%m%d},HE {t.hour + 1}"),
    "hour range": ("date,Hours", lambda t: f"{t:%d-%m-%Y,%H} - {t + HOUR:%H}"),
    "hhmm": ("date,time", lambda t: f"{t:%Y-%m-%d},{t.hour * 100}"),
    "fraction": ("date,time", lambda t: f"{45304 + t.day - 13},{t.hour / 24:.6f}"),
    "merged dates": ("date,hour", lambda t: f"{t:%Y-%m-%d}" * (t.hour == 0) + f",{t.hour}"),
    "parts": ("Year,Month,Day,Hour,Minute", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
    "parts from 1": ("YEAR,MO,DY,HR", lambda t: f"{t:%Y,%m,%d},{t.hour + 1}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_writing_times(form, read):
    header, write = FORMS[form]
    series = read(counting(f"{header},price", map(write, HOURS)))
    assert outline(series) == (START, 60, list(range(48)))


def test_rows_in_any_order(read):
    header, *rows = counting("time,price", HOURS).splitlines()
    random.Random(0).shuffle(rows)
    assert outline(read("\n".join([header, *rows]))) == (START, 60, list(range(48)))


@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("Delivery Hour,Delivery Interval", lambda k: f"{k // 4 + 1},{k % 4 + 1}"),
        ("Hour,Interval", lambda k: f"{k // 4},{k % 4 + 1}"),
        ("Hour,Minute", lambda k: f"{k // 4},{k % 4 * 15}"),
        ("Hour Ending,Minute", lambda k: f"{k // 4 + 1},{k % 4 * 15 + 15}"),
        ("Period", lambda k: k + 1),
        ("Time", lambda k: "{:02}:{:02}".format(*divmod(15 * k + 15, 60))),
    ],
)
def test_quarter_hours(header, write, read):
    text = counting(f"Date,{header},price", (f"2024-01-13,{write(k)}" for k in range(96)))
    assert outline(read(text)) == (START, 15, list(range(96)))


@pytest.mark.parametrize("name", ["{1}", "H{1}", "Hour {1}", "{1:02}시", "{0:02}:00", "{0}-{1}"])
def test_a_row_a_day(name, read):
    header = ",".join(["Date", *(name.format(hour, hour + 1) for hour in range(24)), "Average"])
    rows = [
        ",".join([f"2024-01-{13 + day}", *map(str, range(24 * day, 24 * day + 25))])
        for day in (1, 0)
    ]
    assert outline(read("\n".join([header, *rows]))) == (START, 60, list(range(48)))


NIGHTS = {"2024-03-10": 23, "2024-11-03": 25}
CLOCK_CHANGES = {
    "starts": ("time", lambda t, k: f"{t:%Y-%m-%d %H:%M}"),
    "ends as shown": ("end", lambda t, k: f"{t + HOUR:%Y-%m-%d %H:%M}"),
    "hour ending": ("date,hour ending", lambda t, k: f"{t:%Y-%m-%d},{t.hour + 1}"),
    "counted": ("date,hour", lambda t, k: f"{t:%Y-%m-%d},{k + 1}"),
    "counted from 0": ("date,hour", lambda t, k: f"{t:%Y-%m-%d},{k}"),
    "25 in its place": ("date,hour", lambda t, k: f"{t:%Y-%m-%d},{25 if t.fold else t.hour + 1}"),
    "periods": ("date,period", lambda t, k: f"{t:%Y-%m-%d},{k + 1}"),
}
FLAGGED = {
    "repeat flag": ("date,HE,DSTFlag", lambda t, k: f"{t:%Y-%m-%d},{t.hour + 1},{'NY'[t.fold]}"),
    "starred": ("date,HE", lambda t, k: f"{t:%Y-%m-%d},{t.hour + 1:02}{'X' * t.fold}"),
    "summer flag": ("time,is_dst", lambda t, k: f"{t:%Y-%m-%d %H:%M},{bool(t.dst())}"),
    "zone column": ("time,Time Zone", lambda t, k: f"{t:%Y-%m-%d %H:%M,%Z}"),
    "zone in cell": ("time", lambda t, k: f"{t:%Y-%m-%d %H:%M %Z}"),
}


@pytest.mark.parametrize("day", NIGHTS)
@pytest.mark.parametrize("form", CLOCK_CHANGES | FLAGGED)
def test_days_of_23_and_25_hours_keep_each_interval_once(form, day, read):
    (header, write), times = (
        (CLOCK_CHANGES | FLAGGED)[form],
        local_times(day, NIGHTS[day], "America/New_York"),
    )
    stamps = [write(time, k) for k, time in enumerate(times)]
    stamps += [write(time, k) for k, time in enumerate(local_times(times[-1] + HOUR, 24, None))]
    header, *rows = counting(f"{header},price", stamps).splitlines()
    if form in FLAGGED:
        rows[1], rows[2] = rows[2], rows[1]
    expected = (f"{times[0].tz_convert('UTC'):%Y-%m-%d %H:%M}", 60, list(range(len(rows))))
    assert outline(read("\n".join([header, *rows]), "America/New_York")) == expected


@pytest.mark.parametrize(
    "order", [list, lambda rows: rows[::-1], lambda rows: sorted(rows, key=lambda r: r[:16])]
)
def test_an_unflagged_repeated_hour_in_any_order(order, read):
    times = local_times("2024-10-27", 24, "Europe/Berlin", "15min").strftime("%Y-%m-%d %H:%M")
    header, *rows = counting("time,price", times).splitlines()
    assert outline(read("\n".join([header, *order(rows)]), "Europe/Berlin"))[2] == list(range(24))


def test_a_repeated_hour_that_is_absent_is_a_gap(read):
    text = counting("time,price", (f"2024-10-27 0{hour}:00" for hour in range(5)))
    assert outline(read(text, "Europe/Berlin"))[2] == [0, 1, 2, None, 3, 4]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "+01:00"])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_cet_means_whichever_clock_the_rows_keep(zone, day, read):
    times = local_times(day, 12, zone)
    series = read(counting("Time (CET),price", times.strftime("%Y-%m-%d %H:%M")), None)
    assert outline(series) == (f"{times[0].tz_convert('UTC'):%Y-%m-%d %H:%M}", 60, list(range(12)))


def test_the_block_overrides_a_heading_and_a_heading_the_spec(read):
    text = counting("Time (CET/CEST),price", HOURS)
    assert outline(read(text, "Asia/Tokyo"))[0] == "2024-01-12 23:00"
    overridden = read(text, timezone="UTC")
    assert outline(overridden)[0] == START
    assert "says that its times are in" in overridden.notes[0]


def test_a_zone_does_not_shift_a_utc_column_that_stands_beside_a_local_one(read):
    text = counting("HourDK,HourUTC,price", (f"{time + HOUR},{time}" for time in HOURS))
    assert outline(read(text, timezone="Europe/Copenhagen"))[0] == START


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_that_follow_one_another_settle_the_order_and_say_so(pattern, read):
    series = read(counting("time,price", local_times("2024-02-03", 48, None).strftime(pattern)))
    assert outline(series)[0] == "2024-02-03 00:00"
    assert "date_order" in series.notes[0]


@pytest.mark.parametrize(
    ("header", "rows", "zone", "words"),
    [
        ("time", ["01/02/2024 00:00", "01/02/2024 01:00"], "UTC", "day or the month.*date_order"),
        (
            "time",
            ["13/02/2024 00:00", "02/13/2024 01:00", "14/02/2024 00:00"],
            "UTC",
            ":3: .*one way",
        ),
        ("time", ["24/21/2024 00:00", "24/21/2024 01:00"], "UTC", ":2: .*no real date"),
        ("time", HOURS, None, "names no zone.*timezone"),
        ("time", local_times("2024-03-31", 5, None), "Europe/Berlin", ":4: .*clocks skip"),
        ("date,hour", ["2024-01-13,1", "2024-01-13,2"], "UTC", "neither hour 0 nor 24.*stamp"),
        (
            "time,zone",
            [f"{t},{z}" for t in HOURS for z in "AB"],
            "UTC",
            "several values.*zone: A, B",
        ),
        ("time", [*HOURS, "2124-01-15 00:00"], "UTC", ":50: .*Check the year"),
        ("time", ["2014-01-12 23:00", *HOURS], "UTC", ":2: .*Check the year"),
        ("time", [*HOURS, "0224-01-15 00:00"], "UTC", ":50: .*no real date"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_setting(header, rows, zone, words, read):
    with pytest.raises(InputError, match=words):
        read(counting(f"{header},price", rows), zone)


@pytest.mark.filterwarnings("error")
def test_a_huge_hour_is_refused_without_an_overflow(read):
    hours = [*range(1, 6), "1e308", *range(7, 25)]
    with pytest.raises(InputError, match="'1e308', which is no real time"):
        read(counting("date,hour,price", (f"2024-01-13,{hour}" for hour in hours)))


@pytest.mark.parametrize("count", [24, 96])
def test_periods_may_count_from_zero(count, read):
    rows = (f"2024-01-{day},{period}" for day in (13, 14) for period in range(count))
    expected = ("2024-01-13 00:00", 1440 / count, list(range(2 * count)))
    assert outline(read(counting("date,period,price", rows))) == expected


def test_a_stray_period_zero_shifts_nothing(read):
    rows = (f"2024-01-13,{period}" for period in range(49))
    with pytest.raises(InputError, match="whole number from 1"):
        read(counting("date,period,price", rows))
