"""What a backtest found, in the tables and sentences that its page and the terminal share."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stochpop.inference.backtesting_towns import BASELINES, share_errors
from stochpop.inference.metropolis import MAX_R_HAT
from stochpop.inference.scores import calibration, relative_errors
from stochpop.report.wording import amount, between
from stochpop.support.language import figure, percent, say
from stochpop.support.notes import Note

_MOST_FANS = 6
_SPAN_ENDS = (5, 10, 20, 30, 50)  # years ahead


class Coverage(NamedTuple):
    """Percent of outcomes in the 80% and 95% bands, by indicator and group."""

    headings: list[str]
    rows: dict[str, list[tuple[float, float] | None]]  # None where nothing was scored


def _coverage(scores: pd.DataFrame, groups: Any, headings: dict[Any, str]) -> Coverage:
    table = calibration(scores.assign(group=groups), ["indicator", "group"])
    found = {(x.indicator, x.group): (x.coverage_80, x.coverage_95) for x in table.itertuples()}
    present = [group for group in headings if (table["group"] == group).any()]
    rows = {x: [found.get((x, group)) for group in present] for x in table["indicator"].unique()}
    return Coverage([headings[group] for group in present], rows)


def by_horizon(scores: pd.DataFrame) -> Coverage:
    last = int(scores["horizon"].max())
    ends = [*(end for end in _SPAN_ENDS if end < last), last]
    spans = zip([1, *(end + 1 for end in ends)], ends, strict=False)
    headings = [f"{start}-{end}" if start < end else str(end) for start, end in spans]
    return _coverage(scores, np.searchsorted(ends, scores["horizon"]), dict(enumerate(headings)))


def by_kind(scores: pd.DataFrame) -> Coverage:
    """By fertility, or for the regions of a whole by their level and size."""
    if "level" in scores:
        headings = {
            "small region": say("Small regions"),
            "large region": say("Large regions"),
            "small parent": say("Small parents"),
            "large parent": say("Large parents"),
            "under 100 town": say("Under 100 people"),
            "100 to 999 town": say("100 to 999"),
            "1,000 to 9,999 town": say("1,000 to 9,999"),
            "10,000 or more town": say("10,000 or more"),
        }
        return _coverage(scores, scores["size"] + " " + scores["level"], headings)
    kinds = {"low": say("Low"), "high": say("High"), "unknown": say("Unknown")}
    counts = scores.groupby("fertility")["region"].nunique()
    headings = {x: f"{kinds[x]} ({figure(counts[x])})" for x in kinds if x in counts}
    return _coverage(scores, scores["fertility"], headings)


def share_sentences(scores: pd.DataFrame) -> list[str]:
    """How the medians of the projected regions' shares fared, if such were scored."""
    if BASELINES[0] in scores:
        return list(_beside_baselines(scores))
    if "level" not in scores or not len(rows := scores[scores["level"] == "region"]):
        return []
    shares = relative_errors(rows).set_index(["indicator", "last"]).loc["population_share", False]
    return [
        say(
            "The middle estimate (median) missed a region's share of the whole by {error} on "
            "average, which is "
            "{ratio} of the {constant} by which constant shares missed.",
            error=percent(shares.error, 1),
            ratio=ratio(shares.error / shares.crps_baseline),
            constant=percent(shares.crps_baseline, 1),
        )
    ]


def _beside_baselines(scores: pd.DataFrame) -> Iterator[str]:
    names = say("constant shares"), say("a damped trend"), say("the Hamilton-Perry method")
    errors = share_errors(scores)
    for column, name in zip(BASELINES, names, strict=True):
        if column not in errors:
            yield say(
                "{name} needs the towns' ages at the origin and five years before it.",
                name=name[0].upper() + name[1:],
            )
            continue
        own, other = errors[column]
        yield say(
            "The middle estimate (median) missed a town's share of its parent by {error} on "
            "average, which is "
            "{ratio} times the {other} of {name}.",
            error=percent(own, 2),
            ratio=ratio(own / other),
            other=percent(other, 2),
            name=name,
        )


def ratio(value: float, pattern: str = ".2f") -> str:
    """Empty without a baseline. A region in which a forecast failed has an infinite one."""
    return "" if np.isnan(value) else "∞" if np.isinf(value) else figure(value, pattern)


def failure_sentences(failures: pd.DataFrame) -> tuple[str, list[str]]:
    """How many projections failed, and why each did."""
    if not len(failures):
        return "", []
    warning = say(
        "Projections that FAILED: {count:,}. Their population, births and deaths count as "
        "outside every band. failures.csv lists each.",
        count=len(failures),
    )
    return warning, [
        say("{region} from {origin}: {cause}", region=x.region, origin=x.origin, cause=x.cause)
        for x in failures.itertuples()
    ]


def convergence(fits: pd.DataFrame) -> tuple[str, bool]:
    """A line on the samplers, and whether any fit failed."""
    if not len(fits):
        return say("Nothing was fitted."), False
    failed = int((~(fits["r_hat"] <= MAX_R_HAT)).sum())
    counts = {"fits": figure(len(fits)), "limit": figure(MAX_R_HAT, "g")}
    verdict = (
        say("{failed} of {fits} fits have NOT reached R-hat {limit}", failed=failed, **counts)
        if failed
        else say("All fits ({fits}) have reached R-hat {limit}", **counts)
    )
    nuts = int((fits["sampler"] == "nuts").sum())
    sentences = [
        say(
            "{verdict} (worst {worst}). The least effective sample size is {size}.",
            verdict=verdict,
            worst=figure(fits["r_hat"].max(), ".3f"),
            size=figure(fits["ess_bulk"].min()),
        ),
        say(
            "NUTS made {count:,} of the fits, with {divergences:,} divergences.",
            count=nuts,
            divergences=int(fits["divergences"].sum()),
        )
        if nuts
        else say("None needed NUTS."),
        say("fits.csv lists each."),
    ]
    return " ".join(sentences), failed > 0


class PopulationFans(NamedTuple):
    shown: list[tuple[str, int, pd.DataFrame]]  # the region, the origin and their scores
    choice: str  # which those are, unless they are all

    def sentences(self) -> list[str]:
        """How each fared in its worst year."""
        return [_fared(*one) for one in self.shown]


def population_fans(scores: pd.DataFrame) -> PopulationFans:
    """Each region's earliest forecast comes before any later one, and larger regions first."""
    people = scores[(scores["indicator"] == "population") & scores["q50"].notna()]
    sizes = people.sort_values(["origin", "horizon"]).groupby("region")["observed"].last()
    every = people[["region", "origin"]].drop_duplicates()
    every = every.assign(
        turn=every.groupby("region")["origin"].rank(), smallness=-every["region"].map(sizes)
    )
    chosen = every.sort_values(["turn", "smallness", "region"])[:_MOST_FANS]
    chosen = chosen.sort_values(["smallness", "region", "origin"])
    groups = people.groupby(["region", "origin"])
    shown = [
        (x.region, x.origin, groups.get_group((x.region, x.origin))) for x in chosen.itertuples()
    ]
    counts = {"shown": len(shown), "count": len(every)}
    if len(shown) == len(every):
        return PopulationFans(shown, "")
    if len(sizes) == 1:
        choice = say("Of {count:,} population forecasts, these are the {shown} earliest.", **counts)
    else:
        choice = say(
            "Of {count:,} population forecasts, these {shown} are the earliest of the most "
            "populous regions.",
            **counts,
        )
    return PopulationFans(shown, choice)


def _fared(region: str, origin: int, rows: pd.DataFrame) -> str:
    # Beyond all draws the percentiles tie, and the distance from the median decides.
    worst = (
        rows.assign(
            rarity=(rows["pit"] - 0.5).abs(), distance=(rows["observed"] - rows["q50"]).abs()
        )
        .sort_values(["rarity", "distance"])
        .iloc[-1]
    )
    return say(
        "{region} from {origin}: the 95% band missed the population in {missed} of {years} "
        "years. The least expected was {observed} in {year}, against {band}.",
        region=region,
        origin=origin,
        missed=int((~rows["observed"].between(rows["q025"], rows["q975"])).sum()),
        years=len(rows),
        observed=amount("population", worst.observed),
        year=origin + worst.horizon,
        band=between("population", worst.q025, worst.q975),
    )


def grouped(notes: Iterable[Note]) -> list[list[Note]]:
    """Those that differ only in their places, years and figures go together. Warnings are first."""
    groups: dict[Any, list[Note]] = {}
    for note in sorted(notes, key=lambda x: not x.is_warning):
        groups.setdefault(_gist(note), []).append(note)
    return list(groups.values())


def _gist(value: Any) -> Any:
    if isinstance(value, Note):  # a finished text has its figures in it
        return re.sub(r"\d+(?:[.,] ?\d+)*", "0", value.message), _gist((*value.values.values(),))
    return tuple(filter(None, map(_gist, value))) if isinstance(value, tuple) else None
