"""An hourly year of day-ahead bids, against PyPSA's rolling horizon on the same forecasts."""

import logging
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import numpy as np
import pypsa

import storagectl
from benchmarks.instances import CONFIGS, command
from benchmarks.table import Row, agreement, seconds, speedup
from benchmarks.timing import race, timed
from storagectl.models.bidding.model import Bidding
from storagectl.spec.load import load_spec
from storagectl.stages import Pipeline

_SPEC = CONFIGS / "reserves.yaml"
_ENERGY_ALONE = {"ancillary": None}


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:

        def ours() -> float:
            run = storagectl.backtest(_SPEC, _ENERGY_ALONE, runs_dir=name, threads=1)
            return run.summary["backtest"]["policies"]["optimal"]["storage_value"]

        def as_a_command() -> float:
            arguments = command("backtest", _SPEC, Path(name), "--set=ancillary=null")
            return subprocess.run(arguments, check=True, capture_output=True).returncode

        ours()
        inside, whole = race(ours, as_a_command, rounds=5)
    model = cast(Bidding, Pipeline(load_spec(_SPEC, _ENERGY_ALONE).spec, ("backtest",)).model)
    model.replayer.policy("optimal")  # The peer is given the forecasts ready made.
    theirs = timed(lambda: _rolling_horizon(model))
    note = f"Of what the bids earn, {agreement(inside.value, theirs.value, 0.01)}."
    yield speedup("A year of bids, against PyPSA", inside.seconds, theirs.seconds, note)
    yield Row("The same as a command, imports and all", seconds(whole.seconds))


def _rolling_horizon(model: Bidding) -> float:
    """Each day's forecasts replace the last's, so each two days get a call of their own.

    That is the loop of `optimize_with_rolling_horizon`, which takes one series for all windows.
    """
    site, outlook, prices = model.site, model.replayer.outlook, model.replay.prices.day_ahead
    network, earned, level = _network(model), 0.0, 0.0
    for index, day in enumerate(site.days):
        periods = site.plan_periods(index)
        forecast = outlook.price("optimal", periods, site.closes_at)
        network.generators_t.marginal_cost.loc[list(periods), "market"] = forecast
        network.storage_units.loc["store", "state_of_charge_initial"] = level
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            options = {"threads": 1, "output_flag": False}
            network.optimize(list(periods), solver_options=options, io_api="direct")
        store = network.storage_units_t
        power = store.p.loc[list(day), "store"].to_numpy()
        earned += np.nansum(power * prices[day.start : day.stop])
        earned -= site.plant.wear_cost * np.maximum(power, 0.0).sum()
        level = store.state_of_charge.loc[day[-1], "store"]
    return float(earned)


def _network(model: Bidding) -> pypsa.Network:
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    plant, power, network = model.site.plant, max(model.spec.storage.powers), pypsa.Network()
    network.set_snapshots(range(model.site.grid.periods))
    network.add("Bus", "plant")
    unpriced = np.zeros(model.site.grid.periods)
    network.add(
        "Generator", "market", bus="plant", p_nom=power, p_min_pu=-1, marginal_cost=unpriced
    )
    network.add(
        "StorageUnit",
        "store",
        bus="plant",
        p_nom=power,
        max_hours=plant.capacity / power,
        efficiency_store=plant.charge_efficiency,
        efficiency_dispatch=plant.discharge_efficiency,
        marginal_cost=plant.wear_cost,
    )
    return network
