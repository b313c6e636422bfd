import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def outside_data():
    """Real series that may not be redistributed with the project."""
    folder = os.environ.get("STORAGECTL_TEST_DATA")
    if not folder:
        pytest.skip("STORAGECTL_TEST_DATA is not set")
    return Path(folder)
