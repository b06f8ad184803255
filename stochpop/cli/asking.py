"""`stochpop explain`, `solve` and `recover`."""

import re
from pathlib import Path
from typing import Annotated

import typer

import stochpop
from stochpop.cli import options
from stochpop.cli.computing import computing, summarise
from stochpop.cli.options import DEFAULT_MODEL, Data, Draws, Given, Lang, Model, Out, Seed
from stochpop.cli.projecting import conditioned
from stochpop.support.errors import StochpopError

_SIDES = {"=": None, ">=": "at-least", "<=": "at-most"}
Year = Annotated[int | None, typer.Option(metavar="YEAR", help="Default: the model's last.")]


def explain(
    model: Model = DEFAULT_MODEL,
    indicator: Annotated[str, typer.Option(help="The result to explain.")] = "population",
    year: Year = None,
    draws: Draws = None,
    seed: Seed = 0,
    data: Data = None,
    given: Given = None,
    lang: Lang = "en",
    out: Out = Path("results/explain"),
) -> None:
    """Say where a result's uncertainty comes from, and how it responds to each rate."""
    options.check_sampling(draws, seed)
    views = options.conditions(given)
    with computing(out, report_lang=lang):
        from stochpop.cli.summaries import show_explanation

        forecast = conditioned(stochpop.load(model, data=data or []), views).forecast(draws, seed)
        explanation = forecast.explain(indicator, year)
        explanation.save(out, lang=lang)
    show_explanation(explanation._outcome, out)


def solve(
    target: Annotated[
        str,
        typer.Option(
            metavar="NAME=VALUE", help="As in population=50e6. With --chance also >= or <=."
        ),
    ],
    lever: Annotated[
        str, typer.Option(help="tfr, immigration, emigration, net-migration or retirement-age.")
    ],
    model: Model = DEFAULT_MODEL,
    year: Year = None,
    chance: Annotated[
        str | None, typer.Option(metavar="P", help="Meet the target with this chance: 0.8 or 80%.")
    ] = None,
    from_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="When the lever starts. Default: at once.")
    ] = None,
    phase_in: Annotated[
        int, typer.Option(metavar="YEARS", help="How long it takes to get there.")
    ] = 0,
    draws: Draws = None,
    seed: Seed = 0,
    data: Data = None,
    lang: Lang = "en",
    out: Out = Path("results/solve"),
) -> None:
    """Find the fertility, migration or retirement age that meets a target."""
    options.check_sampling(draws, seed)
    try:
        name, sign, text = re.split(r"\s*([<>]?=)\s*", target.strip())
        value = float(text)
    except ValueError:
        raise StochpopError(
            f"--target takes a form such as population=50e6, not {target!r}."
        ) from None
    probability = None if chance is None else _probability(chance)
    with computing(out, report_lang=lang):
        solution = stochpop.load(model, data=data or []).solve(
            name,
            value,
            year,
            lever=lever,
            chance=probability,
            side=_SIDES[sign],
            from_year=from_year,
            phase_in_years=phase_in,
            draws=draws,
            seed=seed,
        )
        forecast = solution.model.forecast(draws, seed)
        forecast.save(out, lang=lang)
    summarise(forecast, out)


def recover(
    data: Annotated[
        list[Path], typer.Option(metavar="FILE...", help="Published populations, totals or by age.")
    ],
    free: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="What may change: tfr, e0, immigration, emigration, net-migration, "
            "immigrant-ages, emigrant-ages, immigrant-sex, regional-migration.",
        ),
    ],
    model: Model = DEFAULT_MODEL,
    lang: Lang = "en",
    out: Out = Path("results/recover"),
) -> None:
    """Find the hypotheses behind published results."""
    with computing(out, report_lang=lang):
        from stochpop.cli.summaries import show_recovery

        recovery = stochpop.load(model).recover(data, free.split(","))
        projection = recovery.model.project()
        projection.save(out, lang=lang)
    show_recovery(recovery, out)
    summarise(projection, out)


def _probability(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise StochpopError(
            f"--chance takes a probability such as 0.8 or 80%, not {text!r}."
        ) from None
