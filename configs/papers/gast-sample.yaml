# Gast, Tomozei and Le Boudec (2012), section 3.3, on the whole Danish sample.
extends: ../reserve-sample.yaml
name: gast-sample
storage: {energy_mwh: 100000, power_mw: 6000, initial_mwh: 50000}
reserve: {loss_price_per_mwh: null, fast_generation_price_per_mwh: null}
backtest: null
