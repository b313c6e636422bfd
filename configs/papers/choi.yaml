# Choi, Min and Ryu (2018), section 6, with the Danish sample in place of their unpublished data.
name: choi
currency: EUR
horizon: {start: 2021-01-01, periods: 8760, step: 1h, timezone: Europe/Copenhagen}
discount_rate: 0.1
storage:
  energy_mwh: 1.5
  power_mw: 1.5
  power_measured_at: store
  charge_efficiency: 0.9
  discharge_efficiency: 0.95
grid: {import_mw: 0}
price:
  process: independent
  data: {file: ../../data/sample/dk1.csv, column: price}
generation:
  process: wind_power
  capacity_mw: 3
  data: {file: ../../data/sample/dk1.csv, column: wind_pu, unit: pu}
calibration: {end: 2022-01-01}
policies: [optimal, daily_cycle, price_extremes]
analysis: {two_day_months: true}
