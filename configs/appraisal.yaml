# Twenty years of a two-hour battery in West Denmark, under three views of future prices.
# Every cost and every view is illustrative: use your own.
name: appraisal
currency: EUR
horizon: {start: 2021-07-01, end: 2022-07-01, step: 1h, timezone: Europe/Copenhagen}
storage: {energy_mwh: 20, power_mw: 10, round_trip_efficiency: 0.88, wear_cost_per_mwh: 10}
price:
  process: markov
  data: {file: ../data/sample/dk1.csv, column: price}
backtest: {start: 2021-07-01, end: 2022-07-01}  # the year that future ones are built from
finance:
  start_year: 2027
  lifetime_years: 20
  cost_per_kwh: 170
  cost_per_kw: 120
  upkeep_per_kw_year: 8
  cost_of_capital: 0.08
  inflation: 0.02
  tax: {rate: 0.22, depreciation_years: 10}
  debt: {share: 0.5, rate: 0.055, years: 10}
  fade: {per_year: 0.007, per_cycle: 0.00003}
  replacements: [{year: 12, cost_per_kwh: 70}]
scenarios:
  base: {}
  calmer: {spread: {2027: 0.9, 2035: 0.55}, mean: {2027: 95, 2035: 65}}
  wilder: {spread: {2027: 1.0, 2040: 1.3}, mean: {2027: 95, 2040: 75}}
