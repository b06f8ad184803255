"""Where a forecast's uncertainty comes from, and its sensitivity to the rates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from stochpop.report import style
from stochpop.report.wording import label_of
from stochpop.results import variance
from stochpop.results.outcome import Outcome
from stochpop.results.variance import BRIEFLY_EXPLAINED, REST, WEIGHTS
from stochpop.support.axes import OPEN_AGE
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.language import figure, percent, say, worded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMES = {
    "fertility": "Fertility",
    "mortality": "Mortality",
    "migration": "Migration",
    "immigration": "Immigration",
    "emigration": "Emigration",
    "net_migration": "Net migration",
    WEIGHTS: "Weights",
    REST: "Random variation and other",
}


def table(outcome: Outcome) -> dict[str, Any]:
    """The shares in the key years, each with its Monte Carlo error."""
    found, rows = variance.shares(outcome), {}
    for name in outcome.explained[:1] if outcome.explained else BRIEFLY_EXPLAINED:
        own = found[found["indicator"] == name]
        wanted = [*outcome.key_years[1:], *(outcome.explained or ())[1:]]
        for year in sorted({min(x, own["year"].max()) for x in wanted} & set(own["year"])):
            cells = own[own["year"] == year].itertuples()
            title = f"{label_of(name, outcome.state.derived).title}, {year}"
            rows[title] = [
                (percent(round(x.share) + 0.0), f"± {figure(x.error, '.1f')}") for x in cells
            ]
    return {
        "headings": [worded(NAMES[x]) for x in (*variance.sources(outcome), REST)],
        "rows": rows,
    }


def shares(
    outcome: Outcome, axes: Axes | None = None, make_axes: style.MakeAxes = style.new_axes
) -> Axes:
    assert outcome.explained is not None
    name, found = outcome.explained[0], variance.shares(outcome)
    axes = make_axes(3.9) if axes is None else axes
    colours = *style.SERIES[: len(variance.sources(outcome))], style.MUTED
    by_source = found[found["indicator"] == name].groupby("source", sort=False)
    for colour, (source, rows) in zip(colours, by_source, strict=False):
        low, high = (rows["share"] + sign * 2 * rows["error"] for sign in (-1, 1))
        axes.fill_between(rows["year"], low, high, color=colour, alpha=0.2, lw=0)
        axes.plot(rows["year"], rows["share"], color=colour, lw=1.8, label=worded(NAMES[source]))
    axes.margins(x=0.01)
    style.whole_ticks(axes)
    subtitle = say("Percent of the variance, with two Monte Carlo errors on each side")
    title = say(
        "{indicator}: sources of uncertainty", indicator=label_of(name, outcome.state.derived).title
    )
    return style.finish(axes, title, subtitle)


def heat_map(
    outcome: Outcome,
    rate: str,
    axes: Axes | None = None,
    make_axes: style.MakeAxes = style.new_axes,
) -> Axes:
    assert outcome.explained is not None
    (name, year), found = outcome.explained, variance.sensitivities(outcome)
    if rate not in set(found["rate"]):
        raise StochpopError(unknown("rate", rate, found["rate"].unique()))
    grid = found[found["rate"] == rate].pivot_table("per_percent", "age", "year", "sum")
    axes = make_axes(3.9) if axes is None else axes
    # The open group holds many ages, and would leave the others pale.
    reach = float(np.abs(grid.to_numpy()[:-1]).max()) or 1.0
    edges = grid.columns[0] - 0.5, grid.columns[-1] + 0.5, -0.5, OPEN_AGE + 0.5
    image = axes.imshow(
        grid, "RdBu", vmin=-reach, vmax=reach, aspect="auto", origin="lower", extent=edges
    )
    if rate == "fertility":
        axes.set_ylim(10, 55)
    style.whole_ticks(axes)
    bar = axes.figure.colorbar(
        image, axes.inset_axes((0.2, -0.2, 0.6, 0.04)), orientation="horizontal"
    )
    bar.ax.locator_params(nbins=4)
    bar.ax.xaxis.set_major_formatter(style.number_ticks())
    bar.ax.tick_params(colors=style.MUTED, labelsize=9)
    title = f"{label_of(name, outcome.state.derived).title}, {year}"
    subtitle = say("{rate}: what 1% more at one age and in one year adds", rate=worded(NAMES[rate]))
    style.finish(axes, title, subtitle, legend_columns=0).grid(False)
    return axes


def figures(outcome: Outcome) -> Iterator[tuple[str, Axes]]:
    if outcome.explained is not None:
        if (variance.shares(outcome)["indicator"] == outcome.explained[0]).any():
            yield "variance", shares(outcome)
        for rate in variance.sensitivities(outcome)["rate"].unique():
            yield f"sensitivity_{rate}", heat_map(outcome, rate)


def totals(outcome: Outcome) -> list[str]:
    """For each rate, what 1% more of it at all ages and in all years would do."""
    assert outcome.explained is not None
    name, year = outcome.explained
    title = label_of(name, outcome.state.derived).title
    return [
        say(
            "{rate} 1% higher at all ages and in all years: {change} ({indicator}, {year}).",
            rate=worded(NAMES[rate]),
            change=figure(float(f"{change:.3g}"), "+,.12g"),
            indicator=title,
            year=year,
        )
        for rate, change in variance.sensitivities(outcome)
        .groupby("rate", sort=False)["per_percent"]
        .sum()
        .items()
    ]
