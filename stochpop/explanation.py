"""What `Forecast.explain` returns."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from stochpop.results import variance
from stochpop.results.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Explanation:
    """Where the uncertainty of one result comes from, and how it responds to each rate."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    def variance_shares(self) -> pd.DataFrame:
        """By indicator, year and source, in percent, as in `variance.csv`."""
        return variance.shares(self._outcome).copy()

    def sensitivities(self) -> pd.DataFrame:
        """By rate, year, sex and age, as in `sensitivities.csv`."""
        return variance.sensitivities(self._outcome).copy()

    def plot_shares(self, *, ax: "Axes | None" = None, lang: str = "en") -> "Axes":
        """Draw the variance shares by year.

        ax: the Matplotlib axes to draw on; by default those of a new pyplot figure.
        lang: the figure's language, "en" or "es".
        Returns the axes.
        """
        from stochpop.report import explanations, style

        with self._outcome.speaking(lang):
            return explanations.shares(self._outcome, ax, style.pyplot_axes)

    def plot_sensitivity(self, rate: str, *, ax: "Axes | None" = None, lang: str = "en") -> "Axes":
        """Draw a heat map of what 1% more of a rate at each age and year would add.

        rate: one of the rates in `sensitivities()`, such as "fertility".
        ax: the Matplotlib axes to draw on; by default those of a new pyplot figure.
        lang: the figure's language, "en" or "es".
        Returns the axes.
        """
        from stochpop.report import explanations, style

        with self._outcome.speaking(lang):
            return explanations.heat_map(self._outcome, rate, ax, style.pyplot_axes)

    def save(self, folder: str | os.PathLike[str], *, lang: str = "en") -> None:
        """Write the forecast's result folder, with these tables and figures in it.

        folder: the path to write.
        lang: the report's language, "en" or "es".
        """
        from stochpop.report import outcome_folder

        outcome_folder.write(self._outcome, Path(folder), lang)
