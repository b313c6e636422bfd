"""`mean_reverting` and `wind_speed` (Zhou 2012)."""
