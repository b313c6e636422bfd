# 26 GW of wind like the sample's, scheduled six hours ahead: fit on 2021, replay on 2022.
name: reserve-sample
model: reserve
currency: EUR
horizon: {step: 1h, timezone: Europe/Copenhagen}
storage: {energy_mwh: 10000, power_mw: 2000, charge_efficiency: 0.8, discharge_efficiency: 1}
forecast_error:
  process: observed
  capacity_mw: 26000
  data: {file: ../data/sample/dk1.csv, column: wind_pu, unit: pu}
  forecast: {file: ../data/sample/dk1.csv, column: wind_forecast_pu, unit: pu}
reserve: {lead: 6h, loss_price_per_mwh: 50, fast_generation_price_per_mwh: 100}  # illustrative
backtest: {start: 2022-01-01, end: 2022-07-01}
