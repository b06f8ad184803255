"""The result folder and report of a backtest."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stochpop.inference.backtesting import BacktestRun
from stochpop.inference.scores import BASELINE_YEARS, HIGH_FERTILITY, calibration
from stochpop.report import backtest_findings as found
from stochpop.report import charts, html, style
from stochpop.report.wording import band_name, label_of, scale_of
from stochpop.results.folder import writing
from stochpop.support.language import percent, say, speaking
from stochpop.support.notes import from_record


def _coverage_figure(table: pd.DataFrame, title: str) -> Axes:
    axes = style.new_axes(3.3)
    for level, colour in ((80, style.MEDIAN), (95, style.BANDS[2][2])):
        axes.axhline(level, color=colour, lw=1, ls=":")
        covered = table[f"coverage_{level}"]
        axes.plot(
            table["horizon"], covered, "o-", color=colour, markersize=3.5, label=percent(level)
        )
    axes.set_ylim(0, 104)
    style.whole_ticks(axes)
    return style.finish(axes, title, say("Percent of outcomes inside the band, by years ahead"))


def _pit_figure(pit: pd.Series, title: str) -> Axes:
    axes = style.new_axes(3.3)
    shares = np.histogram(pit, np.linspace(0, 1, 11))[0] / len(pit)
    axes.bar(
        np.arange(5, 100, 10), 100 * shares, 9.5, color=style.BANDS[2][2], label=say("Outcomes")
    )
    axes.axhline(10, color=style.INK, lw=1, ls=":", label=say("If calibrated"))
    return style.finish(
        axes, title, say("Percent of outcomes, by their percentile in the forecast")
    )


def _crps_figure(table: pd.DataFrame, title: str, several: bool) -> Axes:
    axes = style.new_axes(3.3)
    lines = [("crps_ratio", style.MEDIAN, say("Ratio of means") if several else "stochpop")]
    if several:
        lines.append(("median_crps_ratio", style.SERIES[1], say("Median region")))
    for column, colour, label in lines:
        axes.plot(table["horizon"], table[column], "o-", color=colour, markersize=3.5, label=label)
    axes.axhline(1, color=style.INK, lw=1, ls=":", label=say("Baseline"))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    style.whole_ticks(axes)
    return style.finish(axes, title, say("CRPS as a ratio to the baseline's, by years ahead"))


def _population_figure(region: str, origin: int, rows: pd.DataFrame) -> Axes:
    axes, (scale, unit) = style.new_axes(), scale_of(rows["q975"].max())
    years, scaled = origin + rows["horizon"], rows.select_dtypes(float) / scale
    for low, high, colour, level in style.BANDS[:2]:
        axes.fill_between(
            years, scaled[low], scaled[high], color=colour, lw=0, label=band_name(level)
        )
    axes.plot(years, scaled["q50"], color=style.MEDIAN, label=say("Middle estimate"))
    axes.plot(years, scaled["observed"], "o-", color=style.INK, markersize=3, label=say("Observed"))
    style.whole_ticks(axes)
    return style.finish(
        axes,
        say("Population forecast from {origin}", origin=origin),
        f"{region}, {unit}",
    )


def _figures(scores: pd.DataFrame, fans: found.PopulationFans) -> Iterator[tuple[str, Axes]]:
    for name, rows in scores.groupby("indicator", sort=False):
        title, table = label_of(name).title, calibration(rows, ["horizon"]).sort_values("horizon")
        yield f"coverage_{name}", _coverage_figure(table, title)
        if len(pit := rows["pit"].dropna()):
            yield f"pit_{name}", _pit_figure(pit, title)
        if np.isfinite(table["crps_ratio"]).any():
            yield f"crps_{name}", _crps_figure(table, title, rows["region"].nunique() > 1)
    for number, one in enumerate(fans.shown, 1):
        yield f"population_{number}", _population_figure(*one)


def write(backtest: BacktestRun, record: dict[str, Any], target: Path, language: str) -> None:
    scores = backtest.scores()
    priors = pd.DataFrame(backtest.priors, columns=["origin", "parameter", "q10", "q90"])
    tables = {
        "scores": scores,
        "fits": backtest.fits(),
        "priors": priors,
        "failures": backtest.failures(),
    }
    with speaking(language), writing(target, record, tables.items()) as folder:
        verdict, unconverged = found.convergence(tables["fits"])
        warning, failures = found.failure_sentences(tables["failures"])
        fans = found.population_fans(scores)
        html.write_page(
            "backtest.html",
            folder,
            record=record,
            notes=found.grouped(from_record(record, "notes")),
            regions=list(scores["region"].unique()),
            calibration=list(calibration(scores, ["indicator"]).itertuples()),
            ratio=found.ratio,
            by_horizon=found.by_horizon(scores),
            by_kind=found.by_kind(scores),
            shares=found.share_sentences(scores),
            high_fertility=HIGH_FERTILITY,
            baseline_years=BASELINE_YEARS,
            figures=html.save_figures(_figures(scores, fans), folder),
            fans=fans,
            charts=list(charts.of_backtest(scores)),
            warning=warning,
            failures=failures,
            verdict=verdict,
            unconverged=unconverged,
        )
