"""ENTSO-E's market documents, and XML made of records. All values are invented."""

import pytest

from storagectl.errors import InputError
from tests.series.forms import outline
from tests.series.test_containers import zipped

EURO = "<currency_Unit.name>EUR</currency_Unit.name>"
EURO += "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
FIRST = "2024-07-01 22:00"


def tag(name, *content):
    return f"<{name}>{''.join(map(str, content))}</{name}>"


def period(points, resolution="PT60M", start="01T22:00", end="02T02:00", value="price.amount"):
    """`points` are pairs of a position and a value, perhaps with more XML for the point."""
    interval = tag("start", f"2024-07-{start}Z"), tag("end", f"2024-07-{end}Z")
    written = (tag("Point", tag("position", p), tag(value, v), *more) for p, v, *more in points)
    return tag("Period", tag("timeInterval", *interval), tag("resolution", resolution), *written)


def document(*series, root="Publication_MarketDocument", curve="A03"):
    head = tag("mRID", "abc") + tag("revisionNumber", 1)
    head += tag("createdDateTime", "2024-08-01T10:11:12Z")
    head += tag("period.timeInterval", tag("start", "2024-07-01T22:00Z"))
    body = "".join(
        tag("TimeSeries", tag("mRID", k + 1), tag("curveType", curve) * bool(curve), content)
        for k, content in enumerate(series)
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="urn:x:7:3">{head}{body}</{root}>'
    )


@pytest.mark.parametrize(
    ("curve", "values"), [("A03", [5, 5, -7, -7]), ("A01", [5, None, -7]), ("", [5, None, -7])]
)
def test_an_omitted_position_repeats_or_is_a_gap(curve, values, read):
    series = read(document(EURO + period([(3, -7), (1, 5)]), curve=curve))
    assert (outline(series), series.unit, series.notes) == ((FIRST, 60, values), "per_mwh", ())


def test_a_value_lasts_only_to_its_own_periods_end(read):
    early, late = period([(1, 5)], end="02T00:00"), period([(1, 6)], start="02T01:00")
    for text in (document(early + late), document(late, early)):
        assert outline(read(text)) == (FIRST, 60, [5, 5, None, 6])
    parts = {"a.xml": document(early), "b.xml": document(late)}
    assert outline(read(zipped(**parts))) == (FIRST, 60, [5, 5, None, 6])


def test_a_market_moves_to_quarter_hours(read):
    hours = period([(1, 5), (2, 6)], end="02T00:00")
    quarters = period([(1, 1), (2, 2)], "PT15M", "02T00:00", "02T01:00")
    assert outline(read(document(hours, quarters)))[1:] == (15, [5] * 4 + [6] * 4 + [1, 2, 2, 2])


def test_two_auctions_for_one_day_must_be_chosen_between(read):
    text = document(
        tag(SEQUENCE, 1) + period([(1, 5)]), tag(SEQUENCE, 2) + period([(1, 6)], "PT15M")
    )
    with pytest.raises(InputError, match=f"resolution: PT60M, PT15M; or {SEQUENCE}: 1, 2"):
        read(text)
    assert outline(read(text, where={"resolution": "PT15M"})) == (FIRST, 15, [6] * 16)
    assert outline(read(text, where={SEQUENCE: "1"})) == (FIRST, 60, [5] * 4)


def test_generation_by_type_and_direction(read):
    def generation(kind, way, value):
        zone = (
            f'<{way}BiddingZone_Domain.mRID codingScheme="A01">10YXX</{way}BiddingZone_Domain.mRID>'
        )
        labels = tag("quantity_Measure_Unit.name", "MAW") + tag("MktPSRType", tag("psrType", kind))
        return zone + labels + period([(1, value)], value="quantity")

    kinds = generation("B16", "in", 1), generation("B19", "in", 2), generation("B19", "out", 3)
    text = document(*kinds, root="GL_MarketDocument")
    with pytest.raises(InputError, match=r"--where.*inBiddingZone_Domain.mRID: 10YXX"):
        read(text, where={"psrType": "B19"})
    series = read(text, where={"psrType": "B19", "inBiddingZone_Domain.mRID": "10YXX"})
    assert (outline(series)[2], series.unit) == ([2] * 4, "MW")


def test_imbalance_categories_in_one_period_or_in_two_series(read):
    long, short = (tag("imbalance_Price.category", code) for code in ("A04", "A05"))
    points = [(1, 1, long), (3, 2, long)], [(1, 8, short), (2, 9, short)]
    apart = [period(each, value="imbalance_Price.amount") for each in points]
    together = period(points[0] + points[1], value="imbalance_Price.amount")
    for text in (document(*apart), document(together, root="Balancing_MarketDocument")):
        assert outline(read(text, where={"imbalance_Price.category": "A04"}))[2] == [1, 1, 2, 2]
        with pytest.raises(InputError, match="category: A04, A05"):
            read(text)


def test_a_cancelled_series_is_left_out(read):
    text = document(tag("cancelledTS", "A01") + period([(1, 5)]), period([(1, 6)]))
    assert outline(read(text))[2] == [6] * 4


def test_records_under_a_header_with_their_unit(read):
    def item(name, *hours):
        rows = (
            tag("m:DATA", tag("m:ITEM", name), tag("m:START_GMT", f"2024-07-01T{hour}:00:00-00:00"),
                tag("m:VALUE", hour + len(name)))
            for hour in hours
        )  # fmt: skip
        return tag("m:REPORT_ITEM", tag("m:REPORT_HEADER", tag("m:UOM", "US$/MWh")), *rows)

    # The last item has a single record, which is still one of a list.
    text = tag("m:Report", item("LMP", 21, 22), item("LOSS", 21, 22), item("LMP", 23))
    series = read(text, where={"ITEM": "LMP"})
    assert (outline(series), series.unit) == (("2024-07-01 21:00", 60, [24, 25, 26]), "per_mwh")


def test_hours_under_a_delivery_date(read):
    hours = (tag("Hourly", tag("PricingHour", k + 1), tag("Price", k)) for k in range(24))
    header = tag("DocHeader", tag("DocRevision", 1), tag("CreatedAt", "2024-07-01T12:33:00"))
    text = tag("Document", header, tag("DocBody", tag("DeliveryDate", "2024-07-02"), *hours))
    assert outline(read(text, timezone="-05:00")) == ("2024-07-02 05:00", 60, list(range(24)))


def test_attributes_and_a_declared_encoding(read):
    rows = "".join(f'<r t="2024-07-01T2{k}:00Z" zone="Česko">{k}</r>' for k in (2, 3))
    text = f'<?xml version="1.0" encoding="iso-8859-2"?><rows>{rows}</rows>'
    for encoding in ("iso-8859-2", "utf-8", "utf-16"):
        assert outline(read(text.encode(encoding), where={"zone": "Česko"})) == (FIRST, 60, [2, 3])


REFUSED = tag("Reason", tag("code", 999), tag("text", "Nothing matches the request"))
CENTURY = document(period([(1, 5)], "PT1S")).replace("2024-07-02", "2124-07-02")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (tag("Acknowledgement_MarketDocument", REFUSED), 'says "Nothing matches the request"'),
        (document(period([(5, 1)])), "positions 1 to 4, but one is '5'"),
        (document(period([(0, 1)])), "one is '0'"),
        (document(period([(1, 1), (1, 2)])), "position 1 twice"),
        (document(period([(1, 1)], "P1M")), "resolution is 'P1M'"),
        (document(period([(1, 1)], "P1D", end="03T23:00")), "not a whole number of its steps"),
        (document(period([(1, 1)], start="01 soon")), "period's start"),
        (document(period([(1, 1)]), curve="A05"), "curveType is A05"),
        (document(period([(1, 1), (2, "x"), (3, 1)])), "'x', which is not a number"),
        (document(period([(1, 1)]))[:-40], "data.csv:2: The XML is cut short"),
        (document(period([(1, 1)])) * 2, "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("<a>&b;</a>", "undefined entity"),
        ("<a>" * 50 + "</a>" * 50, "40 levels"),
        ("<a><!--" + "x" * 6_000_000, "4 MB in one tag"),
        (CENTURY, "2,000,000 positions"),
    ],
    ids=lambda value: value if "<" not in value else "",
)
def test_faults_name_their_cause(text, words, read):
    with pytest.raises(InputError, match=words):
        read(text)


def test_the_date_around_numbered_hours_beats_those_of_the_envelope(read):
    hours = "".join(f"<value period='{hour}'>{hour}.5</value>" for hour in range(24))
    envelope = tag("date_from", "2024-07-02"), tag("earliest_date", "2014-12-01")
    text = tag("list", *envelope, f"<day date='2024-07-02'>{hours}</day>")
    assert outline(read(text, "Europe/Paris")) == (FIRST, 60, [hour + 0.5 for hour in range(24)])
