"""A store's capacity through its life. How hard it runs in a year sets what it has next."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.spec.finance import Fade
from storagectl.studies.appraisal.cash_flow import Project

# For a year from 0 and a share of the new capacity: the value added, and the MWh taken out.
Running: TypeAlias = Callable[[int, float], Floats]


def through_life(project: Project, running: Running) -> pd.DataFrame:
    """For each year: its opening `capacity_share`, and the `value` and `released_mwh` at that."""
    fade, new_mwh = project.finance.fade or Fade(), project.investment.energy_mwh
    renewals = {replacement.year for replacement in project.finance.replacements}
    rows, capacity, age = [], 1.0, 0
    for year in range(project.life):
        if fade.curve:
            ages, shares = zip(*sorted(({0: 1.0} | fade.curve).items()), strict=True)
            capacity = float(np.interp(age, ages, shares))
        value, released_mwh = running(year, capacity) if capacity > 0 else (0.0, 0.0)
        rows.append((capacity, value, released_mwh))
        cycles = released_mwh / new_mwh if new_mwh else 0.0
        lost = (fade.per_year or 0.0) + (fade.per_cycle or 0.0) * cycles
        capacity, age = (1.0, 0) if year + 1 in renewals else (max(capacity - lost, 0.0), age + 1)
    return pd.DataFrame(rows, columns=["capacity_share", "value", "released_mwh"], dtype=float)
