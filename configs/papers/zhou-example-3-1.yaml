# Zhou (2012), example 3.1: negative prices make the value convex.
horizon: {start: 2005-01-01, periods: 3, step: 1h, timezone: UTC}
storage: {energy_mwh: 1, charge_efficiency: 1, discharge_efficiency: 0.5}
price: {process: path, values: [-4, -3, 0]}
solver: {levels: 101}
