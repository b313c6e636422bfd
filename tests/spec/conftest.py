import pytest

from storagectl import InputError
from storagectl.spec.load import load_spec

PLAIN = """\
horizon: {start: 2024-01-01, periods: 2}
storage:
  energy_mwh: 10
  round_trip_efficiency: 0.81
price: {process: path, values: [10, 50]}
"""


@pytest.fixture
def plain():
    """A valid spec of five lines."""
    return PLAIN


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Saves text or bytes as plant.yaml in the working folder, and loads it with overrides."""
    monkeypatch.chdir(tmp_path)

    def load(text, *overrides):
        (tmp_path / "plant.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_spec("plant.yaml", overrides).spec

    return load


@pytest.fixture
def faults(load):
    def faults(text, *overrides):
        with pytest.raises(InputError) as caught:
            load(text, *overrides)
        return str(caught.value).splitlines()

    return faults
