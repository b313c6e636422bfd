"""The figures, tables and charts of any simulation or backtest."""
