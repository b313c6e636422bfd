"""What a bidder expects of each market, from what is known when it closes."""
