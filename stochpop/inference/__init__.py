"""Learning from data: observation errors, samplers, diagnostics, conditions, solving, backtests."""
