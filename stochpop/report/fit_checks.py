"""What a fit changed, and how well it reproduces its data."""

from collections.abc import Iterator
from itertools import cycle
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stochpop.report import fans, style
from stochpop.report.wording import LABELS, amount, between, label_of
from stochpop.results.outcome import Outcome
from stochpop.support.language import say

_COMPARED = ("population", "net_migration", "births", "deaths")
_BAND = ["q10", "q50", "q90"]
_YEARS_AROUND = 8
_MOST_SURPRISES = 15


def _outside_95(percentile: pd.Series) -> pd.Series:
    return ~percentile.between(2.5, 97.5)


def coverage(rows: pd.DataFrame) -> pd.DataFrame:
    """How many observations of each measure, in total and by age, lie inside their 95% range."""
    kind = [rows["measure"], rows["age"] != "total"]
    inside = pd.DataFrame({x: ~_outside_95(rows[f"{x}_percentile"]) for x in ("before", "after")})
    return inside.assign(rows=1).groupby(kind).sum()


def surprises(rows: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The rows furthest outside the earlier forecast's 95% range, and how many are outside."""
    outside = rows[_outside_95(rows["before_percentile"])]
    ranked = outside.assign(
        by_age=outside["age"] != "total",
        nearness=(outside["before_q975"] - outside["before_q025"])
        / (outside["value"] - outside["before_q50"]).abs(),
    )
    return ranked.sort_values(["by_age", "nearness"]).head(_MOST_SURPRISES), len(outside)


def change_sentence(outcome: Outcome) -> str:
    earlier = outcome.state.posterior.groups["earlier_forecast"].to_dataframe()
    before = earlier.set_index(["indicator", "year"]).loc["population", outcome.until]
    after = outcome.indicator("population").loc[outcome.until]
    bands = [between("population", row.q10, row.q90) for row in (before, after)]
    # Both sets of quantiles come from draws, so a small difference may be only their noise.
    if (before[_BAND] - after[_BAND]).abs().max() < 0.05 * (before.q90 - before.q10):
        return say(
            "The data hardly changed the forecast of the population in {year}.", year=outcome.until
        )
    return say(
        "The data moved the middle estimate for {year} from {before} to {after}, and its "
        "likely range "
        "from {old_band} to one of {new_band}.",
        year=outcome.until,
        before=amount("population", before.q50),
        after=amount("population", after.q50),
        old_band=bands[0],
        new_band=bands[1],
    )


def before_and_after(outcome: Outcome) -> Iterator[tuple[str, Axes]]:
    """Close views of the observed years."""
    reached = outcome.spec.base_year + max((x.years for x in outcome.state.likelihoods), default=0)
    latest = int(np.max(outcome.state.posterior.checks["year"].to_numpy(), initial=reached))
    years = outcome.spec.base_year - _YEARS_AROUND, min(latest + _YEARS_AROUND // 2, outcome.until)
    for name in _COMPARED:
        yield f"before_and_after_{name}", fans.fan(outcome, name, years=years)


def predictive_checks(rows: pd.DataFrame) -> Iterator[tuple[str, Axes]]:
    by_age = rows["age"] != "total"
    if not by_age.all():
        totals = rows[~by_age]
        axes = _scores_figure(totals, totals["year"], say("Totals and rates, by year"), 5)
        yield "predictive_checks", axes
    if by_age.any():
        first_age = rows["age"][by_age].str.extract(r"(\d+)")[0].astype(int)
        yield (
            "predictive_checks_by_age",
            _scores_figure(rows[by_age], first_age, say("Counts, by age"), 1.5),
        )


def _scores_figure(rows: pd.DataFrame, position: pd.Series, what: str, size: float) -> Axes:
    axes = style.new_axes()
    axes.axhspan(-1.96, 1.96, color=style.BANDS[0][2], lw=0, label=say("95% range"))
    scores = (rows["after_percentile"].clip(0.003, 99.997) / 100).map(NormalDist().inv_cdf)
    for marker, (measure, of_measure) in zip(
        cycle("osD^vP*X<>ph"), rows.groupby("measure"), strict=False
    ):
        name = label_of(measure).title if measure in LABELS else say("Life expectancy")
        at = of_measure.index
        axes.plot(position[at], scores[at], marker, markersize=size, alpha=0.8, label=name)
    axes.set_ylim(-4.2, 4.2)
    axes.set_xlim(position.min() - 1, position.max() + 1)
    style.whole_ticks(axes)
    return style.finish(
        axes,
        say("The fitted model beside the data"),
        say("{what}: observed less fitted, in sds", what=what),
    )
