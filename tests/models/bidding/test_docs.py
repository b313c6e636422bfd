"""The blocks that the docs offer for copying are valid specs."""

import re

import numpy as np
import pytest
import yaml

import storagectl
from tests.support import ROOT, write_series


def blocks(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    section = text.partition("## Blocks to copy")[2].partition("\n## ")[0]
    return re.findall(r"```yaml\n(.*?)```", section, re.DOTALL)


@pytest.mark.parametrize(("market", "reserves"), [(0, 0), (2, 1), (1, 2)])
def test_a_market_with_its_reserves_runs(tmp_path, market, reserves):
    text = blocks("bidding.md")[market] + blocks("ancillary.md")[reserves]
    start = yaml.safe_load(text)["horizon"]["start"]
    steps = np.arange(96 * 20)
    price = (
        50 + 30 * np.sin(steps / 96 * 2 * np.pi) + np.random.default_rng(0).normal(0, 5, steps.size)
    )
    columns = {name: price + 9 * (name == "short") for name in re.findall(r"column: (\w+)", text)}
    for file in ("prices.csv", "reserves.csv"):
        write_series(tmp_path / file, np.datetime64(start) - 16, "15min", **columns)
    store = "storage: {energy_mwh: 2, power_mw: 1, round_trip_efficiency: 0.85}"
    (tmp_path / "spec.yaml").write_text(f"model: bidding\n{store}\n{text}")
    overrides = {"backtest": {"start": start, "end": start.replace(day=2)}}
    run = storagectl.backtest(tmp_path / "spec.yaml", overrides, runs_dir=tmp_path)
    optimal = run.summary["backtest"]["policies"]["optimal"]
    assert sum(optimal["reserve_mean_mw"].values()) > 0
    assert optimal["reserve_shortfall_steps"] == 0
