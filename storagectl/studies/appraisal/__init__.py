"""An investment case: a whole life of cash flow, under views of future prices."""
