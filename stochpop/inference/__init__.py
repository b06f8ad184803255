"""Learning from data: observation errors, NUTS, diagnostics, conditions, solving, backtests."""
