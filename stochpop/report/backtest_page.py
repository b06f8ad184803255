"""The result folder and report of a backtest."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stochpop.inference.backtesting import MAX_R_HAT, BacktestRun
from stochpop.inference.scores import calibration
from stochpop.report import html, style
from stochpop.report.wording import amount, between, label_of, scale_of
from stochpop.results.folder import writing
from stochpop.support.language import figure, percent, say, speaking
from stochpop.support.notes import from_record

_MOST_FANS = 6


def fits(backtest: BacktestRun) -> pd.DataFrame:
    return pd.DataFrame(
        backtest.fits, columns=["region", "origin", "r_hat", "ess_bulk", "divergences"]
    )


def convergence(backtest: BacktestRun) -> tuple[str, bool]:
    """A line on the sampler, and whether any fit failed."""
    table = fits(backtest)
    failed = int((~(table["r_hat"] <= MAX_R_HAT)).sum())
    counts = {"fits": len(table), "limit": figure(MAX_R_HAT, "g")}
    verdict = (
        say("{failed} of {fits} fits have NOT reached R-hat {limit}", failed=failed, **counts)
        if failed
        else say("All fits ({fits}) have reached R-hat {limit}", **counts)
    )
    return say(
        "{verdict} (worst {worst}). The least effective sample size is {size}, and {divergences} "
        "transitions diverged. fits.csv lists each.",
        verdict=verdict,
        worst=figure(table["r_hat"].max(), ".3f"),
        size=figure(table["ess_bulk"].min()),
        divergences=table["divergences"].sum(),
    ), failed > 0


def _coverage_figure(rows: pd.DataFrame, title: str) -> Axes:
    axes, table = style.new_axes(3.3), calibration(rows, ["horizon"]).sort_values("horizon")
    for level, colour in ((80, style.MEDIAN), (95, style.BANDS[2][2])):
        axes.axhline(level, color=colour, lw=1, ls=":")
        covered = table[f"coverage_{level}"]
        axes.plot(
            table["horizon"], covered, "o-", color=colour, markersize=3.5, label=percent(level)
        )
    axes.set_ylim(0, 104)
    style.whole_ticks(axes)
    return style.finish(axes, title, say("Percent of outcomes inside the band, by years ahead"))


def _pit_figure(rows: pd.DataFrame, title: str) -> Axes:
    axes = style.new_axes(3.3)
    shares = np.histogram(rows["pit"], np.linspace(0, 1, 11))[0] / len(rows)
    axes.bar(
        np.arange(5, 100, 10), 100 * shares, 9.5, color=style.BANDS[2][2], label=say("Outcomes")
    )
    axes.axhline(10, color=style.INK, lw=1, ls=":", label=say("If calibrated"))
    return style.finish(
        axes, title, say("Percent of outcomes, by their percentile in the forecast")
    )


def _crps_figure(rows: pd.DataFrame, title: str) -> Axes:
    axes, table = style.new_axes(3.3), calibration(rows, ["horizon"]).sort_values("horizon")
    axes.plot(
        table["horizon"],
        table["crps_ratio"],
        "o-",
        color=style.MEDIAN,
        markersize=3.5,
        label="stochpop",
    )
    axes.axhline(1, color=style.INK, lw=1, ls=":", label=say("Random walk"))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    style.whole_ticks(axes)
    return style.finish(axes, title, say("CRPS as a ratio to the baseline's, by years ahead"))


def _population_figure(rows: pd.DataFrame, region: str, origin: int) -> Axes:
    axes, (scale, unit) = style.new_axes(), scale_of(rows["q975"].max())
    years, scaled = origin + rows["horizon"], rows.select_dtypes(float) / scale
    for low, high, colour, level in style.BANDS[:2]:
        axes.fill_between(
            years, scaled[low], scaled[high], color=colour, lw=0, label=percent(level)
        )
    axes.plot(years, scaled["q50"], color=style.MEDIAN, label=say("Median"))
    axes.plot(years, scaled["observed"], "o-", color=style.INK, markersize=3, label=say("Observed"))
    style.whole_ticks(axes)
    return style.finish(
        axes,
        say("Population forecast from {origin}", origin=origin),
        f"{region}, {unit} " + say("on 1 January"),
    )


def _populations(scores: pd.DataFrame) -> list[tuple[tuple[str, int], pd.DataFrame]]:
    return list(scores[scores["indicator"] == "population"].groupby(["region", "origin"]))[
        :_MOST_FANS
    ]


def _figures(scores: pd.DataFrame) -> Iterator[tuple[str, Axes]]:
    for name, rows in scores.groupby("indicator", sort=False):
        yield f"coverage_{name}", _coverage_figure(rows, label_of(name).title)
        yield f"pit_{name}", _pit_figure(rows, label_of(name).title)
        if rows["crps_baseline"].notna().any():
            yield f"crps_{name}", _crps_figure(rows, label_of(name).title)
    for number, (key, rows) in enumerate(_populations(scores), 1):
        yield f"population_{number}", _population_figure(rows, *key)


def population_sentences(scores: pd.DataFrame) -> list[str]:
    """How each population forecast fared in its worst year."""
    sentences = []
    for (region, origin), rows in _populations(scores):
        worst = rows.loc[(rows["pit"] - 0.5).abs().idxmax()]
        missed = int((~rows["observed"].between(rows["q025"], rows["q975"])).sum())
        sentences.append(
            say(
                "{region} from {origin}: the 95% band missed the population in {missed} of {years} "
                "years. The least expected was {observed} in {year}, against {band}.",
                region=region,
                origin=origin,
                missed=missed,
                years=len(rows),
                observed=amount("population", worst.observed),
                year=origin + worst.horizon,
                band=between("population", worst.q025, worst.q975),
            )
        )
    return sentences


def write(backtest: BacktestRun, record: dict[str, Any], target: Path, language: str) -> None:
    scores = backtest.scores()
    priors = pd.DataFrame(backtest.priors, columns=["origin", "parameter", "q10", "q90"])
    tables = {"scores": scores, "fits": fits(backtest), "priors": priors}
    with speaking(language), writing(target, record, tables.items()) as folder:
        verdict, failed = convergence(backtest)
        html.write_page(
            "backtest.html",
            folder,
            record=record,
            notes=from_record(record, "notes"),
            regions=list(scores["region"].unique()),
            calibration=list(calibration(scores, ["indicator"]).itertuples()),
            figures=html.save_figures(_figures(scores), folder),
            populations=population_sentences(scores),
            verdict=verdict,
            failed=failed,
        )
