"""A grid of specs, solved point by point, on one core or many."""
