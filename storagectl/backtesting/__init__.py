"""The window that a backtest replays, its warnings, and re-planning as time passes."""
