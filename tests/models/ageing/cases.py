"""Specs for the ageing tests."""

from tests.support import CONFIGS

THESIS, SAMPLE = CONFIGS / "ageing.yaml", CONFIGS / "ageing-sample.yaml"
CASES = ["optimal", "ignore_wear", "ignore_efficiency", "ignore_both"]
PHYSICAL = {"battery.conventions": "physical"}
SHEET = {
    "chemistry": None,
    "conventions": "physical",
    "cycle_life": 30,
    "calendar_fade_per_year": 0.15,
    "salvage_per_kwh": 20,
    "disposal_cost_per_kwh": 3,
    "peukert": {
        "exponent": 1.05,
        "rated_hours": 5,
        "rated_efficiency": 0.95,
        "voltage": {"c_rates": [0.2, 1], "volts": [3.3, 3.1]},
    },
}
SHORT = {"battery": SHEET, "storage": {"energy_mwh": 3, "power_mw": 1.3, "initial_mwh": 1}}
SHORT |= {
    "horizon.periods": 600,
    "discount_factor": 0.9995,
    "storage.self_discharge_per_hour": 0.002,
}
