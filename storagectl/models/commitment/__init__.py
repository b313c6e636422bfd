"""Committing a wind farm's output a step ahead (Kim and Powell 2011)."""
