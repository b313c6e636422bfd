# A battery from its datasheet, over fifteen years like 2021, and replayed on 2022.
name: ageing-sample
model: ageing
currency: EUR
horizon: {start: 2022-01-01, end: 2037-01-01, step: 1h, timezone: Europe/Copenhagen}
discount_rate: 0.07
storage: {energy_mwh: 20, power_mw: 10}
battery:  # illustrative
  cycle_life: 4000
  retire_at: 0.7
  calendar_fade_per_year: 0.005
  efficiency: {c_rates: [0.1, 0.5, 1], values: [0.96, 0.94, 0.91]}
  capital_cost_per_kwh: 200
price:
  process: markov
  data: {file: ../data/sample/dk1.csv, column: price}
calibration: {start: 2021-01-01 01:00, end: 2022-01-01}
backtest: {start: 2022-01-01, end: 2022-07-01}
