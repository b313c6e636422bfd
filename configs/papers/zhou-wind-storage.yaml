# Zhou (2012), figures 2.7 to 2.11. 31 levels are within 0.03% of the thesis's 301.
extends: ../thesis-wind-storage.yaml
name: zhou-wind-storage
solver: {levels: 31}
policies: [optimal, triple_threshold, dual_threshold, dual_threshold_buying, two_period,
           rolling_horizon, naive]
