"""Rows that each stand for a block of local hours."""

import numpy as np
import pandas as pd
import pytest

from storagectl.series.read import read_series
from storagectl.spec.load import load_data


@pytest.mark.parametrize(("hours", "gaps"), [(4, 0), (1, 27)])
def test_a_row_is_held_only_as_long_as_it_says(hours, gaps, tmp_path):
    starts = pd.date_range("2021-03-01", periods=10, freq="4h")
    rows = {"start": starts, "end": starts + pd.Timedelta(hours=hours), "price": range(10)}
    pd.DataFrame(rows).to_csv(tmp_path / "blocks.csv", index=False)
    data = load_data({"file": str(tmp_path / "blocks.csv"), "column": "price"})
    values = read_series(data, "Europe/Berlin", held=True).values
    assert np.isnan(values).sum() == gaps
    assert values[::4].tolist() == list(range(10))
