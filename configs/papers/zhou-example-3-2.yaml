# Zhou (2012), example 3.2. After a price of 4, one of three paths follows, and shows itself at once.
horizon: {start: 2005-01-01, periods: 4, step: 1h, timezone: UTC}
storage: {energy_mwh: 1, charge_efficiency: 1, discharge_efficiency: 0.5}
price:
  process: chain
  values: [4, -12, -12, 54, -10.8, -7.5, 0]
  transition:
    - [0, 0.333333333333, 0.333333333333, 0.333333333333, 0, 0, 0]
    - [0, 0, 0, 0, 1, 0, 0]
    - [0, 0, 0, 0, 0, 1, 0]
    - [0, 0, 0, 0, 0, 0, 1]
    - [0, 0, 0, 0, 0, 0, 1]
    - [0, 0, 0, 0, 0, 0, 1]
    - [0, 0, 0, 0, 0, 0, 1]
  initial: [1, 0, 0, 0, 0, 0, 0]
solver: {levels: 101}
