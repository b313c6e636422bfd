# A wind farm that sells an hour ahead: fit on 2021, replay on 2022.
name: commitment-sample
model: commitment
currency: EUR
horizon: {step: 1h, timezone: Europe/Copenhagen}
storage: {energy_mwh: 20, round_trip_efficiency: 0.85}
price:
  process: mean_reverting
  data: {file: ../data/sample/dk1.csv, column: price}
generation:
  process: autoregressive
  capacity_mw: 100
  order: 2
  noise: empirical
  data: {file: ../data/sample/dk1.csv, column: wind_pu, unit: pu}
commitment: {penalty_slope: 1.6, penalty_intercept: 110, cap_mw: 100}
simulation: {paths: 200}
backtest: {start: 2022-01-01, end: 2022-07-01}
