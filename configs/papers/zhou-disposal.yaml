# Zhou (2012), chapter 3, tables 3.1 and 3.2: a store that fills or empties in one 8-hour step.
name: zhou-disposal
currency: USD
horizon: {start: 2005-01-01, periods: 1095, step: 8h, timezone: UTC}
discount_factor: 0.99999
storage: {energy_mwh: 8, charge_efficiency: 0.8, discharge_efficiency: 1}
price:
  process: mean_reverting
  observed: jump
  persistence: 0.7264
  noise_std: 18.7771
  seasonality:
    level: 77.1156
    non_business_day: -0.6235
    trend_per_step: 0.0032
    waves:
      - {amplitude: 4.4012, period_steps: 1095, shift_steps: -161.7086}
      - {amplitude: -18.5844, period_steps: 3, shift_steps: 1.9777}
  jumps:
    probability: 0.0459
    sizes: [-300, -250, -200, -150, -100, -50, 0, 50, 100, 150, 200, 250, 300, 350, 400, 450, 500]
    weights: [50, 100, 149, 249, 647, 498, 1343, 2338, 2338, 846, 796, 299, 50, 100, 100, 50, 50]
  lattice: {method: trinomial}
solver: {levels: 201}
policies: [optimal, ignore_negative_prices]
analysis: {price_band_width: 50}
