"""Forward curves, as traders and consultants write them."""

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl.errors import InputError
from storagectl.series.curve_reading import read_curve
from storagectl.series.periods import period_name
from storagectl.spec.load import load_data

MONTHS = {"2027-01": 90, "2027-02": 88, "2027-03": 86}
QUARTERS = {"2027-Q1": 90, "2027-Q2": 88, "2027-Q3": 86}
YEARS = {"2027": 90, "2028": 88, "2029": 86}


def curve_of(folder, text, **settings):
    (path := folder / "curve.csv").write_text(text, encoding="utf-8")
    return read_curve(load_data({"file": path, **settings}))


def named(curve):
    return {period_name(period): price for period, price in curve.prices.items()}


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("2027-01-01|2027-02-01|2027-03-01", MONTHS),
        ("2027-01-31|2027-02-28|2027-03-31", MONTHS),
        ("01/01/2027|01/02/2027|01/03/2027", MONTHS),
        ("1/1/2027|2/1/2027|3/1/2027", MONTHS),
        ("01.01.2027|01.02.2027|01.03.2027", MONTHS),
        ("2026-12-31T23:00Z|2027-01-31T23:00Z|2027-02-28T23:00Z", MONTHS),
        ("2027-01-01T00:00-05:00|2027-02-01T00:00-05:00|2027-03-01T00:00-05:00", MONTHS),
        ("46388|46419|46447", MONTHS),
        ("2027-01|2027-02|2027-03", MONTHS),
        ("202701|202702|202703", MONTHS),
        ("2027M01|2027M02|2027M03", MONTHS),
        ("01/2027|02/2027|03/2027", MONTHS),
        ("Jan-27|Feb-27|Mar-27", MONTHS),
        ("January 2027|February 2027|March 2027", MONTHS),
        ("2027-01-01|2027-04-01|2027-07-01", QUARTERS),
        ("2027-03-31|2027-06-30|2027-09-30", QUARTERS),
        ("Q1 2027|Q2 2027|Q3 2027", QUARTERS),
        ("2027Q1|2027Q2|2027Q3", QUARTERS),
        ("Q1-27|Q2-27|Q3-27", QUARTERS),
        ("2027|2028|2029", YEARS),
        ("Cal-27|Cal-28|Cal-29", YEARS),
        ("2027-01-01|2028-01-01|2029-01-01", YEARS),
        ("2027-12-31|2028-12-31|2029-12-31", YEARS),
        ("2027-01-01|2030-01-01|2035-01-01", {"2027": 90, "2030": 88, "2035": 86}),
        ("Mar-27|Q2-27|2028", {"2027-03": 90, "2027-Q2": 88, "2028": 86}),
        ("2027-03-01|2027-04-01|2027-07-01", {"2027-03": 90, "2027-Q2": 88, "2027-Q3": 86}),
    ],
)
def test_periods_are_read_however_they_are_named(tmp_path, labels, expected):
    rows = [
        f"{label},{price}" for label, price in zip(labels.split("|"), (90, 88, 86), strict=True)
    ]
    assert named(curve_of(tmp_path, "\n".join(["period,price", *rows]))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,month,price\n2027,1,90\n2027,2,88\n2027,3,86", MONTHS),
        ("Month,Year,price\nJan,2027,90\nFeb,2027,88\nMar,2027,86", MONTHS),
        ("year,quarter,price\n2027,1,90\n2027,2,88\n2027,3,86", QUARTERS),
        (
            "Forwards\n\nProdukt;Preis\nQ1-27;90,0\nQ2-27;88,0\nQ3-27;86,0\nQuelle: wir",
            QUARTERS,
        ),
        ("year,price (ct/kWh)\n2027,9\n2028,8.8\n2029,8.6", YEARS),
        ("price,year\n2010,2027\n1990,2028", {"2027": 2010, "2028": 1990}),
    ],
)
def test_layouts(tmp_path, text, expected):
    assert named(curve_of(tmp_path, text)) == pytest.approx(expected)


def test_a_workbook_and_a_choice_of_rows(tmp_path):
    months = pd.date_range("2027-01-01", periods=3, freq="MS").repeat(2)
    table = pd.DataFrame({"month": months, "load": ["base", "peak"] * 3})
    table.assign(price=[90, 1, 88, 2, 86, 3]).to_excel(path := tmp_path / "c.xlsx", index=False)
    assert named(read_curve(load_data({"file": path, "where": {"load": "base"}}))) == MONTHS
    with pytest.raises(InputError, match=r"2027-01 has two prices.*where"):
        read_curve(load_data({"file": path}))


def test_a_year_keeps_its_mean_around_a_quarter_within_it(tmp_path):
    prices, _ = curve_of(tmp_path, "contract,price\nCal-27,80\nQ1-27,110\nJan-27,130").by_month()
    assert prices[0] == pytest.approx([130, 100, 100, *[70] * 9])
    assert np.mean(prices) == pytest.approx(80)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,price\n2027-01-01 00:00,1\n2027-01-01 01:00,1\n2027-01-01 02:00,1", "scenario's data"),
        ("t,price\n2027-01-01,1\n2027-01-02,2\n2027-01-13,3", "scenario's data"),
        ("t,price\nJan-27,1\nFeb-27,2\nWin-27,3", "curve.csv:4.*Win-27.*no month"),
        ("t,price\nWin-26,1\nFeb-27,2\nMar-27,3", "curve.csv:2.*Win-26.*no month"),
        ("t,price\nJan-27,1\nFeb-27,lots\nMar-27,3", "curve.csv:3.*not a number"),
        ("t,base,peak\nJan-27,1,2\nFeb-27,3,4", "column.*base, peak"),
        ("year,m,price\n2027,1,90\n2027,2,88", "column.*m, price"),
    ],
)
def test_what_is_no_curve_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        curve_of(tmp_path, text)


def test_a_missing_month_is_noted(tmp_path):
    assert "interpolated: 1" in curve_of(tmp_path, "t,price\nJan-27,1\nFeb-27,\nMar-27,3").notes[0]


def test_inspect_shows_a_curve(tmp_path):
    (path := tmp_path / "c.csv").write_text(
        "time,price\n2027-01-01,90\n2027-02-01,88\n2027-03-01,86"
    )
    assert storagectl.inspect(path).figures["prices"] == MONTHS
