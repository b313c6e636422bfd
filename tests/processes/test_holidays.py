import pytest

import storagectl
from tests.support import CONFIGS


@pytest.mark.parametrize(
    ("start", "years"), [("1989-12-31", "1989 to 1990"), ("2150-06-01", "2150"), ("2024-01-01", "")]
)
def test_years_without_holidays_are_named(start, years):
    """Germany's begin with its reunification."""
    changes = {"horizon": {"start": start, "periods": 48}, "price.holidays": "DE"}
    changes["storage"] = {"energy_mwh": 1, "round_trip_efficiency": 0.9}
    warnings = storagectl.check(CONFIGS / "thesis-prices.yaml", changes).warnings
    assert [f"DE's public holidays in {years}," in text for text in warnings] == [True] * bool(
        years
    )
