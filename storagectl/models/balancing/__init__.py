"""A wind farm that pays for every moment off its commitment (Johnson, Howell and Duck, 2017)."""
