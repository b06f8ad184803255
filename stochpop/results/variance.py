"""How much of a forecast's variance comes from fertility, from mortality and from migration."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from stochpop.engine.chance import NO_CHANCE
from stochpop.support.axes import PATTERNS
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.paths import PATHS

SOURCES = tuple(dict.fromkeys(path.source for path in PATHS.values()))
REST = "rest"


def shares(
    ensemble: Ensemble, years: np.ndarray, results: Callable[[Ensemble], Mapping[str, np.ndarray]]
) -> pd.DataFrame:
    """In percent, by indicator, year and source. `results` gives `[draw, year]` by name.

    A source's share is Cov(Y', Y) / Var(Y), where Y' is the result if that source alone deviates.
    Its age patterns count with it. The rest is chance, the sources' interaction, and any
    uncertainty in the base population and in the shapes that a fit corrects.
    """
    deviations = ensemble.deviations
    middle = jax.tree.map(
        lambda x: np.broadcast_to(x, (ensemble.draws, *x.shape)), deviations.mean()
    )

    if (chance := deviations.chance) is not None:  # and not none, which would compile anew
        middle = middle._replace(chance=replace(chance, key=np.full_like(chance.key, NO_CHANCE)))

    def alone(source: str) -> Mapping[str, np.ndarray]:
        own = middle.paths | {
            x: y for x, y in deviations.paths.items() if PATHS[x].source == source
        }
        moved = middle._replace(paths=own)
        if (patterns := deviations.patterns) is not None:
            is_own = [PATHS[x].source == source for x in PATTERNS.values()][: patterns.shape[-1]]
            moved = moved._replace(patterns=np.where(is_own, patterns, middle.patterns))
        return results(replace(ensemble, deviations=moved, uncut=None, expects_ages=False))

    by_source, found = list(map(alone, SOURCES)), []
    for name, values in ((x, y) for x, y in results(ensemble).items() if x in by_source[0]):
        with np.errstate(invalid="ignore"):  # a ratio to an empty age group is infinite
            varies = values.std(axis=0) > 1e-9 * np.abs(values[0])
        varies &= np.all([np.isfinite(x[name]).all(axis=0) for x in by_source], axis=0)
        total, *parts = (
            x[:, varies] - x[:, varies].mean(0) for x in (values, *(y[name] for y in by_source))
        )
        variance = (total**2).mean(axis=0)
        for source, part in zip((*SOURCES, REST), (*parts, total - sum(parts)), strict=True):
            share = (part * total).mean(axis=0) / variance
            influence = (part - share * total) * total / variance
            # The two draws of a pair are not independent, so pairs are the units.
            pairs = (influence[:-1:2] + influence[1::2]) / 2
            error = pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
            columns = {"indicator": name, "year": years[varies], "source": source}
            found.append(pd.DataFrame(columns | {"share": 100 * share, "error": 100 * error}))
    return pd.concat(found, ignore_index=True)
