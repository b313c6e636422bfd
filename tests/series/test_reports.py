"""Reports with dates in titles or headings, several tables, or summaries. Values count from 0."""

import io

import openpyxl
import pandas as pd
import pytest

from storagectl.errors import InputError
from storagectl.series.read import read_series
from storagectl.spec.load import load_data
from tests.series.forms import counting, local_times, outline

MADRID = "Europe/Madrid"
DAYS = {"2025-03-30": 23, "2025-10-26": 25, "2025-11-05": 24}
PRICE = {"column 1": "Precio (EUR/MWh)"}


def joined(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def from_midnight(day, zone, minutes, count):
    start = pd.Timestamp(day, tz=zone).tz_convert("UTC")
    return f"{start:%Y-%m-%d %H:%M}", minutes, list(range(count))


def labels(hours, parts):
    hours = range(1, hours + 1)
    return [f"H{h}Q{q + 1}" for h in hours for q in range(parts)] if parts > 1 else list(hours)


def day_report(day, names, first=0, issued="Fecha Emisión :"):
    day = pd.Timestamp(day)
    title = f"Mercado;{issued}{day - pd.Timedelta('1D'):%d/%m/%Y} - 13:10;;{day:%d/%m/%Y};Precios"
    prices = (f"{first + k:6},00" for k in range(len(names)))
    rows = [["", *names, ""], [*PRICE.values(), *prices, ""]]
    rows += [["Energía (MWh)", *["2.001,5"] * len(names), ""], [""] * (len(names) + 2)]
    return f"{title};;;\n\n" + joined(*rows, separator=";")


@pytest.mark.parametrize("issued", ["Fecha Emisión :", "Issued ", "Created;"])
@pytest.mark.parametrize("parts", [1, 2, 4])
@pytest.mark.parametrize("day", DAYS)
def test_hours_across_under_a_date_in_the_title(day, parts, issued, read):
    series = read(day_report(day, labels(DAYS[day], parts), 0, issued), MADRID, where=PRICE)
    assert outline(series) == from_midnight(day, MADRID, 60 / parts, DAYS[day] * parts)
    assert series.unit == "per_mwh"


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("day", DAYS)
def test_hours_down_under_a_date_in_the_title(day, parts, read):
    title = f"Delivery on {pd.Timestamp(day):%d %B %Y}\n\n"
    series = read(title + counting("Hour,price", labels(DAYS[day], parts)), MADRID)
    assert outline(series) == from_midnight(day, MADRID, 60 / parts, DAYS[day] * parts)


def test_a_file_a_day_through_a_clock_change_and_a_change_of_step(tmp_path):
    for day, names, first in (
        ("2025-10-25", labels(24, 1), 0),
        ("2025-10-26", labels(25, 1), 24),
        ("2025-10-27", labels(24, 4), 49),
    ):
        (tmp_path / f"{day}.txt").write_text(day_report(day, names, first), "cp1252")
    series = read_series(load_data({"file": tmp_path / "*.txt", "where": PRICE}), MADRID)
    expected = [*(k // 4 for k in range(4 * 49)), *range(49, 49 + 96)]
    assert outline(series) == ("2025-10-24 22:00", 15, expected)


def test_the_unit_is_that_of_the_row_chosen(read):
    text = day_report("2025-11-20", labels(24, 1)).replace(";Precios", ";Precios (EUR/MWh)")
    assert read(text, where={"column 1": "Energía (MWh)"}).unit == "MWh"


@pytest.mark.parametrize(
    ("title", "words"),
    [("2024-01-13 or 2024-01-14", "title has several"), ("Issued 2024-01-12", "no date")],
)
def test_a_title_that_does_not_give_the_day_is_refused(title, words, read):
    with pytest.raises(InputError, match=words):
        read(f"{title}\n" + joined(["Node", *labels(24, 1)], ["A", *range(24)]))


def test_a_date_in_a_title_gives_way_to_dates_in_the_rows(read):
    rows = (f"{time.hour + 1},{time:%Y,%m,%d}" for time in local_times("2024-01-13", 48, None))
    text = counting("Prices up to 2024-02-01\nHour,Year,Month,Day,price", rows)
    assert outline(read(text)) == from_midnight("2024-01-13", "UTC", 60, 48)


ACROSS = {
    "hours": (60, lambda hour, letter, part: f"Hour {hour + 1}{letter}"),
    "halves": (30, lambda hour, letter, part: f"Hour {hour + 1}{letter} Q{part + 1}"),
    "quarters": (15, lambda hour, letter, part: f"Hour {hour + 1}{letter} Q{part + 1}"),
    "starts": (15, lambda hour, letter, part: f"{hour:02}:{15 * part:02}"),
    "ends": (15, lambda hour, letter, part: f"{hour + part // 3:02}:{15 * (part + 1) % 60:02}"),
    "ends at 0:00": (30, lambda hour, letter, part: f"{(hour + part) % 24}:{30 - 30 * part:02}"),
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("form", ACROSS)
def test_a_column_for_each_part_of_a_day_through_clock_changes(form, first, order, read):
    minutes, name = ACROSS[form]
    hours = [(0, ""), (1, ""), (2, "A"), (2, "B"), *((hour, "") for hour in range(3, 24))]
    slots = [(hour, letter, part) for hour, letter in hours for part in range(60 // minutes)]
    times = local_times(
        first, (71 if "-03-" in first else 73) * 60 // minutes, MADRID, f"{minutes}min"
    )
    days = {}
    for k, t in enumerate(times):
        slot = t.hour, "AB"[t.fold] * (t.hour == 2), t.minute // minutes
        days.setdefault(f"{t:%d/%m/%Y}", {})[slot] = k
    rows = [[day, *(row.get(slot, "") for slot in slots), 7, 8, 9] for day, row in days.items()]
    header = ["Delivery day", *(name(*slot) for slot in slots), "Maximum", "Off-Peak 1", "08-20"]
    text = "# 29/12/2024 10:45:02 AM: Prices - Currency: EUR\n" + joined(header, *rows[::order])
    assert outline(read(text, MADRID)) == from_midnight(first, MADRID, minutes, len(times))


@pytest.mark.parametrize("label", ["{1}", "{0:02}:00", "{0:02} - {1:02}", "HE{1}"])
@pytest.mark.parametrize("corner", ["", "Hour"])
@pytest.mark.parametrize("as_workbook", [False, True])
def test_a_column_for_each_date(label, corner, as_workbook, read):
    dates = [pd.Timestamp(f"2024-01-{day}") for day in (15, 14, 13)]
    rows = [
        ["Prices in ct/kWh"],
        [corner, *(d if as_workbook else f"{d:%d-%m-%Y}" for d in dates), "Mean"],
    ]
    rows += [[label.format(k, k + 1), 48 + k, 24 + k, k, 24 + k] for k in range(24)]
    rows += [[], ["Min", 48, 24, 0, 24]]
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    series = read(saved.getvalue() if as_workbook else joined(*rows))
    assert outline(series) == from_midnight("2024-01-13", "UTC", 60, 72)
    assert series.unit == "cents_per_kwh"


def test_a_column_for_each_date_with_a_25th_hour(read):
    rows = [[k + 1, k if k < 24 else "", 24 + k] for k in range(25)]
    series = read(joined(["Hour", "2024-10-26", "2024-10-27"], *rows), MADRID)
    assert outline(series) == from_midnight("2024-10-26", MADRID, 60, 49)


BLOCKS = [f"20-05-2024,{k // 4 + 1},{t:%H:%M} - {t + pd.Timedelta('15min'):%H:%M}"
          for k, t in enumerate(local_times("2024-05-20", 96, None, "15min"))]  # fmt: skip
SNAPSHOT = counting("Date,Hour,Time Block,price", BLOCKS)


@pytest.mark.parametrize(
    "summary",
    [
        "20-05-2024,Max (MW),1200.50,95\n",
        "\nDate,Summary,Volume,price\n20-05-2024,RTC,1200.50,47.5\n20-05-2024,Evening,9,80\n",
        "\nSummary\n20-05-2024,Night,1200.50,47.5\n20-05-2024,Total,9,80\n",
        "20-05-2024,Max,1200.50,95\n,Min,1100.50,0\n* Capped at 10000\n",
        "20-05-2024,,Average,47.5\nSource: the exchange\n",
    ],
)
def test_a_dated_summary_below_is_left_out(summary, read):
    series = read(SNAPSHOT + summary, column="price")
    assert outline(series) == from_midnight("2024-05-20", "UTC", 15, 96)
    assert "left out" in series.notes[0]


@pytest.mark.parametrize("row", [50, 94])
def test_a_bad_row_is_no_summary(row, read):
    text = SNAPSHOT.replace(BLOCKS[row], "20-05-2024,13,soon") + "20-05-2024,Total,9,80\n"
    with pytest.raises(InputError, match=f":{row + 2}: .*soon"):
        read(text, column="price")


def test_a_label_such_as_total_is_no_summary(read):
    hours = local_times("2024-01-13", 3, None)
    text = counting("time,kind,mw", (f"{t},{kind}" for kind in ("Wind", "Total") for t in hours))
    assert outline(read(text, where={"kind": "Total"}))[2] == [3, 4, 5]


def test_records_of_several_tables_in_a_file_for_each_interval(tmp_path):
    for k, time in enumerate(local_times("2024-03-01 00:05", 6, None, "5min")):
        when = f'"{time:%Y/%m/%d %H:%M:%S}"'
        lines = [
            "C,SYSTEM,REPORT,PUBLIC,2024/03/01,00:00:11,0000000412345678",
            "I,DISPATCH,CASE,2,SETTLEMENTDATE,RUNNO,STATUS,OBJECTIVE",
            f"D,DISPATCH,CASE,2,{when},1,0,-5000",
            "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,RRP,LASTCHANGED",
            *(f'D,DISPATCH,PRICE,5,{when},1,{r},{k},"2024/03/01 00:00:07"' for r in "AB"),
            "I,DISPATCH,SUM,8,SETTLEMENTDATE,RUNNO,REGIONID,DEMAND,A,B,C",
            *(f"D,DISPATCH,SUM,8,{when},1,{r},7000,1,2,3" for r in "ABC"),
            'C,"END OF REPORT",11',
        ]
        (tmp_path / f"{k}.csv").write_text("\n".join(lines))
    block = {"file": tmp_path / "*.csv", "column": "RRP", "where": {"REGIONID": "A"}}
    series = read_series(load_data(block | {"stamp": "end"}), "UTC")
    assert outline(series) == from_midnight("2024-03-01", "UTC", 5, 6)
    assert "other headings are left out" in series.notes[0]


@pytest.mark.parametrize(("column", "minutes"), [("実績(万kW)", 60), ("風力(万kW)", 5)])
def test_tables_of_two_steps_among_blocks_of_figures(column, minutes, read):
    def table(name, step):
        times = local_times("2024-04-01", 1440 // step, None, f"{step}min")
        return counting(f"DATE,TIME,{name}", times.strftime("%Y/%m/%d,%H:%M"))

    block = "\n供給力(万kW),時間帯,予備率(%)\n3900,13:00-14:00,14\n\n"
    text = f"2024/4/1 23:55 UPDATE{block}{table('実績(万kW)', 60)}{block}{table('風力(万kW)', 5)}"
    series = read(text, column=column)
    assert outline(series) == from_midnight("2024-04-01", "UTC", minutes, 1440 // minutes)
    assert series.unit == "10000 kW"


def test_headings_that_change_in_a_sheet_are_refused(read):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for day, names in ((13, "ab"), (14, "ba")):
        for row in (["time", *names], *([f"2024-01-{day} 0{k}:00", 1, 2] for k in range(3))):
            book.active.append(row)
    book.save(saved)
    with pytest.raises(InputError, match=r":5: Another table begins"):
        read(saved.getvalue(), column="a")


@pytest.mark.parametrize(
    ("head", "column", "unit"),
    [
        ("単位[万kWh],,,,\nDATE,TIME,需要,供給力,\n,,,火力,風力", "風力", "10000 kWh"),
        ("単位[MWh],,,,\n,,,供給力,\n月日,時刻,需要,火力,風力\n,,,,", "風力", "MWh"),
        (",,,太陽光,風力\nDATE,TIME,需要,実績[千kWh],実績[千kWh]", "風力 実績[千kWh]", "1000 kWh"),
        (",,需要,火力,風力\nDATE,TIME,MWh,MWh,MWh", "風力", "MWh"),
    ],
)
@pytest.mark.parametrize("days", [1, 2, 30])
def test_supply_tables_with_each_date_once_and_values_like_years(head, column, unit, days, read):
    times = local_times("2024-04-01", 24 * days, None)
    rows = (f"{t:%Y/%m/%d}" * (t.hour == 0) + f',{t.hour}時,"2,555",{1990 + t.hour}' for t in times)
    series = read(counting(head, rows), column=column)
    assert outline(series) == from_midnight("2024-04-01", "UTC", 60, 24 * days)
    assert series.unit == unit


@pytest.mark.parametrize("write", [lambda t, k: f"{t:%H:%M}", lambda t, k: k % 96 + 1])
def test_quarter_hours_with_each_date_once(write, read):
    times = enumerate(local_times("2024-04-01", 192, None, "15min"))
    rows = (f"{t:%Y-%m-%d}" * (k % 96 == 0) + f",{write(t, k)}" for k, t in times)
    assert outline(read(counting("Date,Period,price", rows)))[1:] == (15, list(range(192)))


@pytest.mark.parametrize("settings", [{}, {"header_row": 2}])
@pytest.mark.parametrize("units", ["Volts,Deg C", ",", "unit,unit"])
def test_a_loggers_four_rows_of_headings(units, settings, read):
    head = f"TOA5,mast,CR1000,1234,OS,a.CR1,5,Ten\nTIMESTAMP,RECORD,Batt,T,WS\nTS,RN,{units}"
    times = local_times("2024-01-13", 9, None, "10min")
    rows = (f"{time},{2000 + k},12.5,3" for k, time in enumerate(times))
    series = read(counting(f"{head},km/h\n,,Min,Smp,WVc", rows), column="WS", **settings)
    assert outline(series) == from_midnight("2024-01-13", "UTC", 10, 9)
    assert series.unit == "km/h"
    assert "logger" in series.notes[0]


def test_a_dated_line_of_keys_above_the_headings(read):
    head = "更新日,時間,対象\n20240402,23:59,20240401\n日付,コマ,時間_自,時間_至,風力(kWh)"
    times = enumerate(local_times("2024-04-01", 48, None, "30min"))
    rows = (f"20240401,{k + 1},{t:%H:%M},{t + pd.Timedelta('30min'):%H:%M}" for k, t in times)
    series = read(counting(head, rows), column="風力(kWh)")
    assert outline(series) == from_midnight("2024-04-01", "UTC", 30, 48)


def test_the_rows_of_a_days_report_are_offered_as_choices(read):
    with pytest.raises(InputError, match=r"choose by column 1: Precio \(EUR/MWh\), Energía"):
        read(day_report("2025-11-20", labels(24, 1)))


def test_titles_that_begin_like_the_headings_are_no_other_table(read):
    text = counting("Time,local\nTime,price\nTime,ct/kWh", local_times("2024-01-13", 3, None))
    series = read(text)
    assert (outline(series)[2], series.notes) == ([0, 1, 2], ())


@pytest.mark.parametrize("date", ["", "n/a"])
def test_a_first_row_without_its_date_is_no_row_of_headings(date, read):
    rows = [f"999,{date if k == 0 else 20240113},{k + 1}" for k in range(24)]
    with pytest.raises(InputError, match=":2: YYYYMMDD is"):
        read(counting("STN,YYYYMMDD,HH,FH", rows), column="FH")


def test_a_legend_gives_the_zone_and_the_unit(read):
    legend = [
        "# SOURCE: A SERVICE, 2024-03-01", "# STN   LON   LAT  NAME", "# 999:  5.1  52.1  A",
        "# YYYYMMDD = date (YYYY=year,MM=month,DD=day);",
        "# HH       = hour (UT; 12 UT is 13 CET, 14 CEST), which ends at the time given;",
        "# FH       = speed (in 0.1 m/s), see https://example.org/a%20b / mean (in 0.1 m/s);",
        "# T        = temperature (in 0.1 degrees);", "# STN,YYYYMMDD,   HH,    T,   FH", "#",
    ]  # fmt: skip
    rows = (f"  999,{t:%Y%m%d},{t.hour + 1:5},  -12" for t in local_times("2024-01-13", 48, None))
    text = counting("\n".join(legend), rows)
    series = read(text, "Europe/Amsterdam", column="FH")
    assert outline(series) == from_midnight("2024-01-13", "UTC", 60, 48)
    assert (series.unit, series.notes) == ("0.1 m/s", ())
    assert "are in UTC" in read(text, column="FH", timezone="Europe/Amsterdam").notes[0]


@pytest.mark.parametrize(
    "title",
    [
        "07/05/2024\n\n,,,All Hours-Ending are Eastern Standard Time (EST)",
        "07/05/2024,,All hours are Eastern Standard Time",
        "Prices (EST)\n07/05/2024",
    ],
)
def test_a_standard_time_in_a_title_against_the_local_clock(title, read):
    text = f"{title}\n" + joined(["Node", *(f"HE {k + 1}" for k in range(24))], ["A", *range(24)])
    for spec_zone, zone, start, remedy in (
        (None, None, "05:00", None),
        ("America/New_York", "-05:00", "05:00", None),
        ("America/New_York", None, "05:00", "to America/New_York."),
        (None, "America/New_York", "04:00", "to -05:00."),
    ):
        series = read(text, spec_zone, timezone=zone)
        assert outline(series)[0] == f"2024-07-05 {start}"
        warned = [note for note in series.notes if "EST" in note]
        assert [note.endswith(remedy) for note in warned] == [True] * bool(remedy)


@pytest.mark.parametrize("start", ["2024-01-13", "2024-03-09"])
def test_no_warning_where_the_zones_agree_or_a_clock_change_decides(start, read):
    times = local_times(start, 72, "America/New_York").strftime("%Y-%m-%d %H:%M")
    assert not read(counting("Time (EST),price", times), timezone="America/New_York").notes


@pytest.mark.parametrize(
    ("header", "first", "minutes", "count", "warned"),
    [
        ("time", "00:05", 5, 288, True),
        ("time", "00:05", 5, 100, True),
        ("time", "04:05", 5, 288, True),
        ("time", "00:30", 30, 96, True),
        ("time", "01:00", 60, 48, True),
        ("time", "01:00", 60, 40, False),
        ("time", "00:00", 5, 289, False),
        ("time", "18:30", 30, 48, False),
        ("start", "00:05", 5, 288, False),
    ],
)
def test_rows_that_run_like_ends_are_warned_of(header, first, minutes, count, warned, read):
    times = local_times(f"2024-01-13 {first}", count, None, f"{minutes}min")
    text = counting(f"{header},price", times)
    assert ["stamp" in note for note in read(text).notes] == [True] * warned
    assert not read(text, stamp="start").notes


@pytest.mark.parametrize("prices", [["0.00"], ["14.35", "14.40"], ["8.35", "-2.10", "19.99"]])
@pytest.mark.parametrize("name", ["Hour 1 Predispatch", "Hour ahead price"])
def test_prices_under_a_heading_with_hour_in_it_are_no_times(name, prices, read):
    rows = (f"2024-01-13,{k + 1},{prices[k % len(prices)]}" for k in range(24))
    series = read(counting(f"Date,Hour,{name},price", rows), column="price")
    assert outline(series) == from_midnight("2024-01-13", "UTC", 60, 24)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("OR 10 Min Sync", "00"),
        ("30 minute reserve", "00"),
        ("Min price", "00"),
        ("Min (UTC)", "05"),
    ],
)
def test_only_a_column_of_minutes_moves_the_hours(name, start, read):
    rows = (f"2024-01-13,{hour},5" for hour in range(24))
    series = read(counting(f"Date,Hour,{name},price", rows), column="price")
    assert outline(series) == (f"2024-01-13 00:{start}", 60, list(range(24)))


def test_a_very_long_title_is_searched_only_at_its_start(read):
    title = "unit: " * 20_000 + "(in 0.1 m/s)\n"
    text = title + counting("time,price", local_times("2024-01-13", 3, None))
    assert read(text, separator=",").unit == ""


def test_times_with_points_are_still_times(read):
    times = local_times("2024-01-13", 96, None, "15min").strftime("%Y-%m-%d,%H.%M")
    assert outline(read(counting("Date,Time,price", times)))[1:] == (15, list(range(96)))


def test_hours_that_are_padded_with_spaces(read):
    rows = ([f"Hour  {hour + 1:02}", hour] for hour in range(24))
    text = joined(["Market Date: 07/17/2024"], ["Publish Date: 07/16/2024"], ["", "Cleared"], *rows)
    assert outline(read(text, "-05:00")) == ("2024-07-17 05:00", 60, list(range(24)))


def test_tables_whose_first_column_is_blank_are_told_apart(read):
    upper = [["", "Hour", "SOLAR", "WIND"], *(["", k + 1, 7, k] for k in range(24))]
    lower = [["", "Hour", "THERMAL", "HYDRO"], *(["", k + 1, 7, 100 + k] for k in range(24))]
    text = joined(["07/17/24", "", "Renewables"], *upper, [""], ["", "", "All"], *lower)
    assert outline(read(text, column="WIND")) == ("2024-07-17 00:00", 60, list(range(24)))


def test_a_name_in_a_column_of_identifiers_begins_no_summary(read):
    rows = (f"{name},2024-07-17 0{hour}:00" for hour, name in enumerate([7, 7, "Maxwell"]))
    series = read(counting("site,time,price", rows), column="price")
    assert outline(series) == ("2024-07-17 00:00", 60, [0, 1, 2])


def test_headings_that_are_lined_up_with_tabs_go_with_their_values(read):
    rows = "".join(f"\t{k + 1}\t\t900\t\t{k}\t\t7\n" for k in range(24))
    text = f"07/17/24\t\tOutput\n\tHour\t\tGEOTHERMAL\tWIND TOTAL\tSOLAR PV\t\t\n{rows}"
    assert outline(read(text, column="WIND TOTAL")) == ("2024-07-17 00:00", 60, list(range(24)))
