"""A battery that wears, and whose efficiency depends on its rate (Zhou 2012, chapter 4)."""
