# A battery beside a solar plant that earns a premium, behind a flexible connection.
name: solar-premium
currency: EUR
seed: 1
horizon: {start: 2021-01-01 01:00, periods: 8760, timezone: Europe/Copenhagen}
storage:
  energy_mwh: 40
  power_mw: 20
  energy_measured_at: meter
  round_trip_efficiency: 0.88
  wear_cost_per_mwh: 5
  max_cycles_per_day: 1.5
grid:
  # The operator halves the connection from 10:00 to 16:00.
  export_mw:
    by_hour: [40, 40, 40, 40, 40, 40, 40, 40, 40, 40, 20, 20,
              20, 20, 20, 20, 40, 40, 40, 40, 40, 40, 40, 40]
  import_mw: 20
  import_fee_per_mwh:
    by_hour: [4, 4, 4, 4, 4, 4, 12, 12, 12, 12, 12, 12,
              12, 12, 12, 12, 12, 30, 30, 30, 30, 12, 12, 12]
  export_fee_per_mwh: 1
price:
  process: markov
  data: {file: ../data/sample/dk1.csv, column: price}
generation:
  process: markov
  capacity_mw: 60
  data: {file: ../data/sample/solar.csv, unit: pu}  # invented
  premium_per_mwh: 20
  support_at_negative_prices: false
calibration: {start: 2021-01-01 01:00, end: 2022-01-01}
policies: [optimal, timetable]
backtest: {start: 2022-01-01, end: 2022-07-01}
