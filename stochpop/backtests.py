"""`stochpop.backtest`, and what it returns."""

import os
from collections.abc import Sequence, Sized
from pathlib import Path
from typing import Any

import pandas as pd

from stochpop.data import editions
from stochpop.data import table as tables
from stochpop.data.given import Data, GivenTables, read_data
from stochpop.data.reading import region_code
from stochpop.data.regions import of_region
from stochpop.inference import backtesting, backtesting_regions, backtesting_towns
from stochpop.inference.scores import calibration
from stochpop.model import Model
from stochpop.support import days, limits
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.notes import Note, distinct, to_record

_UNNAMED = "all"


class Backtest:
    """The scores of past forecasts."""

    def __init__(self, done: backtesting.BacktestRun, record: dict[str, Any]) -> None:
        self._done, self._record = done, record

    def _repr_html_(self) -> str:
        from stochpop.report import notebook

        origins = ", ".join(map(str, self._record["origins"]))
        lines = [f"Projections that failed: {len(self.failures())}."]
        table = self.calibration().set_index("indicator").round(2)
        return notebook.summary(f"Backtest from {origins}", lines, table)

    @property
    def notes(self) -> list[str]:
        """What was left out, and what stood in for data that were lacking."""
        return list(self._record["notes"])

    def scores(self) -> pd.DataFrame:
        """One row for each region, origin, horizon and indicator, as in `scores.csv`."""
        return self._done.scores()

    def calibration(self) -> pd.DataFrame:
        """By indicator: coverage in percent, and the mean CRPS beside the baseline's."""
        return calibration(self.scores(), ["indicator"])

    def failures(self) -> pd.DataFrame:
        """Each region and origin that could not be projected, and why, as in `failures.csv`."""
        return self._done.failures()

    def save(self, folder: str | os.PathLike[str], *, lang: str = "en") -> None:
        """Write the result folder, whole or not at all.

        folder: the path to write.
        lang: the report's language, "en" or "es".
        """
        from stochpop.report import backtest_page

        backtest_page.write(self._done, self._record, Path(folder), lang)


def _chosen(regions: Sequence[str], known: list[str]) -> list[str]:
    codes = [x if x in known else region_code(str(x)) for x in regions]
    for name in (name for name, code in zip(regions, codes, strict=True) if code not in known):
        raise StochpopError(unknown("region", name, known))
    return list(dict.fromkeys(codes))


def _each_alone(
    done: backtesting.BacktestRun,
    given: GivenTables,
    origins: list[int],
    models: Sequence[Model],
    regions: Sequence[str] | None,
) -> list[str]:
    """Run the backtest of regions that are no parts of one whole, and return those scored."""
    table = tables.combine(given.of_one_day().tables)
    named = [region for region in table["region"].unique() if region]
    if len(named) > 1:
        tables.refuse(
            table[table["region"] == ""], "names no region, while other rows name several."
        )
    named = named or [models[0]._state.spec.region if models else _UNNAMED]
    parts = table.groupby("region", sort=False) if len(named) > 1 else [(named[0], table)]
    histories = {region: of_region(rows, region) for region, rows in parts}
    scored = list(histories) if regions is None else _chosen(regions, list(histories))
    for model in models:
        key = model._state.spec.region, model.base_year
        if not days.are_alike(model.reference_day, given.day):
            raise StochpopError(f"{model.name} and the data count the population on other days.")
        if model._state.is_fitted or model._state.has_own_samples:
            raise StochpopError(
                f"{model.name} is fitted to later data, so it cannot be backtested."
            )
        if key[0] not in scored or key[1] not in origins:
            raise StochpopError(
                f"{model.name} projects {key[0]} from {key[1]}, which is not among the regions to "
                "score and the origins."
            )
        done.models[key] = model._state
    done.run(histories, scored, origins)
    return scored


def backtest(
    data: Data,
    origins: Sequence[int],
    *,
    models: Sequence[Model] = (),
    horizon: int = 20,
    draws: int = 4000,
    seed: int = 0,
    scheduler: str | None = None,
    regions: Sequence[str] | None = None,
    whole: str | None = None,
    around: Data | None = None,
    towns: Data | None = None,
) -> Backtest:
    """Forecast each region from each origin with the years up to it, and score what followed.

    data: the history of one or more regions: a path or a pandas table, or a list of them.
    origins: the last calendar year that each forecast knows.
    models: unfitted models, each the official scenario of its region from its base year.
    horizon: the most years ahead to score.
    draws: how many for each forecast. For thousands of towns, 200 are enough.
    seed: a whole number that fixes the sampling.
    scheduler: the address of a Dask cluster to spread the fits over.
    regions: the codes of those to score; by default all. The others still inform the priors.
    whole: the name of what the regions add up to, to project them together as `new` does.
    around: past official hypotheses to centre the fans on, as a table or a list of them.
    towns: the history of towns inside the data's one place, or inside the regions of `whole`.
        They are then what is scored, and `regions` may name them or their parents.
    Returns the `Backtest`.
    """
    limits.check_whole_number("horizon", horizon, 1, limits.MAX_YEARS - 1)
    limits.check_sampling(draws, seed, horizon)
    if not isinstance(origins, Sized) or not all(isinstance(model, Model) for model in models):
        raise StochpopError("origins must be a list of years, and models a list of loaded models.")
    for origin in origins:
        limits.check_whole_number("An origin", origin, 1800, 2400)
    given = read_data(data)
    if not given.tables or not len(origins):
        raise StochpopError("A backtest needs at least one table and one origin.")
    if regions is not None and (isinstance(regions, str) or not len(regions)):
        raise StochpopError("regions must be a list of the codes to score.")
    years = sorted({int(origin) for origin in origins})
    done = backtesting.BacktestRun(int(horizon), int(draws), int(seed), {}, scheduler)
    if around is not None:
        if models or whole is not None or towns is not None:
            raise StochpopError("Past scenarios to draw around go with no model, whole or towns.")
        done.editions = editions.read(around)
        done.editions.check(years)
        done.notes += done.editions.notes
        if None in done.editions.by_year and len(years) > 1:
            done.notes.append(
                Note(
                    "Warning: the past scenario names no edition, so it is used from every "
                    "origin. From an origin before it was made, it knows too much."
                )
            )
    of_towns = read_data([] if towns is None else towns, given.day)
    if towns is not None and not of_towns.tables:
        raise StochpopError("towns needs at least one table.")
    if whole is None and towns is None:
        scored = _each_alone(done, given, years, models, regions)
    elif models:
        raise StochpopError(
            "With a whole or towns, a model is built from the data at each origin. Give none."
        )
    else:
        if towns is None:
            backtesting_regions.run(done, given, str(whole), years, regions)
        else:
            backtesting_towns.run(done, given, of_towns, whole, years, regions)
        scored = list(done.scores()["region"].unique())
    record = {
        "kind": "backtest",
        "origins": years,
        "reference_day": given.day,
        "regions": scored,
        "whole": whole,
        "horizon": done.horizon,
        "seed": done.seed,
        "draws": done.draws,
        "data": given.sources + of_towns.sources,
        "of_towns": towns is not None,
        "around": done.editions.sources if done.editions else [],
        "models": {model.name: model._state.files.hashes() for model in models},
        **to_record(notes=distinct([*given.notes, *of_towns.notes, *done.notes])),
    }
    return Backtest(done, record)
