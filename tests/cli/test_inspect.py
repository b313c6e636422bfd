import json

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import storagectl
from storagectl.cli.main import app
from tests.support import CONFIGS, SAMPLE, run_stages

ZONES = """Datum;Zone;Preis [EUR/MWh];[red]Menge
01.02.2024 00:00;Nord;1,5;7
01.02.2024 00:00;Süd;9;7
01.02.2024 01:00;Nord;2,5;7
01.02.2024 01:00;Süd;9;7
01.02.2024 02:00;Nord;-;7
01.02.2024 03:00;Nord;5;7
"""
CHOICE = ["--column", "preis [eur/mwh]", "--where", "Zone=Nord", "--timezone", "Europe/Berlin"]


@pytest.fixture
def inspect(tmp_path):
    (tmp_path / "zones.csv").write_text(ZONES, "cp1252")
    return lambda *options: CliRunner().invoke(
        app, ["inspect", str(tmp_path / "zones.csv"), *options]
    )


def test_the_figures_and_the_guesses(inspect):
    figures = json.loads(inspect(*CHOICE, "--json").stdout)
    expected = {"step_minutes": 60, "values": 3, "missing": 1, "mean": 3, "min": 1.5, "max": 5}
    expected |= {"first": "2024-01-31T23:00:00Z", "last": "2024-02-01T02:00:00Z"}
    assert {key: figures[key] for key in expected} == expected
    assert figures["reading"] == {
        "format": "text", "encoding": "cp1252", "separator": "semicolon", "header_row": 1,
        "time": ["Datum"], "decimal": ",", "date_order": "day_first", "stamp": "start",
        "timezone": "Europe/Berlin", "step": "1h", "unit": "per_mwh",
    }  # fmt: skip


def test_the_printed_block_reads_the_same_series(inspect):
    text = inspect(*CHOICE).stdout
    block = yaml.safe_load(text[text.index("data:") :])["data"]
    assert storagectl.inspect(**block).figures["mean"] == 3


def test_without_a_column_it_lists_the_choices(inspect):
    figures = json.loads(inspect("--json").stdout)
    assert figures["columns"] == ["Preis [EUR/MWh]", "[red]Menge"]
    assert figures["categories"] == {"Zone": ["Nord", "Süd"]}
    assert "[red]Menge" in inspect().stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (CHOICE[:4], "--timezone"),
        (CHOICE[:2] + CHOICE[4:], "Zone: Nord, Süd"),
        (["--where", "Zone=Nort"], "Did you mean Nord?"),
        (["--where", "Zone"], "COLUMN=VALUE"),
        (["--stamp", "middle"], "start, end"),
    ],
)
def test_wrong_input_exits_2(inspect, options, words):
    outcome = inspect(*options)
    assert outcome.exit_code == 2
    assert words in outcome.stderr


@pytest.mark.slow
def test_files_in_other_steps_zones_and_units_give_the_same_backtest(tmp_path):
    data = pd.read_csv(SAMPLE, index_col="time", parse_dates=True)
    prices = (data["price"] / 10).tz_convert("Europe/Copenhagen").rename("Pris [ct/kWh]")
    prices.to_csv(tmp_path / "price.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    quarters = pd.date_range(data.index[0], periods=4 * len(data), freq="15min") + pd.Timedelta(
        "15min"
    )
    energy = pd.Series(25_000 * data["wind_pu"].to_numpy().repeat(4), quarters, name="kWh")
    energy.rename_axis("End (UTC)").to_csv(tmp_path / "wind.csv", date_format="%m/%d/%Y %I:%M %p")
    short = {"backtest.end": "2022-01-08"}
    exports = {
        "price.data": {"file": tmp_path / "price.csv", "column": None},
        "generation.data": {"file": tmp_path / "wind.csv", "column": None, "unit": None},
    }
    tidy, raw = (
        run_stages(CONFIGS / "first-run.yaml", "backtest", overrides=changes).figures["backtest"]
        for changes in (short, short | exports)
    )
    for key, expected in tidy["policies"]["optimal"].items():
        same = None if expected is None else pytest.approx(expected, rel=1e-6)
        assert raw["policies"]["optimal"][key] == same


def test_the_choices_come_before_the_need_for_a_zone(tmp_path):
    file = tmp_path / "nodes.csv"
    file.write_text("time,node,price\n" + "2024-01-13 00:00,A,1\n2024-01-13 00:00,B,2\n" * 2)
    assert storagectl.inspect(file).figures["categories"] == {"node": ["A", "B"]}
