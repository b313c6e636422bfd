"""`independent` and `wind_power` (Choi, Min and Ryu 2018)."""
