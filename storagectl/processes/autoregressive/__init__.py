"""`autoregressive` wind and a steady `mean_reverting` price (Kim and Powell 2011)."""
