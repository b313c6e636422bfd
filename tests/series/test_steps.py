import numpy as np
import pandas as pd
import pytest

from storagectl.errors import InputError
from storagectl.series.units import standardised
from tests.series.forms import counting, outline

START = "2025-09-30 00:00"


def at(minutes, header="time,price"):
    return counting(header, (pd.Timestamp(START) + pd.Timedelta(minutes=m) for m in minutes))


def test_absent_rows_are_named_gaps(read):
    series = read(at([0, 60, 120, 300, 360, 480, 540]))
    assert outline(series)[2] == [0, 1, 2, None, None, 3, 4, None, 5, 6]
    assert series.figures()["missing"] == 3
    assert series.gaps()[0] == {
        "start": "2025-09-30T03:00:00Z",
        "end": "2025-09-30T05:00:00Z",
        "steps": 2,
    }


def test_a_few_alternate_gaps_are_no_change_of_step(read):
    series = read(at([*range(0, 120, 15), 135, 165, 195, *range(210, 400, 15)]))
    assert series.figures()["missing"] == 3


@pytest.mark.parametrize(("hours", "quarters"), [(3, 8), (48, 8), (3, 200)])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_step_that_changes_part_way(hours, quarters, stamp, read):
    edges = [*range(0, 60 * hours, 60), *range(60 * hours, 60 * hours + 15 * quarters + 1, 15)]
    series = read(at(edges[1:] if stamp == "end" else edges[:-1]), stamp=stamp)
    expected = [*np.repeat(range(hours), 4), *range(hours, hours + quarters)]
    assert outline(series) == (START, 15, expected)
    assert "from 1h to 15min" in series.notes[0]


def test_a_gap_in_the_hourly_part_stays_a_gap(read):
    values = outline(read(at([0, 60, 120, 180, 300, 360, *range(420, 900, 15)])))[2]
    assert values[12:29] == [3] * 4 + [None] * 4 + [4] * 4 + [5] * 4 + [6]


def test_energy_is_shared_out_when_the_step_changes(read):
    series = read(at([0, 60, 120, 180, 195, 210, 225], "time,Wind [MWh]"))
    assert standardised(series, "power").values.tolist() == [0] * 4 + [1] * 4 + [2] * 4 + [
        12,
        16,
        20,
        24,
    ]


@pytest.mark.parametrize(
    ("stamp", "expected"), [("start", [0, 1, 2.8, 4, 5, 6]), ("end", [0, 1, 2, 3.8, 5, 6])]
)
def test_a_row_off_the_grid_is_averaged_in_by_time(stamp, expected, read):
    assert outline(read(at([0, 5, 10, 11, 15, 20, 25]), stamp=stamp))[1:] == (5, expected)


def test_a_grid_that_is_off_the_hour_is_kept(read):
    assert outline(read(at([52, 112, 172]))) == ("2025-09-30 00:52", 60, [0, 1, 2])


@pytest.mark.parametrize(
    ("heading", "unit", "quantity", "factor"),
    [
        ("price", None, "price", 1),
        ("LBMP ($/MWHr)", None, "price", 1),
        ("MW", None, "price", 1),
        ("Preis [ct/kWh]", None, "price", 10),
        ("price_eur_kwh", None, "price", 1000),
        ("price", "KRW/kWh", "price", 1000),
        ("price", "per_kwh", "price", 1000),
        ("Power (kW)", None, "power", 1e-3),
        ("Power (kW)", "GW", "power", 1e3),
        ("wind_pu", None, "power", 5000),
        ("wind", "%", "power", 50),
        ("Wind [MWh]", None, "power", 4),
        ("wind", "kWh", "power", 4e-3),
        ("wind speed at 100m (m/s)", None, "speed", 1),
        ("speed [km/h]", None, "speed", 0.277778),
        ("speed", "mph", "speed", 0.44704),
        ("speed_knots", None, "speed", 0.514444),
    ],
)
def test_units(heading, unit, quantity, factor, read):
    series = read(at([0, 15], f"time,{heading}"), unit=unit)
    converted = standardised(series, quantity, 5000 if quantity == "power" else None, not unit)
    assert converted.values[1] == pytest.approx(factor, rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "words"),
    [("m/s", "not a unit of power"), ("pu", "capacity_mw"), ("horses", "not a known unit")],
)
def test_a_unit_that_cannot_be_used_is_refused(unit, words, read):
    with pytest.raises(InputError, match=words):
        standardised(read(at([0, 15]), unit=unit), "power")
