"""JSON in the shapes that APIs use. All values are invented."""

import gzip
import json

import pandas as pd
import pytest

from storagectl.errors import InputError
from storagectl.series import containers
from storagectl.series.inspection import inspect
from storagectl.series.read import read_series
from storagectl.series.replies import limits
from storagectl.spec.load import load_data
from tests.series.forms import CLEAN, CLEAN_READ, outline
from tests.series.test_containers import zipped

STARTS = pd.date_range("2024-07-01 22:00", periods=24, freq="h", tz="UTC")
VALUES = [round(31.5 + 1.25 * hour - 0.01 * hour**3, 2) for hour in range(24)]
EXPECTED = ("2024-07-01 22:00", 60, VALUES)
HOUR = pd.Timedelta(hours=1)
FRAME = pd.DataFrame({"price": VALUES, "load": 7.0}, index=STARTS.rename("when"))


def utc(time):
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def local(time, form="%Y-%m-%dT%H:%M:%S"):
    return time.tz_convert("Europe/Berlin").strftime(form)


def offset(time):
    return time.tz_convert("Europe/Berlin").isoformat(timespec="milliseconds")


def unix(time, per_second=1):
    return int(time.timestamp()) * per_second


def each(record, shift=0):
    return [record(time, value + shift) for time, value in zip(STARTS, VALUES, strict=True)]


def plain(shift=0):
    return each(lambda t, v: {"time": utc(t), "price": v}, shift)


def exchange(zones=("AA1", "BB")):
    def by_zone(value):
        return {zone: value + 9 * place for place, zone in enumerate(zones)}

    def span(time, hours):
        return {"deliveryStart": utc(time), "deliveryEnd": utc(time + hours * HOUR)}

    summary = {zone: {"average": 4.0, "min": 1.0, "max": 8.0} for zone in zones}
    return {
        "deliveryDateCET": "2024-07-02",
        "version": 3,
        "updatedAt": "2024-07-01T11:02:03.1234567Z",
        "deliveryAreas": list(zones),
        "market": "DayAhead",
        "multiAreaEntries": each(lambda t, v: span(t, 1) | {"entryPerArea": by_zone(v)}),
        "blockPriceAggregates": [
            {"blockName": f"Block {k}", **span(STARTS[8 * k], 8), "averagePricePerArea": summary}
            for k in range(3)
        ],
        "currency": "EUR",
        "exchangeRate": 1,
        "areaStates": [{"state": "Final", "areas": list(zones)}],
        "areaAverages": [{"areaCode": zone, "price": 4.0} for zone in zones],
    }


def weather(seconds=7200):
    clock = STARTS + pd.Timedelta(seconds=seconds)
    return {
        "latitude": 55.5,
        "generationtime_ms": 0.04,
        "utc_offset_seconds": seconds,
        "timezone": "Europe/Berlin",
        "timezone_abbreviation": "CEST",
        "hourly_units": {"time": "iso8601", "wind_speed_10m": "kn", "wind_speed_100m": "km/h"},
        "hourly": {
            "time": list(clock.strftime("%Y-%m-%dT%H:%M")),
            "wind_speed_10m": [3] * 24,
            "wind_speed_100m": VALUES,
        },
        "daily_units": {"time": "iso8601", "wind_speed_100m_max": "mph"},
        "daily": {"time": ["2024-07-02"], "wind_speed_100m_max": [40]},
    }


def satellite(standard="UTC", values=VALUES):
    keys = STARTS.strftime("%Y%m%d%H")
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [8.1, 55.5, 3.0]},
        "properties": {
            "parameter": {
                "T2M": dict.fromkeys(keys, 15.0),
                "WS50M": dict(zip(keys, values, strict=True)),
            }
        },
        "header": {"fill_value": -999.0, "time_standard": standard, "start": "20240701"},
        "messages": [],
        "parameters": {"T2M": {"units": "C"}, "WS50M": {"units": "m/s", "longname": "Wind"}},
        "times": {"data": 0.5, "process": 0.01},
    }


def indicator(title, shift):
    values = each(lambda t, v: {"value": v, "percentage": 0.5, "datetime": offset(t)}, shift)
    about = {"title": title, "magnitude": None, "last-update": "2024-07-01T20:20:00.000+02:00"}
    return {"type": title, "id": str(600 + shift), "attributes": about | {"values": values}}


BERLIN = {"timezone": "Europe/Berlin"}
# Each with the settings that it needs, and the unit that it states.
SHAPES = {
    "records": (plain(), {}, ""),
    "lines": ("\n".join(map(json.dumps, plain())), {}, ""),
    "pages joined": (json.dumps(plain()[:9]) + json.dumps(plain()[9:]), {}, ""),
    "values by zone beside summaries": (exchange(), {"column": "AA1"}, ""),
    "a whole path": (exchange(), {"column": "entryPerArea.AA1"}, ""),
    "one zone beside summaries": (exchange(["AA1"]), {}, ""),
    "lists by zone": ({"AA": plain(5), "BB": plain()}, {"where": {"key": "BB"}}, ""),
    "objects by zone": (
        {"areas": {"AA": {"unit": "ct/kWh", "values": plain(5)},
                   "BB": {"unit": "EUR/MWh", "values": plain()}}},
        {"where": {"key": "BB"}}, "per_mwh",
    ),
    "parallel arrays": (
        {"license_info": "CC " * 80, "unix_seconds": list(map(unix, STARTS)), "price": VALUES,
         "unit": "EUR / MWh", "deprecated": False},
        {}, "per_mwh",
    ),
    "named arrays": (
        {"unix_seconds": list(map(unix, STARTS)),
         "production_types": [{"name": "Solar", "data": [0] * 24},
                              {"name": "Wind onshore", "data": VALUES, "unit": "GW"}]},
        {"column": "Wind onshore"}, "GW",
    ),
    "a unit in each record": (
        {"object": "list", "data": each(lambda t, v: {
            "start_timestamp": unix(t, 1000), "end_timestamp": unix(t + HOUR, 1000),
            "marketprice": v, "unit": "Eur/MWh"})},
        {}, "per_mwh",
    ),
    "pairs": (
        {"meta_data": {"version": 1, "created": 1719900000123},
         "series": [*each(lambda t, v: [unix(t, 1000), v]), [unix(STARTS[-1] + HOUR, 1000), None]]},
        {}, "",
    ),
    "UTC beside local": (
        {"total": 48, "dataset": "Spot", "records": [
            {"HourUTC": utc(t)[:-1], "HourDK": local(t), "PriceArea": zone, "SpotPriceEUR": v + k}
            for k, zone in enumerate(("AA", "BB")) for t, v in each(lambda *pair: pair)[::-1]]},
        {"where": {"PriceArea": "AA"}}, "",
    ),
    "settlement periods": (
        {"metadata": {"datasets": ["X"]}, "data": each(lambda t, v: {
            "createdDateTime": utc(t + 2 * HOUR), "settlementDate": local(t, "%Y-%m-%d"),
            "settlementPeriod": int(local(t, "%H")) + 1, "startTime": utc(t), "sellPrice": v})},
        {"column": "sellPrice"}, "",
    ),
    "values inside timed records": (
        each(lambda t, v: {"startTime": utc(t), "settlementPeriod": t.hour + 1, "data": [
            {"fuelType": "GAS", "generation": 9}, {"fuelType": "WIND", "generation": v}]}),
        {"column": "generation", "where": {"fuelType": "WIND"}}, "",
    ),
    "from and to, newest first": (
        {"count": 24, "next": None, "results": each(lambda t, v: {
            "value_exc_vat": v, "value_inc_vat": 1.05 * v, "valid_from": utc(t),
            "valid_to": utc(t + HOUR), "payment_method": None})[::-1]},
        {"column": "value_exc_vat"}, "",
    ),
    "included attributes": (
        {"data": {"type": "Prices", "attributes": {"last-update": "2024-07-01T20:20:00Z"}},
         "included": [indicator("Retail", 5), indicator("Spot", 0)]},
        {"column": "value", "where": {"title": "Spot"}}, "",
    ),
    "units spelled out": (
        {"response": {"total": "24", "frequency": "hourly", "data": each(lambda t, v: {
            "period": f"{t + HOUR:%Y-%m-%dT%H}", "fueltype": "WND", "value": str(v),
            "value-units": "megawatthours"})}, "apiVersion": "2.1.8"},
        {"timezone": "UTC", "stamp": "end"}, "MWh",
    ),
    "fields and rows": (
        {"_meta": {"totalRecords": 24, "query": {"parameters": {"deliveryDateFrom": "2024-06-01"}}},
         "fields": [{"name": name, "label": name.upper(), "cardinality": k} for k, name in
                    enumerate(["deliveryDate", "hourEnding", "point", "pointPrice", "DSTFlag"])],
         "data": [["2024-07-02", f"{k + 1:02}:00", "HUB", v, False] for k, v in enumerate(VALUES)]},
        BERLIN, "",
    ),
    "XML as JSON": (
        {"Lmps": {"Lmp": each(lambda t, v: {
            "BeginDate": offset(t), "Location": {"@LocId": "17", "$": ".H.HUB"}, "LmpTotal": v})}},
        {"column": "LmpTotal", "where": {"Location": ".H.HUB", "LocId": "17"}}, "",
    ),
    "links beside items": (
        {"links": [{"rel": "self", "href": "x"}], "totalRows": 24, "items": each(lambda t, v: {
            "datetime_beginning_utc": utc(t)[:-1], "datetime_beginning_ept": local(t),
            "pnode_id": 1234567890, "total_lmp": v, "row_is_current": True})},
        {"column": "total_lmp", "where": {"row_is_current": "True"}}, "",
    ),
    "fields inside records": (
        {"nhits": 24, "records": each(lambda t, v: {
            "recordid": f"a{v}", "record_timestamp": "2024-07-03T04:05:06Z",
            "fields": {"datetime": utc(t), "measured": v}})},
        {"column": "measured"}, "",
    ),
    "ends beside ranges": (
        {"value": each(lambda t, v: {
            "dtime": local(t + HOUR), "period": f"{local(t, '%H:%M')} - {local(t + HOUR, '%H:%M')}",
            "rce_pln": v, "dtime_utc": utc(t + HOUR)[:-1], "business_date": "2024-07-02",
            "publication_ts_utc": "2024-07-01 12:01:02.345"})},
        {}, "",
    ),
    "units and an offset apart": (weather(), {"column": "wind_speed_100m"}, "km/h"),
    "an offset that is not the zone's": (weather(3600), {"column": "wind_speed_100m"}, "km/h"),
    "no offset": (weather(0), {"column": "wind_speed_100m"}, "km/h"),
    "several places": (
        [weather(-3600) | {"location_id": 1}, weather() | {"location_id": 2}],
        {"column": "wind_speed_100m", "where": {"location_id": "1"}}, "km/h",
    ),
    "keyed by hour": (satellite(), {"column": "WS50M"}, "m/s"),
    "records keyed by time": (
        {"data": dict(each(lambda t, v: (unix(t, 1000), {"electricity": v}))),
         "metadata": {"units": {"time": "UTC", "electricity": "kW"},
                      "params": {"date_from": "2024-07-01", "capacity": "50"}}},
        {}, "kW",
    ),
    "a zone among the units": (
        {"data": dict(each(lambda t, v: (f"{t:%Y-%m-%d %H:%M}", {"electricity": v}))),
         "metadata": {"units": {"time": "UTC", "electricity": "kW"}}},
        {}, "kW",
    ),
    "today and tomorrow": (
        {"data": {"viewer": {"homes": [{"priceInfo": {
            "current": {"total": 99, "startsAt": offset(STARTS[3])},
            "today": each(lambda t, v: {"total": v, "startsAt": offset(t)})[:12],
            "tomorrow": each(lambda t, v: {"total": v, "startsAt": offset(t)})[12:]}}]}}},
        {"column": "total"}, "",
    ),
    "a unit in the key": (
        each(lambda t, v: {"SEK_per_kWh": v, "EXR": 11.3, "time_start": offset(t)}),
        {"column": "SEK_per_kWh"}, "per_kwh",
    ),
    "a unit beside each value": (
        each(lambda t, v: {"time": utc(t), "price": {"value": v, "unit": "ct/kWh"},
                           "volume": {"value": 5, "unit": "MWh"}}),
        {"column": "price.value"}, "cents_per_kwh",
    ),
    "a unit for each quantity": (
        {"volumeUnit": "MWh", "priceUnit": "EUR/kWh",
         "rows": each(lambda t, v: {"time": utc(t), "price": v, "volume": 5})},
        {"column": "price"}, "per_kwh",
    ),
    "numbers in quotes": (
        each(lambda t, v: {"millisUTC": str(unix(t, 1000)), "price": str(v)}), {}, "",
    ),
    "Microsoft's dates": (each(lambda t, v: {"p": v, "at": f"/Date({unix(t, 1000)})/"}), {}, ""),
    "hours under a date": (
        {"timestamp": "2024-07-01T12:30:00Z", "date": "2024-07-02",
         "prices": [{"hour": k + 1, "price": v} for k, v in enumerate(VALUES)]},
        BERLIN, "",
    ),
    "a key for each hour": (
        {"unit": "kW",
         "days": [{"date": "2024-07-02"} | {f"H{k + 1}": v for k, v in enumerate(VALUES)}]},
        BERLIN, "kW",
    ),
    "times of day under dates": (
        {"2024-07-02": {f"{k:02}:00": v for k, v in enumerate(VALUES)}}, BERLIN, "",
    ),
    "headings in the first row": ([["time", "price"], *each(lambda t, v: [utc(t), v])], {}, ""),
}  # fmt: skip


def text_of(document):
    return document if isinstance(document, str) else json.dumps(document)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_series(shape, read):
    document, settings, unit = SHAPES[shape]
    series = read(text_of(document), spec_zone=None, **settings)
    assert (outline(series), series.unit) == (EXPECTED, unit)
    warned = {"one zone beside summaries": "blockPriceAggregates", "today and tomorrow": "today"}
    assert [warned.get(shape, "no warning") in note for note in series.notes] == [True] * (
        shape in warned
    )


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("dates", ["iso", "s", "ms", "ns"])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table", "values"])
@pytest.mark.parametrize("indexed", [True, False])
def test_pandas_orients(orient, dates, indexed, read):
    frame = FRAME if indexed and orient not in ("records", "values") else FRAME.reset_index()
    iso = dates == "iso" or orient == "table"
    form = {"date_format": "iso"} if iso else {"date_format": "epoch", "date_unit": dates}
    column = "column 2" if orient == "values" else "price"
    assert outline(read(frame.to_json(orient=orient, **form), column=column)) == EXPECTED


@pytest.mark.parametrize("orient", ["index", "split"])
def test_a_pandas_series(orient, read):
    assert outline(read(FRAME["price"].to_json(orient=orient, date_format="iso"))) == EXPECTED


def test_nulls_absent_keys_and_a_stated_code_are_gaps(read):
    records = plain()
    records[1]["price"] = None
    del records[2]["price"]
    assert outline(read(json.dumps(records)))[2][:4] == [VALUES[0], None, None, VALUES[3]]
    filled = satellite(values=[1, -999.0, *VALUES[2:]])
    assert outline(read(json.dumps(filled), column="WS50M"))[2][:2] == [1, None]


def test_files_keep_their_own_offsets_and_one_without_data_is_named(tmp_path):
    for name, seconds, rows in (("a", 3600, slice(12)), ("b", 7200, slice(12, None))):
        reply = weather(seconds)
        reply["hourly"] = {key: values[rows] for key, values in reply["hourly"].items()}
        (tmp_path / f"{name}.json").write_text(json.dumps(reply))
    (tmp_path / "c.json").write_text('{"error": true, "reason": "Too many requests"}')
    series = read_series(load_data({"file": tmp_path / "*.json", "column": "wind_speed_100m"}))
    assert outline(series) == EXPECTED
    assert "Too many requests" in series.notes[-1]


def test_a_file_for_each_record(read):
    members = {f"{k}.json": json.dumps(record) for k, record in enumerate(plain())}
    assert outline(read(zipped(**members), column="price")) == EXPECTED


def test_archives_of_replies_and_of_tables_with_metadata(read):
    reply = json.dumps(plain())
    assert outline(read(gzip.compress(reply.encode("utf-16")))) == EXPECTED
    assert outline(read(zipped(**{"a.json": reply, "readme.txt": "About"}))) == EXPECTED
    about = {"meta.json": '{"made": "2024-01-01", "rows": 3}', "bad.json": "{", "m.xml": "<a/>"}
    series = read(zipped(**{"a.csv": CLEAN} | about))
    assert (outline(series), series.notes) == (CLEAN_READ, ())
    assert "Left out" in read(zipped(**{"a.csv": CLEAN, "b.json": reply})).notes[0]


def test_a_title_in_square_brackets_is_not_json(read):
    assert outline(read("[Prices]\n" + CLEAN)) == CLEAN_READ


def test_inspect_lists_the_zones(tmp_path):
    file = tmp_path / "reply.json"
    file.write_text(json.dumps(exchange()))
    assert inspect(load_data({"file": file})).figures["columns"] == ["AA1", "BB"]


def test_lists_of_like_length_are_chosen_by_sheet(read):
    reply = json.dumps({"spot": plain(), "intraday": [r | {"volume": 1} for r in plain(5)]})
    with pytest.raises(InputError, match=r"--sheet.*spot, with price; intraday, with price, vol"):
        read(reply, column="price")
    assert outline(read(reply, sheet="spot")) == EXPECTED


def test_a_page_of_a_longer_answer_is_warned_of(read):
    assert "one page" in read(json.dumps({"total": 8784, "records": plain()})).notes[0]


def test_two_columns_of_times_that_disagree_are_warned_of(read):
    reply = json.dumps(each(lambda t, v: {"basis": utc(t - 2 * HOUR), "valid": utc(t), "mw": v}))
    assert "from basis, and those of valid differ" in read(reply).notes[0]
    series = read(reply, time="valid")
    assert (outline(series), series.notes) == (EXPECTED, ())


def test_a_currency_is_reported_and_a_mixture_is_warned_of(read):
    assert read(json.dumps(exchange()), column="AA1").guesses["currency"] == "EUR"
    halves = {"EUR": plain()[:12], "NOK": plain()[12:]}
    members = {key: json.dumps({"unit": f"{key}/MWh", "rows": halves[key]}) for key in halves}
    assert "EUR and NOK" in read(zipped(**members)).notes[0]


def test_a_unit_that_fits_no_column_is_warned_of(read):
    series = read(json.dumps({"capacity_unit": "kW", "rows": plain()}))
    assert (series.unit, "capacity_unit is kW" in series.notes[0]) == ("", True)


LONG = json.dumps(plain())
TWO_UNITS = [{"name": n, "unit": u, "rows": plain()} for n, u in (("a", "MW"), ("b", "kW"))]
TWO_DAYS = {"traded": "2024-07-01", "delivered": "2024-07-02"}


@pytest.mark.parametrize(
    ("document", "settings", "words"),
    [
        ({"error": {"code": 403, "message": "No key given"}}, {}, 'says "No key given"'),
        ({"errors": [{"detail": "Too long a range"}]}, {}, "Too long a range"),
        ({"timestamp": utc(STARTS[0]), "status": 400, "title": "Bad zone"}, {}, "Bad zone"),
        ({"total": 0, "records": []}, {}, "JSON has no list in which each value has a time"),
        ({"date": "2024-07-02", "prices": VALUES}, {}, "no list in which each value has a time"),
        ("[]", {}, "no list"),
        (LONG[:-30], {}, "cut short"),
        (str(plain()), {}, r"data.csv:1: It is not valid JSON at column 3"),
        ('{"2024-10-27 02:00": 1, "2024-10-27 02:00": 2}', {}, "two values"),
        ({"time": list(map(utc, STARTS)), "price": VALUES[1:]}, {}, "23 values, but time has 24"),
        ([[utc(STARTS[0]), 1], [utc(STARTS[1])]], {}, "Row 2 of a list has 1"),
        (LONG.replace(str(VALUES[2]), "[1, 2]"), {}, r"data.csv:3: price is '\[...\]'"),
        (exchange(), {"column": "price"}, "No column is price"),
        (exchange(), {"sheet": "zzz"}, "No list is zzz.*multiAreaEntries"),
        ({"AA": plain(5), "BB": plain()}, {}, "--where.*key: AA, BB"),
        ([{"node": 7 + k, "rows": plain(k)} for k in (0, 1)], {}, "--where.*node: 7, 8"),
        (TWO_UNITS, {}, "several units: MW, kW.*name: a, b"),
        (satellite("LST"), {"column": "WS50M"}, "time_standard is 'LST'"),
        (TWO_DAYS | {"rows": [{"hour": k, "price": 1} for k in range(24)]}, {}, "which day"),
        ("[" * 100_000, {}, "40 levels"),
        ("[" * 60 + "{}" + "]" * 60, {}, "40 levels"),
        ([{f"k{k}": 1} for k in range(6000)], {}, "5,000 different keys"),
        ([{f"k{k % 4000}": 1} for k in range(20_000)], {}, "50,000,000 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_faults_name_their_cause(document, settings, words, read):
    with pytest.raises(InputError, match=words):
        read(text_of(document), **settings)


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (limits, "MAX_BYTES", 1000),
        (limits, "MAX_VALUES", 50),
        (limits, "MAX_CELLS", 2000),
        (containers, "MAX_BYTES", 20_000),
    ],
)
def test_limits_count_what_outer_records_repeat(module, limit, value, read, monkeypatch):
    reply = json.dumps({f"label {k}": "some words here" for k in range(100)} | {"rows": plain()})
    assert outline(read(reply)) == EXPECTED
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match="limited to"):
        read(reply)


def test_a_placeholder_under_a_times_name_does_not_divide_the_day(read):
    def cells(value):
        unset = {"DateTimeForData": "0001-01-01T00:00:00"}
        return [{"Area": "A", "Value": value} | unset, {"Area": "B", "Value": 0} | unset]

    rows = [{"Start": utc(t), "Cells": cells(v)} for t, v in zip(STARTS, VALUES, strict=True)]
    assert outline(read(json.dumps({"Rows": rows}), where={"Area": "A"})) == EXPECTED


def test_a_key_that_says_per_unit_gives_the_unit(read):
    rows = [{"from": utc(t), "price": 0.25, "perUnit": "KWH"} for t in STARTS]
    series = read(json.dumps(rows))
    assert (series.unit, series.notes) == ("kWh", ())
