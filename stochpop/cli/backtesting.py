"""`stochpop backtest`."""

from pathlib import Path
from typing import Annotated

import typer

import stochpop
from stochpop.cli.computing import computing
from stochpop.cli.options import Lang, Out, Scheduler, Seed, check_sampling
from stochpop.support.errors import StochpopError


def backtest(
    data: Annotated[list[Path], typer.Option(metavar="FILE...", help="Histories of the regions.")],
    origins: Annotated[str, typer.Option(metavar="YEARS", help="Last known years: 1995,2005.")],
    model: Annotated[
        list[str] | None, typer.Option(help="A model to use from its base year. May be repeated.")
    ] = None,
    regions: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Score only these. The others still inform the priors."),
    ] = None,
    whole: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Project the regions together, as parts of this."),
    ] = None,
    around: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="Past official hypotheses to centre the fans on."),
    ] = None,
    towns: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="Score these towns, inside the data's places."),
    ] = None,
    horizon: Annotated[int, typer.Option(help="Years ahead to score.")] = 20,
    draws: Annotated[int, typer.Option(help="Simulated futures for each forecast.")] = 4000,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    lang: Lang = "en",
    out: Out = Path("results/backtest"),
) -> None:
    """Score the forecasts that would have been made in the past."""
    check_sampling(draws, seed)
    try:
        years = [int(year) for year in origins.split(",")]
    except ValueError:
        raise StochpopError(f"--origins takes years such as 1995,2005, not {origins!r}.") from None
    chosen = None if regions is None else [code.strip() for code in regions.split(",")]
    with computing(out, scheduler=scheduler):
        from stochpop.cli.summaries import show_backtest

        models = [stochpop.load(name) for name in model or []]
        done = stochpop.backtest(
            data,
            years,
            models=models,
            horizon=horizon,
            draws=draws,
            seed=seed,
            scheduler=scheduler,
            regions=chosen,
            whole=whole,
            around=around or None,
            towns=towns or None,
        )
        done.save(out, lang=lang)
    show_backtest(done, out)
