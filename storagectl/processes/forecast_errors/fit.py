"""Forecast errors have no parameters to fit. Observed ones keep the window to tune policies on."""

import numpy as np

from storagectl.processes.calibration import Source
from storagectl.processes.forecast_errors.process import Laplace, WindRecord
from storagectl.processes.forecast_errors.spec import LaplaceErrors, ObservedErrors


def calibrate(spec: LaplaceErrors | ObservedErrors, source: Source) -> Laplace | WindRecord:
    if isinstance(spec, LaplaceErrors):
        return Laplace(spec.scale_mw, spec.mean_wind_mw or np.nan)
    others = {key.partition(".")[2]: series for key, series in source.inputs.others.items()}
    return WindRecord(spec, source.inputs.series[source.role], others, source.data()[0])
