# A wind farm that pays for its imbalance: fit on 2021, replay on 2022.
name: balancing-sample
model: balancing
currency: EUR
horizon: {step: 1h, timezone: Europe/Copenhagen}
storage: {energy_mwh: 40, power_mw: 20, round_trip_efficiency: 0.85}
price:
  process: cyclic_diffusion
  data: {file: ../data/sample/dk1.csv, column: price}
generation:
  process: cyclic_diffusion  # wind speed, fitted through the power curve
  turbine: {power_curve: smooth-1mw, count: 100}
  data: {file: ../data/sample/dk1.csv, column: wind_pu, unit: pu}
balancing: {penalty: 0.3, commitment_levels: 21}
simulation: {paths: 200}
backtest: {start: 2022-01-01, end: 2022-07-01}
