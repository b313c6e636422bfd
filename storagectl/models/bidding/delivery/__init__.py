"""Running the plant step by step, given what it has sold."""
