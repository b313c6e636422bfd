"""What a spec may say, and the words in which the rest is refused."""

from datetime import timedelta

import pytest

from storagectl.spec.load import dump, load_spec
from tests.support import CONFIGS, SAMPLE


def test_all_faults_come_at_once_in_reading_order(faults):
    text = """\
horizon: {start: 2024-01-01, periods: 2, end: 2024-01-02}
storage:
  energy_mwh: 10
  initial_mwh: 11
  charge_efficiency: 85
  discharge_efficiency: 1
  powr_mw: 5
price:
  process: chain
  values: [1, 2]
  transition:
    - [0.5, 0.5]
    - [0.5, 0.4]
seed: 1
seed: 2
"""
    assert faults(text) == [
        "plant.yaml:1: horizon.end cannot be given with periods. Remove one, or set it to null.",
        "plant.yaml:4: storage.initial_mwh is 11, but must be at most 10, the size.",
        "plant.yaml:5: storage.charge_efficiency is 85, but must be above 0 and at most 1. "
        "For 85%, write 0.85.",
        "plant.yaml:7: storage.powr_mw is not a known key. Did you mean power_mw?",
        "plant.yaml:13: price.transition.1 sums to 0.9, but chances must sum to 1. "
        "Adjust one of them.",
        "plant.yaml:15: seed is given twice, here and on line 14. Keep one.",
    ]


def test_a_flood_of_faults_is_cut_short(faults, plain):
    found = faults(plain + "".join(f"key{n}: 1\n" for n in range(60)))
    assert found[50:] == ["There are 10 more faults."]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("energy_mwh=5", "is not a known key. It belongs under sizing or storage."),
        ("extend=base.yaml", "Did you mean extends?"),
        ("storage.energy_mwh=10 MWh", "Leave out the unit"),
        ("storage.energy_mwh=1 000", "no thousands mark"),
        ("grid.export_mw=.inf", "For no limit, leave the key out."),
        ("grid.efficiency=97%", "For 97%, write 0.97."),
        ("storage.energy_mwh=1e300", "numbers are limited to 1e+15"),
        ("storage.round_trip_efficiency=null", "is missing, and has no default."),
        ("storage.final=keep", "must be free, initial, or a salvage price"),
        ("storage.charge_mw=1", "discharge_mw is missing, and must be given with charge_mw."),
        ("price.process=Markov", "Did you mean markov?"),
        ("price.values=[1]", "has 1 items, but the horizon has 2 periods."),
        ("horizon.step=1", "a length of time with its unit"),
        ("horizon.timezone=Europe/Kopenhagen", "Did you mean Europe/Copenhagen?"),
        ("horizon.start=01/02/2024", "must be a date such as 2024-01-31"),
        ("horizon.start=2024-02-30", "must be a date such as 2024-01-31"),
        ("horizon.periods=1e7", "runs past the year 2199"),
        ("backtest={start: 2024-01-01, end: 2024-01-01}", "The end is exclusive."),
        ("solver.levels=" + "9" * 400, "at most 1,000,000,000,000"),
    ],
    ids=lambda text: text[:30],
)
def test_each_fault_has_its_remedy(faults, plain, setting, expected):
    [fault] = faults(plain, setting)
    assert expected in fault


@pytest.mark.parametrize(
    "settings",
    [
        ["storage.power_mw=1", "storage.duration_h=4"],
        ["storage.duration_h=4", "storage.charge_mw=1", "storage.discharge_mw=1"],
        ["storage.charge_efficiency=1", "storage.discharge_efficiency=1"],
        ["discount_rate=0", "discount_factor=1"],
        [f"price.data.file={SAMPLE}"],
    ],
)
def test_alternatives_exclude_one_another(faults, plain, settings):
    [fault] = faults(plain, *settings)
    assert "cannot be given with" in fault


def test_alternatives_give_the_same_quantities(load, plain):
    assert load(plain).storage.efficiencies == (0.9, 0.9)
    assert load(plain, "storage.duration_h=4").storage.powers == (2.5, 2.5)
    assert load(plain).step_discount == 1
    assert load(plain, "discount_rate=0.1").step_discount ** 8760 == pytest.approx(0.904837418)


@pytest.mark.parametrize(
    ("written", "utc"),
    [
        ("2024-07-01", "2024-06-30 22:00"),
        ("2024-07-01 12:30", "2024-07-01 10:30"),
        ("2024-7-1 9:00", "2024-07-01 07:00"),
        ("2024-07-01T12:30:00Z", "2024-07-01 12:30"),
        ("2024-07-01 12:30 UTC", "2024-07-01 12:30"),
        ("2024-07-01 12:30 -05:00", "2024-07-01 17:30"),
        ("2024-07-01+01:00", "2024-06-30 23:00"),
    ],
)
def test_times_are_local_unless_they_carry_an_offset(load, plain, written, utc):
    spec = load(plain, "horizon.timezone=Europe/Oslo", f"horizon.start={written}")
    assert f"{spec.horizon.bounds[0]:%Y-%m-%d %H:%M}" == utc


@pytest.mark.parametrize("written", ["2024-03-31 02:30", "2024-10-27 02:30"])
def test_a_time_that_clocks_skip_or_repeat_needs_an_offset(faults, plain, written):
    [fault] = faults(plain, "horizon.timezone=Europe/Oslo", f"horizon.start={written}")
    assert "Add the offset" in fault


@pytest.mark.parametrize(("written", "minutes"), [("5min", 5), ("0.5 h", 30), ("8 hours", 480)])
def test_steps(load, plain, written, minutes):
    assert load(plain, f"horizon.step={written}").horizon.step == timedelta(minutes=minutes)


@pytest.mark.parametrize("name", ["first-run", "explicit-chain", "thesis-wind-storage"])
def test_a_dumped_spec_loads_to_the_same_thing(load, name):
    spec = load_spec(CONFIGS / f"{name}.yaml", ["name=NO", "currency='null'"]).spec
    assert load(dump(spec)).model_dump(warnings=False) == spec.model_dump(warnings=False)


def test_a_dump_states_the_defaults_of_a_fit():
    text = dump(load_spec(CONFIGS / "first-run.yaml").spec)
    assert "states: 16\n  refit_days: 30" in text
    assert "states: 8\n  refit_days: 30" in text
