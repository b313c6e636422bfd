"""Backward induction on the Bellman equation."""
