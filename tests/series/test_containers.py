import bz2
import gzip
import io
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

from storagectl.errors import InputError
from storagectl.series import containers
from storagectl.series.read import read_series
from storagectl.spec.load import load_data
from tests.series.forms import CLEAN, CLEAN_READ, outline


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


FRAME = pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"])
HEADER, *LINES = CLEAN.splitlines(keepends=True)
SAME = {
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(a=HEADER + LINES[2], b=HEADER + LINES[0] + LINES[1], readme="About the data"),
    "zip of zips": zipped(a=zipped(b=CLEAN)),
    "parquet": FRAME.to_parquet(),
    "parquet index": FRAME.set_index("time").tz_convert("Asia/Tokyo").to_parquet(),
    "excel": workbook(
        Notes=[["Prices by hour"]],
        Data=[["Title"], [], ["time", "price"]]
        + [[datetime(2024, 1, 13, hour), value] for hour, value in enumerate(CLEAN_READ[2])],
    ),
    "excel date and time": workbook(
        Data=[["Date", "Time", "price"]]
        + [[datetime(2024, 1, 13), time(hour), value] for hour, value in enumerate(CLEAN_READ[2])]
    ),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    ").replace("T0", " 0"),
    "padded": CLEAN.replace(",", " , "),
    "titles": "Prices, West\nExported,2024-02-01\n\n" + CLEAN,
    "comments": '# a "quote\n# time, roughly\n' + CLEAN.replace("-2\n", "-2\n# checked, 7\n"),
    "commented heading": "# " + CLEAN,
    "units row": CLEAN.replace("price\n", "price\nUTC,EUR/MWh\n"),
    "symbols row": CLEAN.replace("price\n", "price\n,$\n"),
    "footer": CLEAN + "\nTotal,1233.75\nSource: the exchange\n",
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "heading again": HEADER + LINES[0] + CLEAN.replace(LINES[0], ""),
    "no heading": "".join(LINES),
    "reversed": HEADER + "".join(LINES[::-1]),
    "row listed twice": CLEAN + LINES[1],
    "row numbers": FRAME.to_csv(),
    "thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "thin thousands": CLEAN.replace("1234", "1\u202f234").replace("-2", "\u22122"),
    "accounting": CLEAN.replace("1.5", "$1.50").replace(",-2", ",($2.00)"),
    "exponent": CLEAN.replace("1234.25", "1.23425E+03"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_way_of_saving_gives_the_same_series(form, read):
    assert outline(read(SAME[form])) == CLEAN_READ


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Preis für Süd [€/MWh]", "cp1252"),
        ("계통한계가격", "cp949"),
        ("Цена на электроэнергию", "cp1251"),
    ],
)
def test_code_pages(name, encoding, read):
    raw = CLEAN.replace("price", name).encode(encoding)
    assert read(raw).column == read(raw, column=name).column == name


def test_a_stray_byte_does_not_garble_utf_8(read):
    raw = CLEAN.replace("price", "Süd €").encode() + b"\xe9 by hand\n"
    assert read(raw).column == "Süd €"


def test_names_match_whatever_their_case_and_spaces(read):
    text = "Time, Zone ,Spot  Price\n2024-01-13 00:00,DK1 ,1\n"
    text += "2024-01-13 00:00,DK2,7\n2024-01-13 01:00,DK1,2\n"
    assert outline(read(text, column="spot price", where={"ZONE": "dk1"}))[2] == [1, 2]


@pytest.mark.parametrize("blank", ["", "-", "n/e", "N/A", "#N/A", "NaN", "\u2013"])
def test_blanks_are_gaps(blank, read):
    assert outline(read(CLEAN.replace(",-2", f",{blank}")))[2] == [1.5, None, 1234.25]


def test_a_code_for_a_gap_is_flagged_until_it_is_listed(read):
    text = CLEAN.replace(",-2", ",-999.0")
    assert "blanks" in read(text).notes[0]
    assert outline(read(text, blanks=-999))[2] == [1.5, None, 1234.25]


def test_a_sheet_a_month_and_one_sheet_of_them(read):
    head = ["Date", "Hour Ending", "price"]
    raw = workbook(
        Feb=[head, ["2024-02-01", time(1), 3], ["2024-02-01", time(2), 4]],
        Jan=[head, ["2024-01-31", time(23), 1], ["2024-01-31", timedelta(hours=24), 2]],
    )
    assert outline(read(raw)) == ("2024-01-31 22:00", 60, [1, 2, 3, 4])
    assert outline(read(raw, sheet="feb"))[2] == [3, 4]


def test_a_pattern_or_a_list_shares_its_evidence(tmp_path):
    folder = tmp_path / "prices [raw]"
    folder.mkdir()
    (folder / "a.csv").write_text("time,price\n12/01/2024 23:00,1\n")
    (folder / "b.csv").write_text("Time,Price\n13/01/2024 00:00,2\n")
    for file in (folder / "*.csv", [folder / "b.csv", folder / "a.csv"]):
        series = read_series(load_data({"file": file}), "UTC")
        assert outline(series) == ("2024-01-12 23:00", 60, [1, 2])
        assert len(series.files) == 2


def test_every_guess_can_be_overridden(read):
    text = "a:b\nwhen:also:value\n01/02/2024 00h00:2020-01-01:1.000\n"
    text += "01/02/2024 01h00:2020-01-02:2.000\n"
    settings = {"separator": ":", "header_row": 2, "time": "when", "decimal": "comma"}
    settings |= {"date_order": "month_first", "encoding": "cp500", "stamp": "end"}
    series = read(text.encode("cp500"), column="value", timezone="+02:00", **settings)
    assert outline(series) == ("2024-01-01 21:00", 60, [1000, 2000])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace(",-2", ",oops"), r"data.csv:3: price is 'oops', which is not a number"),
        (CLEAN.replace(",-2", ",inf"), r"data.csv:3: .*not a number"),
        (CLEAN.replace(",-2", ',"2,5"'), r"data.csv:3: .*not a number"),
        (CLEAN.replace(",-2", ",2,5"), r"data.csv:3: .*more cells"),
        (CLEAN.replace(",-2", ',"2'), r"data.csv:3: .*quote"),
        (CLEAN.replace("2024-01-13T01:00Z", "soon"), r"data.csv:3: .*not a time"),
        (CLEAN.replace("2024-01-13T00:00Z", "2024-01-1x 00:00"), r"data.csv:2: .*not a time"),
        (CLEAN.replace("01-13T01", "02-30T01"), r"data.csv:3: .*no real date"),
        (CLEAN.replace("T01:00Z", "T01:00"), r"data.csv:3: .*offset"),
        ("time;mw\n2024-01-13 00:00;12.345\n2024-01-13 01:00;13.456\n", "decimals or thousands"),
        ("time,a,b\n2024-01-13 00:00,1,2\n2024-01-13 01:00,3,4\n", "--column.*a, b"),
        ("time,price\n2024-01-13 00:00,1\n", "one row"),
        ("time,price\n", "no rows"),
        ("", "is empty"),
        ("<html>Sign in</html>", "not a table"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (SAME["excel"][:999], "damaged"),
        (SAME["parquet"][:-20], "damaged"),
        (zipped(a=zipped(b=zipped(c=zipped(d=CLEAN)))), "3 deep"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_name_their_place_and_cause(content, words, read):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda raw: zipped(a=raw)])
def test_the_limit_on_size_holds_after_unpacking(pack, read, monkeypatch):
    monkeypatch.setattr(containers, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="limited to"):
        read(pack(CLEAN.encode() + b"\n" * 20_000))


def test_a_stray_cell_in_a_far_corner_is_refused(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer)
    with pytest.raises(InputError, match="stray cells"):
        read(buffer.getvalue())
