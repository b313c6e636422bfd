# A battery beside a wind farm in West Denmark. The plant bids by noon on the day before, and pays
# for its errors under the two-price rule that held there until November 2021.
name: bidding
model: bidding
currency: EUR
horizon: {start: 2021-06-01, end: 2021-11-01, step: 1h, timezone: Europe/Copenhagen}
storage: {energy_mwh: 80, power_mw: 20, round_trip_efficiency: 0.88, wear_cost_per_mwh: 5}
grid: {export_mw: 70, import_mw: 70}
day_ahead:
  data: {file: ../data/sample/dk1.csv, column: price}
  closes_at: "12:00"
  published_at: "13:00"
  predictors:
    wind: {file: ../data/sample/dk1.csv, column: wind_forecast_pu}
real_time:
  data: {file: ../data/sample/dk1.csv, column: price_regulating}
  pricing: two_price
  deviate: to_balance  # the store may leave its schedule to make good the farm's errors
generation:
  process: markov
  capacity_mw: 100
  data: {file: ../data/sample/dk1.csv, column: wind_pu, unit: pu}
  forecast:
    data: {file: ../data/sample/dk1.csv, column: wind_forecast_pu, unit: pu}
    published_at: "09:00"
calibration: {start: 2021-01-02, end: 2021-06-01}
backtest: {start: 2021-06-01, end: 2021-11-01}
policies: [optimal, timetable]
