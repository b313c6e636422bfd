"""A plant that bids a day ahead, holds reserves, and settles the difference in real time."""
