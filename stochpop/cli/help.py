"""How `--help` shows a command: its options in groups, and an example."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_PANELS = {
    "Inputs": (
        "data",
        "model",
        "source",
        "region",
        "regions",
        "whole",
        "base_year",
        "within",
        "towns",
        "housing",
    ),
    "The forecast": ("scenario", "given", "until", "horizon", "draws", "seed", "scheduler"),
    "Output": ("out", "lang", "ages", "excel", "figures", "no_report"),
}
_PANEL_OF = {name: panel for panel, names in _PANELS.items() for name in names}
_METAVARS = {"draws": "N", "seed": "N", "horizon": "YEARS", "year": "YEAR", "scale": "FACTOR"}
EXAMPLES = {
    "run": "ine-2026 --ages 0-15,16-66,67+ --excel --out spain",
    "project": "ine-2026 --scenario zero-migration",
    "fit": "ine-2026 --data new-years.csv",
    "explain": "--indicator old_age_dependency --year 2060",
    "solve": "--target population=50e6 --year 2076 --lever tfr",
    "recover": "my-model --data published.csv --free immigration,tfr",
    "plot": "results/run --indicator 67+ --lang es --out old.svg",
    "compare": "ine-2008 ine-2020 ine-2026",
    "backtest": "--data history.csv --origins 1995,2005",
    "models": "",
    "new": "austria --data estat_demo_r_pjangrp3.tsv rates.csv --whole AT",
    "convert": "56934.xlsx > population.csv",
    "pull": "PT",
    "cache": "--clear",
}


def _worded(parameters: list[Any]) -> list[Any]:
    """Without the names of Python's types, which Typer would show."""
    for x in (x for x in parameters if x.param_type_name == "option"):
        x.rich_help_panel = _PANEL_OF.get(x.name)
        if x.metavar is None and x.name != "lang":
            x.metavar = "" if x.is_flag else _METAVARS.get(x.name, "NAME")
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _worded(super().get_params(ctx))


class Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _worded(super().get_params(ctx))
