"""The best schedule and offers for given prices, whether those are forecast or known."""
