"""`laplace` and `observed` errors of a wind forecast (Gast, Tomozei and Le Boudec 2012)."""
