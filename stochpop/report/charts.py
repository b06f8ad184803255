"""Charts for the reader to choose among, as `templates/charts.js` draws them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stochpop.inference.scores import calibration
from stochpop.report import style
from stochpop.report.wording import band_name, label_of
from stochpop.support.language import percent, say

Chart = dict[str, Any]
_MOST_FORECASTS = 600
_DASHES: tuple[list[int], ...] = ([], [6, 3], [2, 3])


def _listed(values: Any) -> list[float | None]:
    return [float(f"{x:.8g}") if np.isfinite(x) else None for x in np.asarray(values, float)]


def _line(label: str, x: Any, y: Any, colour: str, **look: Any) -> dict[str, Any]:
    return {"label": label, "x": _listed(x), "y": _listed(y), "colour": colour, **look}


def _band(label: str, x: Any, low: Any, high: Any, colour: str) -> dict[str, Any]:
    ends = {"low": _listed(low), "high": _listed(high)}
    return {"label": label, "x": _listed(x), **ends, "colour": colour}


def _of_indicator(group: str, name: str, day: str = "01-01", **parts: Any) -> Chart:
    label = label_of(name, day=day)
    usual: Chart = {
        "title": label.title,
        "unit": label.unit,
        "decimals": label.decimals,
        "bands": [],
    }
    return {"group": group, "axis": say("Year")} | usual | parts


def _of_sources(rows: pd.DataFrame, column: str, names: list[str]) -> Iterator[tuple]:
    for source, own in rows.sort_values("year").groupby("source", sort=False):
        if source in names:
            turn, colour = divmod(names.index(source), len(style.SERIES))
            look: Chart = {"colour": style.SERIES[colour], "dash": _DASHES[turn % len(_DASHES)]}
            yield own, _line(source, own["year"], own[column], **look)
        else:
            yield own, _line(say("Observed"), own["year"], own[column], style.INK, observed=True)


def of_comparison(
    table: pd.DataFrame, errors: pd.DataFrame, names: list[str], day: str
) -> Iterator[Chart]:
    projected = table[table["source"].isin(names)]
    for name in sorted(projected["indicator"].unique(), key=lambda x: x != "population"):
        drawn = list(_of_sources(table[table["indicator"] == name], "value", names))
        bands = [
            _band(f"{x['label']}, {percent(80)}", y["year"], y["q10"], y["q90"], x["colour"] + "26")
            for y, x in drawn
            if y["q10"].notna().any()
        ]
        yield _of_indicator(say("Projections"), name, day, lines=[x for _, x in drawn], bands=bands)
    for name, rows in errors.groupby("indicator", sort=False):
        lines = [line for _, line in _of_sources(rows, "percent_error", names)]
        unit = say("Projected less observed, in percent")
        yield _of_indicator(say("Errors"), name, lines=lines, unit=unit, decimals=2)


def of_backtest(scores: pd.DataFrame) -> Iterator[Chart]:
    for name, rows in scores.groupby("indicator", sort=False):
        table = calibration(rows, ["horizon"]).sort_values("horizon")
        lines = [
            _line(percent(x), table["horizon"], y, colour, **look)
            for x, colour in zip((80, 95), style.SERIES, strict=False)
            for y, look in (
                (table[f"coverage_{x}"], {"points": True}),
                (np.full(len(table), x), {"dash": _DASHES[2], "width": 1, "unnamed": True}),
            )
        ]
        by_horizon: Chart = {"axis": say("Years ahead"), "decimals": 1, "most": 100}
        unit = say("Percent of outcomes inside the band, by years ahead")
        yield _of_indicator(say("Coverage by horizon"), name, lines=lines, unit=unit, **by_horizon)
    people = scores[(scores["indicator"] == "population") & scores["q50"].notna()]
    forecasts = people.groupby(["region", "origin"])
    group = say("Population")
    if forecasts.ngroups > _MOST_FORECASTS:
        group = say("Population: the first {count} forecasts", count=_MOST_FORECASTS)
    for _, ((region, origin), rows) in zip(range(_MOST_FORECASTS), forecasts, strict=False):
        years = origin + rows["horizon"]
        yield _of_indicator(
            group,
            "population",
            title=say("{region} from {origin}", region=region, origin=origin),
            unit=say("Population"),
            bands=[
                _band(band_name(x), years, rows[a], rows[b], c) for a, b, c, x in style.BANDS[:2]
            ],
            lines=[
                _line(say("Middle estimate"), years, rows["q50"], style.MEDIAN),
                _line(say("Observed"), years, rows["observed"], style.INK, observed=True),
            ],
        )
