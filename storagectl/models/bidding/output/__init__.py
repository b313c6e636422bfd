"""The bidding model's tables, panels and charts."""
