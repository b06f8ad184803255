"""NumPyro models: priors on paths, observations, sampling and diagnostics."""
