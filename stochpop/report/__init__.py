"""Figures, the HTML report and the result folder."""
