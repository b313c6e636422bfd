"""Making a user's process, and fitting it if it has a `fit` method."""

from typing import cast

import numpy as np
import pandas as pd

from storagectl.errors import Fault, InputError
from storagectl.plugins import Plugin, PluginError
from storagectl.processes.calibration import Source
from storagectl.processes.inputs import horizon_grid
from storagectl.processes.plugin.process import UserProcess
from storagectl.processes.plugin.spec import PluginProcess


def calibrate(spec: PluginProcess, source: Source) -> UserProcess:
    plugin, role = cast(Plugin, spec.process), source.role
    model = plugin.create(spec.options, f"{role}.options")
    if not hasattr(model, "chain"):
        raise PluginError(f"The process {plugin} has no chain method. See docs/extending.md.")
    if hasattr(model, "fit"):
        if spec.data is None:
            remedy = "Add data: {file: ..., column: ...}."
            raise InputError(Fault(f"The process {plugin} needs data to fit to. {remedy}", role))
        grid, values = source.data()
        with plugin.blamed(f"in fit, on the data of {grid.span()}"):
            fitted = model.fit(pd.Series(values.copy(), grid.local_times))
        model = fitted if hasattr(fitted, "chain") else model
    most = getattr(spec, "capacity_mw", None) or np.inf
    limits = (-np.inf, np.inf) if spec.quantity == "price" else (0.0, most)
    return UserProcess(Plugin(plugin, plugin.kind, model), limits, horizon_grid(source.spec))
