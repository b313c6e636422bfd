# Zhou (2012), example 2.1: three thresholds.
horizon: {start: 2005-01-01, periods: 4, step: 1h, timezone: UTC}
storage: {energy_mwh: 1, charge_efficiency: 1, discharge_efficiency: 0.5}
grid: {export_mw: 0.3, import_mw: 0.3, efficiency: 0.8}
price: {process: path, values: [0.25, 0.3, 3, 0.5]}
generation: {process: path, values: [0.1, 0.2, 0.1, 0.2]}
solver: {levels: 101}
policies: [optimal, triple_threshold]
