"""Storage against wind forecast errors (Gast, Tomozei and Le Boudec 2012)."""
