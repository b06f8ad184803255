"""The result of sampling, in the groups that ArviZ uses. It is stored as it stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stochpop.support import netcdf
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.uncertainty.path import UncertainPath
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.paths import PARAMETERS, paths_of

FORMAT = 5
_OF_HISTORY = ("values", "known", "noise_sd", "breaks")
CHECKED = (
    *("measure", "year", "sex", "age", "value", "sd", "series"),
    *(f"{x}_{y}" for x in ("before", "after") for y in ("q025", "q50", "q975", "percentile")),
)
SAMPLE = ("chain", "draw")
MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_TAIL_ESS = 200


@dataclass(frozen=True, eq=False)
class Posterior:
    """Datasets by group name. docs/results.md lists them."""

    groups: dict[str, xr.Dataset]

    def samples(self, name: str) -> np.ndarray | None:
        """The draws of one variable, with the chains joined, if this posterior has it."""
        if name not in self.groups["posterior"]:
            return None
        values = self.groups["posterior"][name].to_numpy()
        return values.reshape(self.size, *values.shape[2:])

    @property
    def size(self) -> int:
        return self.groups["posterior"].sizes["chain"] * self.groups["posterior"].sizes["draw"]

    @property
    def has_chains(self) -> bool:
        """A user's own samples need not be of several, and their convergence is then not known."""
        return self.groups["posterior"].sizes["chain"] > 1

    def constant(self, name: str) -> np.ndarray:
        return self.groups["constant_data"][name].to_numpy()

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        found = self.groups["posterior"].variables
        return {name: found[name].values.ravel() for name in PARAMETERS if name in found}

    @property
    def paths(self) -> list[UncertainPath]:
        return paths_of(self.parameters)

    @property
    def fitted_years(self) -> int:
        return self.groups["posterior"].sizes.get("fitted_year", 0)

    @property
    def history(self) -> PathHistory:
        values, known, noise_sd, breaks = (self.constant(f"history_{x}") for x in _OF_HISTORY)
        return PathHistory(values, known > 0, noise_sd, breaks > 0, np.zeros(known.shape, bool))

    @property
    def diagnostics(self) -> pd.DataFrame:
        return self.groups["diagnostics"].to_dataframe().reset_index()

    @property
    def checks(self) -> pd.DataFrame:
        """The rows of a fit, with their predictive quantiles and percentiles before and after."""
        if "observed_data" not in self.groups:
            raise StochpopError("This model has not been fitted to data, so it has no checks.")
        rows = self.groups["observed_data"]
        return pd.DataFrame({name: rows[name].to_numpy() for name in CHECKED})

    @property
    def divergences(self) -> int:
        return int(self.groups["sample_stats"]["diverging"].to_numpy().sum())

    def faults(self) -> list[Note]:
        """The ways in which the sampler did not converge. A NaN counts as a fault."""
        table = self.diagnostics
        r_hat = table["r_hat"].max(skipna=False)
        bulk, tail = (table[name].min(skipna=False) for name in ("ess_bulk", "ess_tail"))
        checks = [
            (
                not r_hat <= MAX_R_HAT,
                Note("R-hat is {r_hat:.3f}, above {limit}", r_hat=r_hat, limit=MAX_R_HAT),
            ),
            (
                not bulk >= MIN_ESS,
                Note(
                    "the effective sample size is {size:.0f}, below {limit}",
                    size=bulk,
                    limit=MIN_ESS,
                ),
            ),
            (
                not tail >= MIN_TAIL_ESS,
                Note(
                    "that of the tails is {size:.0f}, below {limit}", size=tail, limit=MIN_TAIL_ESS
                ),
            ),
            (self.divergences > 0, Note("{count} transitions diverged", count=self.divergences)),
        ]
        return [text for failed, text in checks if failed and len(table)]

    def with_groups(self, **groups: xr.Dataset) -> "Posterior":
        return Posterior(self.groups | groups)

    def write(self, path: Path) -> None:
        netcdf.write_groups(path, self.groups, {"stochpop_format": FORMAT})

    @classmethod
    def read(cls, path: Path) -> "Posterior":
        try:
            with xr.open_datatree(path, engine="h5netcdf") as tree:
                if tree.attrs["stochpop_format"] > FORMAT:
                    raise ValueError("it was written by a newer stochpop")
                kept = (name for name in tree.children if name != "predictions")
                posterior = cls({name: tree[name].to_dataset().load() for name in kept})
            if [x.name for x in posterior.paths] != list(posterior.constant("path")):
                raise ValueError("its paths are not those of its parameters")
            for name in (x for x, y in PARAMETERS.items() if y.neutral is None):
                if paths_of([name])[0] in posterior.paths and name not in posterior.parameters:
                    raise ValueError(f"it lacks {name}")
            posterior.history, posterior.faults(), posterior.constant("centre")
        except Exception as error:  # a damaged file can make HDF5 raise anything
            raise StochpopError(f"{path} is not a whole saved fit: {error}.") from None
        return posterior


def constant_data(
    paths: Sequence[UncertainPath], history: PathHistory, first_year: int, centre: np.ndarray
) -> xr.Dataset:
    """`first_year` is that of `centre`, and `history` ends in the year before."""
    variables = {
        f"history_{name}": (("history_year", "path"), np.asarray(getattr(history, name), float))
        for name in _OF_HISTORY
    }
    return xr.Dataset(
        variables | {"centre": (("year", "path"), centre)},
        coords={
            "history_year": np.arange(first_year - len(history.values), first_year),
            "year": first_year + np.arange(len(centre)),
            "path": [x.name for x in paths],
        },
    )
