"""Volumes and age profiles of migration."""

import numpy as np

from stochpop.axes import OPEN_AGE


def standard_profile() -> np.ndarray:
    """A stand-in age profile `[sex, age]`: a Rogers-Castro curve of children and young adults."""
    age = np.arange(OPEN_AGE + 1) + 0.5
    children = 0.02 * np.exp(-0.06 * age)
    adults = 0.075 * np.exp(-0.075 * (age - 22) - np.exp(-0.22 * (age - 22)))
    late_life = 0.002 / (1 + np.exp(0.2 * (age - 72)))
    profile = children + adults + late_life
    return np.stack([profile, profile]) / (2 * profile.sum())
