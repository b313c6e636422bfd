# A battery that stacks two reserves on West Denmark's day-ahead auction. The sample has no reserve
# prices, so these flat ones are invented: give `data` in their place for a real market's.
name: reserves
model: bidding
currency: EUR
horizon: {start: 2021-07-01, end: 2022-06-30, step: 1h, timezone: Europe/Copenhagen}
storage: {energy_mwh: 20, power_mw: 10, round_trip_efficiency: 0.88, wear_cost_per_mwh: 5}
day_ahead:
  data: {file: ../data/sample/dk1.csv, column: price}
  closes_at: "12:00"
  published_at: "13:00"
ancillary:
  fcr:
    price_per_mw_hour: 12
    direction: both
    block: 4h
    closes_at: "08:00"
    duration_h: 0.45
    power_factor: 1.25
  mfrr_up:
    price_per_mw_hour: 4
    direction: up
    block: 1h
    closes_at: "07:30"
    duration_h: 1
    deployed: 0.02
