# Zhou (2012), figures 2.7 to 2.11. 61 levels are within 0.01% of the thesis's 301.
extends: ../thesis-wind-storage.yaml
name: zhou-wind-storage
solver: {levels: 61}
policies: [optimal, triple_threshold, dual_threshold, dual_threshold_buying, two_period,
           rolling_horizon, naive]
