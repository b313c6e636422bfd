"""Price and generation models: fitted to a series, and sampled."""
