"""How indicators, numbers and events are put into words."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from stochpop.modelfile.derived import Derived
from stochpop.modelfile.schema import Event
from stochpop.results.outcome import Outcome
from stochpop.support import days
from stochpop.support.language import figure, percent, say, worded
from stochpop.uncertainty.indicators import FLOW_INDICATORS
from stochpop.uncertainty.path import Label
from stochpop.uncertainty.paths import PATHS

_OF_STOCKS = "on {day}"
LABELS = {
    "population": Label("Population", _OF_STOCKS, None),
    "births": Label("Births", "a year", None),
    "deaths": Label("Deaths", "a year", None),
    "immigration": Label("Immigration", "a year", None),
    "emigration": Label("Emigration", "a year", None),
    "cumulative_net_migration": Label("Cumulative net migration", "since the origin", None),
    "net_moves": Label("Net moves between regions", "a year", None),
    "e0_gap": Label("Gap between women's and men's life expectancy", "years", 1),
    "population_0_14": Label("Population aged 0-14", _OF_STOCKS, None),
    "population_6_15": Label("Population aged 6-15", _OF_STOCKS, None),
    "population_15_64": Label("Population aged 15-64", _OF_STOCKS, None),
    "population_65_plus": Label("Population aged 65+", _OF_STOCKS, None),
    "population_80_plus": Label("Population aged 80+", _OF_STOCKS, None),
    "growth": Label("Growth", "a year", None),
    "natural_growth": Label("Natural growth", "a year", None),
    "mean_age_at_childbearing": Label("Mean age at childbearing", "years", 1),
    "e0": Label("Life expectancy", "years at birth", 1),
    "cohort_e65_male": Label("Men's cohort life expectancy at 65", "years", 1),
    "cohort_e65_female": Label("Women's cohort life expectancy at 65", "years", 1),
    "e65_male": Label("Men's life expectancy at 65", "years", 1),
    "e65_female": Label("Women's life expectancy at 65", "years", 1),
    "mean_age": Label("Mean age", "years", 1),
    "median_age": Label("Median age", "years: half of the people are younger", 1),
    "population_share": Label("Share of the whole", "percent", 2, True),
    "share_0_14": Label("Share aged 0-14", "percent of the population", 1, True),
    "share_65_plus": Label("Share aged 65+", "percent of the population", 1, True),
    "ageing_index": Label("Ageing index", "people aged 65+ per 100 under 15", 0),
    "old_age_dependency": Label("Old-age dependency", "people aged 65+ per 100 aged 15-64", 1),
    "foreign_population": Label("Foreign population", _OF_STOCKS, None),
    "share_foreign": Label("Foreign share", "percent of the population", 1, True),
} | {name: path.label for name, path in PATHS.items()}


def label_of(
    name: str, derived: Mapping[str, Derived] | None = None, day: str = days.NEW_YEAR
) -> Label:
    """In the report's language. `derived` has a model's own indicators, and `day` is its day."""
    label = LABELS.get(name, Label(name.replace("_", " ").capitalize(), _OF_STOCKS, None))
    if (own := (derived or {}).get(name)) is not None:
        unit = " / ".join(own.ratio).replace("_", " ") if own.ratio else label.unit
        label = Label(
            own.title or label.title, own.unit or unit, 2 - (own.per > 1) if own.ratio else None
        )
    unit = say("on {day}", day=days.worded(day)) if label.unit == _OF_STOCKS else worded(label.unit)
    return label._replace(title=worded(label.title), unit=unit)


def band_name(level: int) -> str:
    names = {50: say("Middle half"), 80: say("Likely range"), 95: say("Very likely range")}
    return f"{names[level]} ({percent(level)})"


def source_line(outcome: Outcome) -> str:
    said = [
        say(
            "Source: stochpop's own calculation. Assumptions: {label}.",
            label=worded(outcome.central_label),
        )
    ]
    said += [say("Estimates stand in for some local data.")] * bool(
        outcome.region and outcome.spec.stand_ins
    )
    said += [say("Fitted to new data.")] * outcome.is_fit
    said += [say("With the user's views.")] * bool(outcome.ensemble and outcome.state.conditions)
    return " ".join(said)


def past_series(rows: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """One indicator's past by year, with a label for each series. The latest observed is first."""
    groups: dict[tuple[bool, str], dict[int, float]] = {}
    columns = (rows[x].tolist() for x in ("year", "is_estimate", "series", "value"))
    for year, is_estimate, name, value in sorted(zip(*columns, strict=True), key=lambda x: x[0]):
        groups.setdefault((is_estimate, "" if is_estimate else name), {})[year] = value
    found, names = [], sum(not is_estimate for is_estimate, _ in groups)
    for is_estimate, name in sorted(groups, key=lambda x: (x[0], -max(groups[x]), x[1])):
        label = say("Estimated from the data") if is_estimate else say("Observed")
        values = pd.Series(groups[is_estimate, name])
        found.append((label + f" ({name})" * bool(name and names > 1), values))
    return found


def scale_of(count: float) -> tuple[float, str]:
    """The unit in which to show counts of about this size."""
    if abs(count) >= 1e10:
        return 1e9, say("billions")
    if abs(count) >= 2e6:
        return 1e6, say("millions")
    return (1e3, say("thousands")) if abs(count) >= 5e3 else (1.0, say("persons"))


def scaled_unit(label: Label, largest: float) -> tuple[float, str]:
    """What to divide an indicator by in a figure, and the unit that it is then in."""
    if label.decimals is not None:
        return 1.0, label.unit
    scale, counted_in = scale_of(largest)
    return scale, f"{counted_in} {label.unit}"


def exact(value: float) -> str:
    return figure(value, ",.0f" if abs(value) >= 10_000 else ",.5g")


def span(ends: Sequence[float], pattern: str) -> str:
    return say("{low} to {high}", low=figure(ends[0], pattern), high=figure(ends[1], pattern))


def amount(indicator: str | Label, value: float, short: bool = False) -> str:
    """A value to the precision that a forecast deserves. `short` is for tables."""
    label = LABELS[indicator] if isinstance(indicator, str) else indicator
    if label.decimals is not None:
        return percent(value, 1) if label.is_percent else figure(value, f".{label.decimals}f")
    if abs(value) >= 9_995e6:
        digits = figure(value / 1e9, ",.1f")
        return say("{n}B", n=digits) if short else say("{n} billion", n=digits)
    if abs(value) >= 999_500:
        digits = figure(value / 1e6, f".{1 if abs(value) >= 1e7 else 2}f")
        return say("{n}M", n=digits) if short else say("{n} million", n=digits)
    rounded = round(value if abs(value) < 1000 else float(f"{value:.3g}"))
    if short and abs(rounded) >= 10_000:
        return say("{n}k", n=figure(rounded / 1000, "g"))
    return figure(rounded)


def between(
    indicator: str | Label, low: float, high: float, short: bool = False, likely: bool = False
) -> str:
    """ "1 to 2", or with `likely` "between 1 and 2"."""
    first, second = (amount(indicator, end, short) for end in (low, high))
    if second.endswith(millions := say("{n} million", n="")):
        first = first.removesuffix(millions)
    if likely:
        return say("between {low} and {high}", low=first, high=second)
    return say("{low} to {high}", low=first, high=second)


def chance(probability: float) -> str:
    """Draws cannot show that something is impossible or certain."""
    if probability < 0.01:
        return say("under 1%")
    return say("over 99%") if probability > 0.99 else percent(100 * probability)


def ordinal(percentile: float) -> str:
    if math.isnan(percentile):
        return ""
    if not 1 <= percentile <= 99:
        return say("below the 1st") if percentile < 1 else say("above the 99th")
    whole = round(percentile)
    ending = "th" if 10 < whole < 14 else {1: "st", 2: "nd", 3: "rd"}.get(whole % 10, "th")
    return say("{whole}{ending}", whole=whole, ending=ending)


def event_text(event: Event, until: int, derived: Mapping[str, Derived]) -> str:
    label = label_of(event.indicator, derived)
    if event.peak_before is not None:
        return say("{what} peaks before {year}", what=label.title, year=event.peak_before)
    if event.above is not None and event.below is not None:
        bounds = between(label, event.above, event.below, likely=True)
    elif event.above is not None:
        bounds = say("above {value}", value=amount(label, event.above))
    else:
        bounds = say("below {value}", value=amount(label, event.below or 0))
    if event.year:
        return say("{what} is {bounds} in {year}", what=label.title, bounds=bounds, year=event.year)
    last = until - (event.indicator in FLOW_INDICATORS)
    return say(
        "{what} is {bounds} at some time up to {year}", what=label.title, bounds=bounds, year=last
    )
