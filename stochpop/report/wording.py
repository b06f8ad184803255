"""How indicators, numbers and events are put into words."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from stochpop.axes import FLOW_INDICATORS
from stochpop.spec.derived import Derived
from stochpop.spec.schema import Event


class Label(NamedTuple):
    title: str
    unit: str
    decimals: int | None  # None for a count of persons
    suffix: str = ""


LABELS = {
    "population": Label("Population", "on 1 January", None),
    "births": Label("Births", "a year", None),
    "deaths": Label("Deaths", "a year", None),
    "immigration": Label("Immigration", "a year", None),
    "emigration": Label("Emigration", "a year", None),
    "net_migration": Label("Net migration", "a year", None),
    "cumulative_net_migration": Label("Cumulative net migration", "since the origin", None),
    "tfr": Label("Total fertility rate", "children per woman", 2),
    "mean_age_at_childbearing": Label("Mean age at childbearing", "years", 1),
    "e0_male": Label("Men's life expectancy", "years at birth", 1),
    "e0_female": Label("Women's life expectancy", "years at birth", 1),
    "e65_male": Label("Men's life expectancy at 65", "years", 1),
    "e65_female": Label("Women's life expectancy at 65", "years", 1),
    "mean_age": Label("Mean age", "years", 1),
    "median_age": Label("Median age", "years", 1),
    "share_65_plus": Label("Share aged 65+", "percent of the population", 1, "%"),
    "ageing_index": Label("Ageing index", "people aged 65+ per 100 under 15", 0),
    "old_age_dependency": Label("Old-age dependency", "people aged 65+ per 100 aged 15-64", 1),
    "foreign_population": Label("Foreign population", "on 1 January", None),
    "share_foreign": Label("Foreign share", "percent of the population", 1, "%"),
}


def labels_with(derived: Mapping[str, Derived]) -> dict[str, Label]:
    """The labels of all indicators, a model's derived ones included."""
    own = {}
    for name, x in derived.items():
        unit = " per ".join(x.ratio).replace("_", " ") if x.ratio else "on 1 January"
        title = x.title or name.replace("_", " ").capitalize()
        own[name] = Label(title, x.unit or unit, 2 if x.ratio else None)
    return LABELS | own


def scale_of(count: float) -> tuple[float, str]:
    """The unit in which to show counts of about this size."""
    if abs(count) >= 1e10:
        return 1e9, "billions"
    if abs(count) >= 2e6:
        return 1e6, "millions"
    return (1e3, "thousands") if abs(count) >= 5e3 else (1.0, "persons")


def amount(indicator: str | Label, value: float, short: bool = False) -> str:
    """A value to the precision that a forecast deserves. `short` is for tables."""
    label = LABELS[indicator] if isinstance(indicator, str) else indicator
    if label.decimals is not None:
        return f"{value:.{label.decimals}f}{label.suffix}"
    if abs(value) >= 9_995e6:
        return f"{value / 1e9:,.1f}{'B' if short else ' billion'}"
    if abs(value) >= 999_500:
        return f"{value / 1e6:.{1 if abs(value) >= 1e7 else 2}f}{'M' if short else ' million'}"
    rounded = round(float(f"{value:.3g}"))
    return f"{rounded / 1000:g}k" if short and abs(rounded) >= 10_000 else f"{rounded:,}"


def between(indicator: str | Label, low: float, high: float, word: str, short: bool = False) -> str:
    first, second = (amount(indicator, end, short) for end in (low, high))
    if second.endswith(" million"):
        first = first.removesuffix(" million")
    return f"{first} {word} {second}"


def chance(probability: float) -> str:
    """Draws cannot show that something is impossible or certain."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{100 * probability:.0f}%"


def ordinal(percentile: float) -> str:
    if math.isnan(percentile):
        return ""
    if not 1 <= percentile <= 99:
        return "below the 1st" if percentile < 1 else "above the 99th"
    whole = round(percentile)
    ending = "th" if 10 < whole < 14 else {1: "st", 2: "nd", 3: "rd"}.get(whole % 10, "th")
    return f"{whole}{ending}"


def event_text(event: Event, until: int, derived: Mapping[str, Derived]) -> str:
    label = labels_with(derived)[event.indicator]
    title = label.title
    if event.peak_before is not None:
        return f"{title} peaks before {event.peak_before}"
    bounds = {"above": event.above, "below": event.below}
    passed = " and ".join(
        f"{word} {amount(label, bound)}" for word, bound in bounds.items() if bound is not None
    )
    last = until - (event.indicator in FLOW_INDICATORS)
    return f"{title} is {passed} " + (
        f"in {event.year}" if event.year else f"at some time up to {last}"
    )
