import numpy as np
import pandas as pd
import pytest

from tests.models.merchant.cases import FIRST_RUN, backtest, random_case, rows_of
from tests.support import SAMPLE, seeds, slow


@pytest.mark.parametrize("observed", ["all", "none"])
@pytest.mark.parametrize("seed", seeds(4, 12))
def test_every_row_balances_and_keeps_to_the_limits(seed, observed, tmp_path):
    spec, _, _ = random_case(seed, tmp_path, periods=120)
    result = backtest(spec, {"price.observed": observed})
    storage, grid, slack = spec["storage"], spec["grid"], 1e-7
    for policy in ("optimal", "foresight"):
        rows = rows_of(result, policy)
        charge, discharge, export = rows["charge_mw"], rows["discharge_mw"], rows["export_mw"]
        level = np.r_[storage["initial_mwh"], rows["level_mwh"]] - storage["minimum_mwh"]
        move = charge * storage["charge_efficiency"] - discharge / storage["discharge_efficiency"]
        assert np.allclose(
            level[1:], (level[:-1] + move) * (1 - storage["self_discharge_per_hour"])
        )
        assert np.allclose(
            export, rows["generation_mw"] - rows["curtailed_mw"] - charge + discharge
        )
        assert not (charge * discharge).any()
        assert (
            rows["level_mwh"].between(storage["minimum_mwh"], storage["energy_mwh"] + slack).all()
        )
        assert charge.max() <= storage["charge_mw"] + slack
        assert discharge.max() <= storage["discharge_mw"] + slack
        most_in = grid["import_mw"] * grid["efficiency"]
        assert export.between(-most_in - slack, grid["export_mw"] + slack).all()
        bought = (rows["price"] + grid["import_fee_per_mwh"]) / grid["efficiency"]
        cash = export * bought.where(export < 0, rows["price"] * grid["efficiency"])
        assert np.allclose(rows["cash"], cash.fillna(0) - storage["wear_cost_per_mwh"] * discharge)
        if storage["final"] == "initial":
            assert rows["level_mwh"].iloc[-1] == pytest.approx(storage["initial_mwh"])


PRICE_PROCESSES = {
    "markov": {"process": "markov"},
    "chain": {"process": "chain", "values": [90, 30], "transition": [[0.8, 0.2], [0.2, 0.8]]},
    "mean_reverting": {
        "process": "mean_reverting",
        "persistence": 0.8,
        "noise_std": 10,
        "seasonality": {"level": 55, "waves": [{"amplitude": 15, "period_steps": 24}]},
        "jumps": {"probability": 0.05, "sizes": [-60, 80], "weights": [1, 1]},
    },
}


@pytest.mark.parametrize("observed", ["all", "jump", "none"])
@pytest.mark.parametrize("process", PRICE_PROCESSES)
@pytest.mark.parametrize("changed_from", ["2021-03-28T13:00:00Z", slow("2021-03-29T22:00:00Z")])
def test_later_data_change_no_earlier_action(process, observed, changed_from, tmp_path):
    data = pd.read_csv(SAMPLE, nrows=24 * 95)
    later = data["time"] >= changed_from
    altered = data.assign(
        price=data["price"].where(~later, 500 - 9 * data["price"]),
        wind_pu=data["wind_pu"].where(~later, 1 - data["wind_pu"]),
    )
    actions = []
    for frame in (data, altered):
        frame.to_csv(file := tmp_path / "data.csv", index=False)
        price = PRICE_PROCESSES[process] | {"observed": observed}
        changes = {
            "price": price | {"data": {"file": file, "column": "price"}},
            "generation.data.file": file,
            "calibration": None,
            "backtest": {"start": "2021-03-25", "end": "2021-04-03"},
        }
        rows = rows_of(backtest(FIRST_RUN, changes), "optimal")
        actions.append(rows.set_index("time")[["charge_mw", "discharge_mw", "curtailed_mw"]])
    before = actions[0].index < pd.Timestamp(changed_from)
    assert actions[0][before].equals(actions[1][before])
    assert actions[0][before]["discharge_mw"].any()
    assert not actions[0][~before].equals(actions[1][~before])


@pytest.mark.parametrize("process", PRICE_PROCESSES)
def test_an_unobserved_price_does_not_change_its_own_periods_action(process, tmp_path):
    data, actions = pd.read_csv(SAMPLE, nrows=24 * 40), []
    for price in (-900, 900):
        data.loc[data["time"] == "2021-02-03T12:00:00Z", "price"] = price
        data.to_csv(file := tmp_path / "data.csv", index=False)
        blind = {"observed": "none", "data": {"file": file, "column": "price"}}
        window = {"calibration": None, "backtest": {"start": "2021-02-01", "end": "2021-02-05"}}
        result = backtest(FIRST_RUN, window | {"price": PRICE_PROCESSES[process] | blind})
        rows = rows_of(result, "optimal").set_index("time")
        actions.append(
            rows.loc[:"2021-02-03T12:00:00Z", ["charge_mw", "discharge_mw", "export_mw"]]
        )
    assert actions[0].equals(actions[1])


@pytest.mark.slow
def test_the_first_run():
    result = backtest(FIRST_RUN)
    figures, monthly = result.figures["backtest"], result.tables["monthly"]
    earned = figures["policies"]["optimal"]
    assert (figures["steps"], figures["missing_steps"]) == (4343, 48)
    assert [text[:28] for text in result.warnings] == ["The backtest covers 181 days"]
    assert 0.7 < earned["share_of_foresight"] < 1
    months = monthly[monthly["policy"] == "optimal"]
    assert months["month"].tolist() == [f"2022-0{month}" for month in range(1, 7)]
    assert months["storage_value"].sum() == pytest.approx(earned["storage_value"])
    idle = result.tables["dispatch"].query("generation_mw.isna()")
    assert len(idle) == 3 * 48
    assert not idle[["charge_mw", "discharge_mw", "cash"]].any(axis=None)


@pytest.mark.parametrize("step", [slow("5min"), "35min", "8h"])
def test_any_step(step):
    changes = {
        "horizon.step": step,
        "backtest.end": "2022-01-05",
        "calibration.start": "2021-10-01",
    }
    figures = backtest(FIRST_RUN, changes).figures["backtest"]
    assert figures["steps"] == pd.Timedelta(days=4) // pd.Timedelta(step)
    assert 0 < figures["policies"]["optimal"]["share_of_foresight"] <= 1


def test_a_policy_that_knows_the_path_earns_what_foresight_does():
    path = {"process": "path", "data": {"file": SAMPLE, "column": "price"}}
    result = backtest(FIRST_RUN, {"price": path, "generation": None, "backtest.end": "2022-01-20"})
    assert result.figures["backtest"]["policies"]["optimal"]["share_of_foresight"] > 0.999
    assert "in advance" in result.warnings[0]


@pytest.mark.slow
def test_german_prices_in_2024(outside_data):
    spec = {
        "horizon": {"start": "2023-01-01", "end": "2024-01-01", "timezone": "Europe/Berlin"},
        "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.81},
        "price": {
            "process": "markov",
            "data": {"file": outside_data / "series" / "germany.csv.gz", "column": "price"},
        },
        "backtest": {"start": "2024-01-01", "end": "2025-01-01"},
    }
    assert backtest(spec).figures["backtest"]["policies"]["optimal"]["share_of_foresight"] > 0.84


def test_a_policy_that_a_gap_keeps_from_its_ending_has_no_share():
    changes = {
        "storage": {"initial_mwh": 80, "final": "initial"},
        "backtest": {"start": "2022-06-28", "end": "2022-07-03"},
    }
    result = backtest(FIRST_RUN, changes)
    assert result.figures["backtest"]["policies"]["optimal"]["share_of_foresight"] is None
    assert "not where the spec asks" in result.warnings[-2]
