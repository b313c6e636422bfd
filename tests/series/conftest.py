import pytest

from storagectl.series.read import read_series
from storagectl.spec.load import load_data


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file. The spec's zone is UTC unless `spec_zone` says otherwise."""

    def reader(content, spec_zone="UTC", **settings):
        file = tmp_path / "data.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(load_data({"file": file, **settings}), spec_zone)

    return reader
