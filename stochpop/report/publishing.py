"""Fans to publish: of a result, of any array of draws, or of several of those."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from stochpop.report import fans, style
from stochpop.report.fans import FanData
from stochpop.report.wording import Label, source_line
from stochpop.results.outcome import Outcome
from stochpop.support.errors import StochpopError
from stochpop.support.language import speaking, worded
from stochpop.uncertainty.quantiles import LEVELS, quantiles

_PLAIN_BELOW = 5000  # larger values are shown in thousands or millions


def of_array(draws: Any, years: Sequence[int] | None) -> FanData:
    name = ""
    if isinstance(draws, xr.DataArray) and set(draws.dims) == {"draw", "year"}:
        name, years = str(draws.name or ""), draws["year"].data.tolist() if years is None else years
        draws = draws.transpose("draw", "year")
    elif isinstance(draws, pd.DataFrame) and years is None:
        years = list(draws.columns)
    try:
        values, index = np.asarray(draws, float), np.asarray(years, float).astype(int)
    except (TypeError, ValueError):
        values = index = np.empty(0)
    if years is None or values.ndim != 2 or len(values) < 2 or values.shape[1:] != index.shape:
        raise StochpopError(
            "Give a result, or draws by `draw` and `year`. A plain array has a row for each "
            "draw and a column for each of `years`."
        )
    table = pd.DataFrame(quantiles(values), index, list(LEVELS)).assign(central=np.nan)
    if not len(table := table[np.isfinite(table["q50"])].sort_index()):
        raise StochpopError("The draws have no value in any year.")
    decimals = None if fans.largest(table) >= _PLAIN_BELOW else 1
    return FanData("", Label(name.replace("_", " ").capitalize(), "", decimals), table)


def of_one(outcome: Outcome, what: Any, axes: Axes | None, lang: str) -> Axes:
    with outcome.speaking(lang):
        if isinstance(what, str):
            return fans.fan(outcome, what, axes, make_axes=style.pyplot_axes)
        data = of_array(what, None if hasattr(what, "dims") else list(outcome.years))
        data = data._replace(place=worded(outcome.region_name), source=source_line(outcome))
        return fans.sketch(data).draw(axes or style.pyplot_axes())


def _names(outcomes: Sequence[Any]) -> list[str]:
    """By their places if those differ, and else by their models and scenarios."""
    if not all(isinstance(x, Outcome) for x in outcomes):
        return [str(getattr(x, "name", "") or at) for at, x in enumerate(outcomes, 1)]
    parts = [
        [worded(x.region_name) for x in outcomes],
        [x.state.files.name for x in outcomes],
        [x.state.scenario for x in outcomes],
    ]
    names = [
        ", ".join(x)
        for x in zip(*([x for x in parts if len(set(x)) > 1] or parts[:1]), strict=True)
    ]
    return [x if names.count(x) == 1 else f"{x} ({at})" for at, x in enumerate(names, 1)]


def of_any(
    items: Mapping[str, Any] | Sequence[Any],
    indicator: str,
    years: Sequence[int] | None,
    as_index: bool,
    texts: Mapping[str, str],
    lang: str,
    make_axes: style.MakeAxes,
) -> Axes:
    """Each item is an `Outcome` or draws. `texts` may have a `title`, a `unit` and a `source`."""

    def data_of(item: Any) -> FanData:
        with item.speaking(lang) if isinstance(item, Outcome) else speaking(lang):
            found = (
                fans.of_outcome(item, indicator)
                if isinstance(item, Outcome)
                else of_array(item, years)
            )
        label = found.label._replace(**{x: texts[x] for x in ("title", "unit") if texts.get(x)})  # type: ignore[arg-type]
        return found._replace(label=label, source=texts.get("source") or found.source)

    with speaking(lang):
        named = (
            items if isinstance(items, Mapping) else dict(zip(_names(items), items, strict=True))
        )
        found = {str(name): data_of(x) for name, x in named.items()}
        if not found:
            raise StochpopError("Give at least one result, or one array of draws.")
        if len(found) == 1 and not as_index and not isinstance(items, Mapping):
            return fans.sketch(next(iter(found.values()))).draw(make_axes(3.9))
        return fans.several(found, make_axes(3.9), as_index)
