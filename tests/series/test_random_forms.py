"""However a series is written, it is read back the same or refused, and never differently."""

import numpy as np

from storagectl.errors import InputError
from storagectl.series.read import read_series
from storagectl.series.units import standardised
from storagectl.spec.load import load_data
from tests.series.random_forms import written

SEEDS = 400


def refusal_or_same(seed, folder):
    case = written(seed)
    paths = [folder / f"{seed}-{index}.csv" for index in range(len(case.files))]
    for path, content in zip(paths, case.files, strict=True):
        path.write_bytes(content)
    try:
        series = standardised(
            read_series(load_data({"file": paths, **case.settings})), case.quantity
        )
    except InputError as error:
        return str(error)
    assert (series.grid.start, series.grid.step_hours * 60) == (case.start, case.minutes), seed
    np.testing.assert_allclose(series.values, case.values, err_msg=f"seed {seed}")
    return None


def test_a_series_is_read_back_the_same_or_refused(tmp_path):
    refusals = list(filter(None, (refusal_or_same(seed, tmp_path) for seed in range(SEEDS))))
    # Some mixes are truly ambiguous, such as one day dated 03/02/2024.
    assert len(refusals) < SEEDS / 20, refusals
