"""The jobs themselves: setting a model up, fitting it and backtesting it."""
