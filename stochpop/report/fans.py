"""Fan charts and pyramids."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stochpop.report import style
from stochpop.report.wording import label_of, scale_of, scaled_unit
from stochpop.results.outcome import Outcome
from stochpop.support import days
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.language import percent, say, worded
from stochpop.uncertainty.quantiles import LEVELS

_HISTORY_SHOWN, _FEW_POINTS = 51, 10
_LONGEST_JOIN = 2  # years from the last observation to the fan


def fan(
    outcome: Outcome,
    name: str,
    axes: Axes | None = None,
    years: tuple[int, int] | None = None,
    make_axes: style.MakeAxes = style.new_axes,
    beside: tuple[pd.DataFrame, str] | None = None,
) -> Axes:
    """One indicator: its history, its bands, and the central scenario on top.

    `beside` is another forecast's quantiles by year, and its name; by default those before a fit.
    """
    table = outcome.indicator(name)
    if not len(table):
        raise StochpopError(unknown("indicator", name, outcome.indicators["indicator"].unique()))
    axes = make_axes(3.9) if axes is None else axes
    first, last = years or (outcome.spec.base_year - _HISTORY_SHOWN, outcome.until)
    observed = outcome.observed
    observed = observed[(observed["indicator"] == name) & observed["year"].between(first, last)]
    table = table.loc[:last, ["central", *LEVELS]]
    label = label_of(name, outcome.state.derived, outcome.spec.reference_day)
    scale, unit = scaled_unit(label, largest(table))

    joined = _joined(table, observed) / scale
    if outcome.ensemble is not None:
        for low, high, colour, level in style.BANDS:
            axes.fill_between(
                joined.index, joined[low], joined[high], color=colour, lw=0, label=percent(level)
            )
        axes.plot(joined.index, joined["q50"], color=style.MEDIAN, lw=1.6, label=say("Median"))
    if beside is None and outcome.is_fit and outcome.region is None:
        earlier = outcome.state.posterior.groups["earlier_forecast"].to_dataframe()
        beside = earlier[earlier["indicator"] == name].set_index("year"), say("80% before the fit")
    if beside is not None and len(other := beside[0].loc[:last]):
        for column, text in (("q10", beside[1]), ("q90", None)):
            axes.plot(other[column] / scale, color=style.EARLIER, lw=1.2, ls=":", label=text)
    line = {"color": style.CENTRAL, "lw": 1.8, "ls": (0, (4, 1.5)), "zorder": 4}
    axes.plot(table["central"] / scale, label=style.plain(worded(outcome.central_label)), **line)  # type: ignore[arg-type]
    _draw_observed(axes, observed, scale)
    if axes.get_ylim()[0] < 0:
        if name.startswith("net_"):
            axes.axhline(0, color=style.MUTED, lw=0.8)
        else:
            axes.set_ylim(bottom=0)
    axes.margins(x=0.01)
    style.whole_ticks(axes)
    return style.finish(axes, label.title, f"{worded(outcome.region_name)}, {unit}")


def largest(table: pd.DataFrame) -> float:
    return float(np.nanmax(table[["central", *LEVELS]].abs().to_numpy()))


def _joined(table: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """The fan, opened from the last observation before it."""
    before = observed[observed["year"] < table.index[0]]
    if not len(before) or table.index[0] - before["year"].max() > _LONGEST_JOIN:
        return table
    last = before.loc[before["year"][::-1].idxmax()]
    return pd.concat([pd.DataFrame(last["value"], [last["year"]], table.columns), table])


def _draw_observed(axes: Axes, observed: pd.DataFrame, scale: float) -> None:
    """Each series is a line of its own, so that a break shows, and so does a gap."""
    series = sorted(observed.groupby("series"), key=lambda item: -item[1]["year"].max())
    for order, (name, rows) in enumerate(series):
        values = rows.set_index("year")["value"] / scale
        values = values.reindex(range(values.index.min(), values.index.max() + 1))
        is_isolated = values.shift().isna() & values.shift(-1).isna()
        alone = values.notna() & (is_isolated | (len(rows) <= _FEW_POINTS))
        axes.plot(
            values,
            color=style.INK if order == 0 else style.MUTED,
            lw=1.6,
            ls=("-", (0, (1, 0.7)), "-.")[order % 3],
            marker="o" if alone.any() else "",
            markersize=4.5,
            markevery=alone.to_list(),
            zorder=5,
            label=say("Observed") + style.plain(f" ({name})") * bool(name and len(series) > 1),
        )


def pyramid(
    outcome: Outcome,
    year: int,
    axes: Axes | None = None,
    make_axes: style.MakeAxes = style.new_axes,
) -> Axes:
    """The population by sex and age in `year`, over the outline of the base year's."""
    if year not in outcome.years:
        raise StochpopError(
            f"The years run from {outcome.years[0]} to {outcome.until}, not {year}."
        )
    axes = make_axes(5.2) if axes is None else axes
    table = outcome.population[outcome.population["year"] == year]
    base = outcome.pyramids[0]
    scale, unit = scale_of(table["central"].max())
    age = np.arange(OPEN_AGE + 1)
    for sex, side, at_base in zip(SEXES, (-1, 1), base, strict=True):
        rows = table.loc[table["sex"] == sex, ["central", *LEVELS]] * side / scale
        hide = "_" if side < 0 else ""  # matplotlib leaves these out of the legend
        if outcome.ensemble is not None:
            for low, high, colour, level in style.BANDS:
                axes.fill_betweenx(
                    age, rows[low], rows[high], color=colour, lw=0, label=hide + percent(level)
                )
            axes.plot(rows["q50"], age, color=style.MEDIAN, lw=1.3, label=hide + say("Median"))
        label = hide + style.plain(worded(outcome.central_label))
        axes.plot(rows["central"], age, color=style.CENTRAL, lw=1.3, ls=(0, (4, 1.5)), label=label)
        outline = at_base * side / scale
        axes.plot(outline, age, color=style.MUTED, lw=0.9, label=f"{hide}{outcome.years[0]}")
    subtitle = say(
        "{unit} at each age on {day}", unit=unit, day=days.worded(outcome.spec.reference_day)
    )
    return style.finish_pyramid(axes, year, f"{worded(outcome.region_name)}, {subtitle}")
