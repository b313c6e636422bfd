"""Tomorrow's bids, from a stored run and the data as they now stand."""
