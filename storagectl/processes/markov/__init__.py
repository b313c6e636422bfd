"""`markov`: a baseline, a scale and a Markov chain on the residual, for any series."""
