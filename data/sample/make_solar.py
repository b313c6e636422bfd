"""Writes solar.csv: an invented solar plant's output in West Denmark, for the hours of dk1.csv."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LATITUDE, LONGITUDE, TILT = np.radians([56.0, 9.0, 30.0])
# Of the clouds, from one hour to the next.
PERSISTENCE = 0.94

times = pd.date_range("2021-01-01", "2022-07-01", freq="1h", inclusive="left", tz="UTC")
declination = np.radians(23.44) * np.sin(2 * np.pi * (times.day_of_year.to_numpy() - 81) / 365)
hour_angle = np.pi * (times.hour.to_numpy() + 0.5 - 12) / 12 + LONGITUDE


def sun_on(slope: float) -> np.ndarray:
    """The cosine of the sun's angle to a plane that faces south."""
    seasonal = np.sin(LATITUDE - slope) * np.sin(declination)
    daily = np.cos(LATITUDE - slope) * np.cos(declination) * np.cos(hour_angle)
    return np.maximum(seasonal + daily, 0.0)


shocks = np.random.default_rng(2021).normal(0, np.sqrt(1 - PERSISTENCE**2), times.size)
clearness = 0.15 + 0.85 / (1 + np.exp(-2 * lfilter([1], [1, -PERSISTENCE], shocks)))
output = 0.9 * clearness * sun_on(TILT) * np.tanh(4 * sun_on(0.0))
table = pd.DataFrame({"time": times.strftime("%Y-%m-%dT%H:%MZ"), "solar_pu": output.round(3)})
table.to_csv(Path(__file__).with_name("solar.csv"), index=False, lineterminator="\n")
