"""A process to a finite Markov chain. This file stays empty: see the package's `__init__`."""
