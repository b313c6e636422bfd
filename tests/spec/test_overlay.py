"""`extends` and `--set`."""

from pathlib import Path

import pytest

from storagectl.spec.load import load_spec

REVERTING = "{process: mean_reverting, persistence: 0.5, noise_std: 1, seasonality: {level: 9}}"


@pytest.fixture
def base(tmp_path, plain):
    """common/base.yaml, with prices.csv beside it."""
    (tmp_path / "common").mkdir()
    (tmp_path / "common/prices.csv").touch()
    (tmp_path / "common/base.yaml").write_text(f"{plain}grid: {{export_mw: 3}}\n")
    return tmp_path / "common/base.yaml"


def test_maps_merge_and_lists_are_replaced(load, base):
    spec = load("extends: common/base.yaml\nhorizon: {periods: 1}\nprice: {values: [7]}")
    assert (spec.horizon.start.year, spec.price.values, spec.name) == (2024, (7,), "plant")


def test_null_removes(load, base):
    assert load("extends: common/base.yaml\ngrid: null").grid.export_mw is None


def test_a_changed_process_replaces_its_section(load, base):
    assert load(f"extends: common/base.yaml\nprice: {REVERTING}").price.persistence == 0.5


@pytest.mark.parametrize("lattice", ["{method: rouwenhorst, states: 7}", "{states: 7}"])
def test_a_changed_method_replaces_its_section(load, plain, lattice):
    settings = f"price={REVERTING}", f"price.lattice={lattice}"
    changed = load(plain, *settings, "price.lattice={method: trinomial}")
    same = load(plain, *settings, "price.lattice.method=rouwenhorst")
    assert (changed.price.lattice.method, same.price.lattice.states) == ("trinomial", 7)


@pytest.mark.parametrize("written", ["prices.csv", r"..\common\prices.csv"])
def test_paths_are_relative_to_the_file_that_names_them(load, base, plain, written):
    base.write_text(plain.replace("values: [10, 50]", f"data: {{file: {written}}}"))
    assert load("extends: common/base.yaml").price.data.paths() == [base.parent / "prices.csv"]


def test_a_fault_is_placed_in_the_file_that_holds_it(faults, base, plain):
    base.write_text(plain.replace("0.81", "81"))
    places = [fault.split(": ")[0] for fault in faults("extends: common/base.yaml\nseed: -1")]
    assert places == ["common/base.yaml:4", "plant.yaml:2"]


def test_a_circle_is_refused(faults, base):
    base.write_text("extends: ../plant.yaml")
    assert faults("extends: common/base.yaml") == [
        "common/base.yaml:1: extends leads back to ../plant.yaml. Remove one link of the circle."
    ]


def test_a_missing_base(faults):
    assert "which is not a file" in faults("extends: nowhere.yaml")[0]


def test_a_long_chain_is_refused(faults, tmp_path):
    for number in range(30):
        (tmp_path / f"{number}.yaml").write_text(f"extends: {number + 1}.yaml")
    assert "limited to 20 files" in faults("extends: 0.yaml")[0]


def test_settings_are_yaml_and_the_last_wins(load, plain):
    spec = load(plain, "seed=1", "seed=010", "grid={import_mw: 0}", "price.values.1=9", "name=a=b")
    assert (spec.seed, spec.grid.import_mw, spec.price.values, spec.name) == (10, 0, (10, 9), "a=b")


@pytest.mark.parametrize("before", [[], ["price=null"], ["price.process=markov"]])
def test_keys_may_come_before_their_new_process(load, plain, before):
    keys = "price.values=[4]", "price.transition=[[1]]", "price.process=chain"
    assert load(plain, *before, *keys).price.transition == ((1,),)


def test_a_set_path_is_relative_to_the_working_folder(base, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    overrides = {"price.values": None, "price.data.file": Path("common/prices.csv")}
    assert load_spec(base, overrides).spec.price.data.paths() == [base.parent / "prices.csv"]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("seed", "--set seed: There is no value."),
        ("seed=", "--set seed=: There is no value."),
        ("a..b=1", "--set a..b=1: This is not a key."),
        ("seed=[1", "--set seed=[1: This is not valid YAML"),
        ("seed=-1", "--set seed=-1: seed is -1, but must be at least 0."),
        ("price.values.2=1", "There is no item 2. The list has 2, counted from 0."),
        ("price.values." + "9" * 5000 + "=1", "must be a list"),
        ("extends=base.yaml", "extends cannot be overridden."),
        ("name=caf\udce9", "This text is not Unicode."),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_wrong_settings(faults, plain, setting, expected):
    [fault] = faults(plain, setting)
    assert expected in fault
