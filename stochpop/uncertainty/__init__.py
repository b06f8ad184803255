"""The paths, their dynamics and priors, and draws of the future."""
