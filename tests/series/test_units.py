"""Units with factors, wherever a file or a spec states them."""

import pytest

from storagectl.errors import InputError
from storagectl.series.read import read_series
from storagectl.series.units import given_unit, standardised
from storagectl.spec.load import load_data


def file(heading, above="", below="", value=1, hours=2):
    """Half-hourly rows of one value."""
    times = [f"2024-01-{13 + k // 48} {k // 2 % 24}:{k % 2 * 3}0" for k in range(2 * hours)]
    lines = [above, f'time,"{heading}"', below, *(f"{time},{value}" for time in times)]
    return "\n".join(filter(None, lines))


def converted(series, quantity):
    return standardised(series, quantity, guessed=True).values[0]


# What a 1 is in m/s, in MW over half an hour, or per MWh.
UNITS = [
    *(("speed", text, 0.1) for text in ("0.1 m/s", "0,1 m/s", "1/10 m/s", "10^-1 m/s", "x0.1 m/s")),
    ("speed", "tenths of m/s", 0.1),
    ("speed", "0.1 knots", 0.0514444),
    ("speed", "meters/second", 1),
    ("speed", "m s⁻¹", 1),
    ("speed", "miles per hour", 0.44704),
    *(("power", text, 0.01) for text in ("10 kW", "x10 kW", "kW x10", "kW*10", "\u00d710kW")),
    *(("power", text, 2) for text in ("1000 kWh", "1,000 kWh", "1 000 kWh", "千kWh", "10³ kWh")),
    *(("power", text, 2000) for text in ("'000 MWh", "000s MWh", "thousand MWh", "百万kWh")),
    *(("power", text, 10) for text in ("万kW", "万\uff4bW", "万千瓦", "1e4 kW")),
    ("power", "MWh, thousands", 2000),
    ("power", "0.1 MW", 0.1),
    ("power", "万kWh", 20),
    ("power", "10万kW", 100),
    ("power", "MW平均", 1),
    ("power", "kW·h", 0.002),
    ("power", "kilowatts", 0.001),
    ("power", "MWh/h", 1),
    ("power", "kWh/30min", 0.002),
    ("power", "W", 1e-6),
    ("power", "100 W", 1e-4),
    *(("price", text, 1000) for text in ("k€/MWh", "kEUR/MWh", "千円/MWh", "円/kWh", "1000 $/MWh")),
    *(("price", text, 10) for text in ("ct/kWh", "c€/kWh", "Cent/kWh", "GBp/kWh", "EUR/100 kWh")),
    *(("price", text, 10) for text in ("paise/kWh", "€ct/kWh", "eurocents per kWh", "öre/kWh")),
    *(("price", text, 1) for text in ("Rs/MWh", "zł/MWh", "US$/MWh", "TRY/MWh", "$/MW-hr")),
    ("price", "EUR/GWh", 0.001),
    ("price", "0.01 EUR/MWh", 0.01),
    ("reserve price", "k€/MW/h", 1000),
    ("reserve price", "ct/MW/h", 0.01),
]
PLACES = {
    "setting": lambda unit: (file("x"), {"unit": unit}),
    "heading": lambda unit: (file(f"Site 7 ({unit})"), {}),
    "row of units": lambda unit: (file("x", below=f',"[{unit}]"'), {}),
    "legend": lambda unit: (file("FH", f'"FH = mean at 10 m (in {unit}); see notes"'), {}),
    "line for all columns": lambda unit: (file("x", f'"Unit: {unit}"'), {}),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_factor_is_applied_wherever_it_stands(place, read):
    for quantity, unit, expected in UNITS:
        text, settings = PLACES[place](unit)
        series = read(text, **settings)
        assert series.values[0] == 1
        assert converted(series, quantity) == pytest.approx(expected, rel=1e-5), unit


@pytest.mark.parametrize("place", PLACES)
def test_a_unit_that_is_partly_understood_is_refused(place, read):
    unclear = [
        "ft/s", "cm/s", "m/s2", "m/s x10", "Bft", "kW/m2", "kWh/kWp", "MW/min", "kWh per day",
        "kVA", "GJ", "MW/10", "x10", "EUR/kW", "$/MMBtu", "mills/kWh", "EUR/MW/day", "pence",
        "10 thousand kW", "EUR/MWh/year",
    ]  # fmt: skip
    for unit in unclear:
        text, settings = PLACES[place](unit)
        with pytest.raises(InputError, match=r"unit.*factor may come first"):
            read(text, **settings)


@pytest.mark.parametrize("unit", ["MW net of losses", "big MW", "0 MW", "-1 MW", "bananas/kWh"])
def test_the_setting_holds_nothing_but_a_unit(unit):
    with pytest.raises(InputError, match="not a known unit"):
        given_unit(unit)


def test_the_setting_takes_any_factor_and_overrides_an_unclear_heading(read):
    assert converted(read(file("Speed (ft/s)"), unit="0.3048 m/s"), "speed") == 0.3048


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *((heading, "") for heading in ("w", "W", "Price (DE/LU)", "Price (EUR)", "Temp (°C)")),
        *((heading, "") for heading in ("GHI (W/m2)", "千葉", "Zone (W side)", "Thousand Oaks")),
        ("Dänemark 1 [€/MWh] Originalauflösungen", "per_mwh"),
        ("Zone K $/MWh", "per_mwh"),
        ("Zone C €/MWh", "per_mwh"),
        ("SE3 EUR/MWh", "per_mwh"),
        ("Price (2020 $/MWh)", "per_mwh"),
        ("Price (EUR/MWh) incl. 10% tax", "per_mwh"),
        ("price_ct_kwh", "cents_per_kwh"),
        ("ws_100_mps", "m/s"),
        ("Speed at 10 m (m/s)", "m/s"),
        *((heading, "kW") for heading in ("Turbine 3 kW", "Turbine 10 kW", "Power kW/10min")),
        ("WTG 10 MW", "MW"),
        ("Zone 10 $/MWh", "per_mwh"),
        ("Price 2024 EUR/MWh", "per_mwh"),
        ("Leistung [MW] 15 min", "MW"),
        ("P50 MWh", "MWh"),
        ("Wind (in 100 MW)", "100 MW"),
        ("Wind (x 100 MW)", "100 MW"),
        ("3.6 MW turbine (kW)", "kW"),
        ("Farm (100 MW) output (pu)", "pu"),
        ("Wind (% of 100 MW)", "percent"),
        ("千葉(MW)", "MW"),
        ("P/kW", "kW"),
        ("MN MW", "MW"),
        ("WTG 000 kW", "kW"),
        ("Wind (000 MWh)", "1000 MWh"),
        ("DollarsPerMegawattHour", "per_mwh"),
        ("Price per kWh (pence)", "cents_per_kwh"),
        ("Price per MWh in k€", "1000 per_mwh"),
        ("MW per turbine", "MW"),
        ("powerKW", "kW"),
        ("Energy (MWh) ('000)", "1000 MWh"),
        ("風力万kW", "10000 kW"),
    ],
)
def test_other_words_in_a_heading(heading, unit, read):
    series = read(file(heading))
    assert (series.unit, series.notes) == (unit, ())


@pytest.mark.parametrize("heading", ["Energy 1000 kWh", "Wind x10 (kW)"])
def test_a_number_that_may_or_may_not_be_a_factor_is_refused(heading, read):
    with pytest.raises(InputError, match="not wholly understood"):
        read(file(heading))


@pytest.mark.parametrize(
    "heading", ["Wind farm (100 MW)", "Vestas V90 (2 MW)", "Max 100 MW", "1,000 MW"]
)
def test_a_bare_number_of_megawatts_is_a_plants_size_with_a_warning(heading, read):
    series = read(file(heading))
    assert series.unit == "MW"
    assert ["taken for a size" in note for note in series.notes] == [True]


def test_a_factor_that_may_be_a_plants_size_is_warned_of(read):
    assert "units of 0.1 MW" in read(file("Site 0.1 MW")).notes[0]
    assert "units of 10 kW" in read(file("Output (10 kW)")).notes[0]
    assert read(file("output", "最大 10万kW")).unit == ""
    assert read(file("speed", "Mast 7, wind (0.1 m/s)")).unit == "0.1 m/s"
    titled = read(file("output", "North farm (100 MW)"))
    assert titled.unit == ""
    assert "100 MW above the table" in titled.notes[0]


def test_a_number_of_megawatts_in_a_row_of_units_is_a_factor(read):
    assert read(file("output", below=",[10 MW]")).unit == "10 MW"


def test_a_series_that_is_not_converted_may_be_in_any_unit(tmp_path):
    (tmp_path / "gas.csv").write_text(file("Gas ($/MMBtu)", value=3))
    series = read_series(load_data({"file": tmp_path / "gas.csv"}), "UTC", any_unit=True)
    assert (series.unit, series.values[0]) == ("", 3)


def test_a_legend_speaks_only_for_its_own_column(read):
    text = "FH = speed (in 0.1 m/s)\ntime,FH,DD\n2024-01-13 00:00,50,7\n2024-01-13 01:00,60,8\n"
    assert [read(text, column=name).unit for name in ("FH", "DD")] == ["0.1 m/s", ""]


def test_files_whose_titles_give_different_units_are_not_joined(tmp_path):
    for day, unit in ((13, "EUR/MWh"), (14, "Cent/kWh")):
        text = file("price", f"Prices ({unit})").replace("-13", f"-{day}")
        (tmp_path / f"{day}.csv").write_text(text)
    with pytest.raises(InputError, match="unit or its stamps differ"):
        read_series(load_data({"file": tmp_path / "*.csv"}), "UTC")


@pytest.mark.parametrize(
    ("heading", "value", "warnings"),
    [("v", 54, 1), ("v (m/s)", 54, 1), ("v (0.1 m/s)", 54, 0), ("v (0.1 m/s)", 5, 1), ("v", 9, 0)],
)
def test_an_implausible_wind_is_warned_of_once(heading, value, warnings, read):
    series = read(file(heading, value=value, hours=48))
    assert len(series.notes) == (warnings if series.unit else 0)
    assert ["implausible" in note for note in standardised(series, "speed").notes] == [
        True
    ] * warnings


def test_energy_in_a_title_is_warned_of_unless_rows_are_hourly(read):
    text = file("wind", "Output by source (MWh)")
    assert ["MWh an interval" in note for note in read(text).notes] == [True]
    assert not read(text, unit="MWh").notes
    assert not read("\n".join(line for line in text.splitlines() if ":30" not in line)).notes
