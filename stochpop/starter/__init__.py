"""Building a model's files from data, for `stochpop new` and for each origin of a backtest."""
