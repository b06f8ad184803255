"""How indicators, numbers and events are put into words."""

from typing import NamedTuple

from stochpop.axes import STOCK_INDICATORS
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
}


def scale_of(count: float) -> tuple[float, str]:
    """The unit in which to show counts of about this size."""
    if abs(count) >= 2e6:
        return 1e6, "millions"
    return (1e3, "thousands") if abs(count) >= 5e3 else (1.0, "persons")


def amount(indicator: str, value: float, short: bool = False) -> str:
    """A value to the precision that a forecast deserves. `short` is for tables."""
    label = LABELS[indicator]
    if label.decimals is not None:
        return f"{value:.{label.decimals}f}{label.suffix}"
    if abs(value) >= 999_500:
        return f"{value / 1e6:.{1 if abs(value) >= 1e7 else 2}f}{'M' if short else ' million'}"
    rounded = round(float(f"{value:.3g}"))
    return f"{rounded / 1000:g}k" if short and abs(rounded) >= 10_000 else f"{rounded:,}"


def between(indicator: str, low: float, high: float, word: str, short: bool = False) -> str:
    first, second = (amount(indicator, end, short) for end in (low, high))
    if second.endswith(" million"):
        first = first.removesuffix(" million")
    return f"{first} {word} {second}"


def chance(probability: float) -> str:
    """Draws cannot show that something is impossible or certain."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{100 * probability:.0f}%"


def event_text(event: Event, until: int) -> str:
    title = LABELS[event.indicator].title
    if event.peak_before is not None:
        return f"{title} peaks before {event.peak_before}"
    bounds = {"above": event.above, "below": event.below}
    passed = " and ".join(
        f"{word} {amount(event.indicator, bound)}"
        for word, bound in bounds.items()
        if bound is not None
    )
    last = until - (event.indicator not in STOCK_INDICATORS)
    return f"{title} is {passed} " + (
        f"in {event.year}" if event.year else f"at some time up to {last}"
    )
