import numpy as np
import pandas as pd
import pytest

from storagectl.errors import InputError
from storagectl.series.read import read_series
from storagectl.spec.data import Data
from tests.support import SAMPLE


def test_csv_gzip_and_parquet_agree(tmp_path):
    frame = pd.read_csv(SAMPLE)
    frame.to_csv(tmp_path / "a.csv.gz", index=False)
    frame.assign(time=pd.to_datetime(frame["time"])).set_index("time").to_parquet(
        tmp_path / "a.parquet"
    )
    for file in (SAMPLE, tmp_path / "a.csv.gz", tmp_path / "a.parquet"):
        series = read_series(Data(file=file, column="price"))
        assert series.figures()["first"] == "2021-01-01T00:00:00Z"
        assert np.array_equal(series.values, frame["price"], equal_nan=True)


def test_an_absent_row_is_a_gap(tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("time,price\n" + "".join(f"2024-01-01T0{h}:00Z,{h}\n" for h in (0, 1, 2, 4)))
    assert read_series(Data(file=file)).values == pytest.approx([0, 1, 2, np.nan, 4], nan_ok=True)


def test_a_value_that_is_no_number_is_refused_with_its_line(tmp_path):
    file = tmp_path / "a.csv"
    file.write_text(
        "time,price\n2024-01-01T00:00Z,1\n2024-01-01T01:00Z,2\n2024-01-01T02:00Z,oops\n"
    )
    with pytest.raises(InputError, match=r"a\.csv:4.*oops"):
        read_series(Data(file=file))
