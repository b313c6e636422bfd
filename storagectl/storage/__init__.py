"""The physics and cash of one period, and exact perfect foresight."""
