"""`stochpop.plot_fan`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from stochpop.forecast import Projection

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_fan(
    what: Any,
    indicator: str = "population",
    *,
    years: Sequence[int] | None = None,
    index: bool = False,
    title: str = "",
    unit: str = "",
    source: str = "",
    lang: str = "en",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the fan of a result or of any array of draws, or several fans on one chart.

        stochpop.plot_fan([forecast.region("Soria"), forecast], "67+", index=True)

    what: a result; an array by `draw` and `year`; or a list of those, or a mapping by name.
    indicator: what to show of a result: an indicator's name, or an age group such as "67+".
    years: the year of each column, for an array that has no `year` of its own.
    index: whether to show each as an index, with 100 in the first year that all of them have.
    title: the title; by default the indicator's.
    unit: the unit, as in "a year" or "percent"; by default the indicator's.
    source: the source line; by default it names stochpop and the assumptions.
    lang: the figure's language, "en" or "es".
    ax: the Matplotlib axes to draw on; by default those of a new pyplot figure.
    Returns the axes, whose `figure.savefig` writes PNG, SVG or PDF.
    """
    from stochpop.report import publishing, style

    def opened(item: Any) -> Any:
        return item._outcome if isinstance(item, Projection) else item

    items: Any = [opened(x) for x in (what if isinstance(what, list | tuple) else [what])]
    if isinstance(what, Mapping):
        items = {name: opened(x) for name, x in what.items()}
    texts = {"title": title, "unit": unit, "source": source}
    return publishing.of_any(
        items, indicator, years, index, texts, lang, lambda height: ax or style.pyplot_axes(height)
    )
