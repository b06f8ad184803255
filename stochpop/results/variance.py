"""How much of a forecast's variance comes from each source, and its sensitivities."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.inference import derived_draws, questions
from stochpop.results.outcome import Outcome
from stochpop.support.memo import once
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.paths import PATHS

SOURCES = tuple(dict.fromkeys(path.source for path in PATHS.values()))
WEIGHTS, REST = "weights", "rest"
BRIEFLY_EXPLAINED = ("population", "old_age_dependency")
_DRAWS_FOR_A_GLANCE = 2000


@once
def sensitivities(outcome: Outcome) -> pd.DataFrame:
    assert outcome.explained is not None
    state, years = outcome.state, outcome.years
    asked = questions.Question(*outcome.explained, years, state.derived, state.spec.retirement_age)
    return questions.sensitivities(state.central().scenario.first(len(years) - 1), asked)


def sources(outcome: Outcome) -> tuple[str, ...]:
    """Weights are one only in an explanation, which has the derived indicators."""
    return (*SOURCES, *[WEIGHTS] * bool(outcome.explained and derived_draws.laws(outcome.state)))


@once
def shares(outcome: Outcome) -> pd.DataFrame:
    """In percent, by indicator, year and source. They are of all draws if an explanation is asked.

    A source's share is Cov(Y', Y) / Var(Y), where Y' is the result if that source alone deviates.
    Its age patterns count with it. The rest is the noise of events, the sources' interaction, and
    any uncertainty in the base population and in the shapes that a fit corrects.
    """
    assert outcome.ensemble is not None
    years, ensemble = outcome.years, outcome.ensemble
    ensemble = ensemble if outcome.explained else ensemble.first_draws(_DRAWS_FOR_A_GLANCE)

    def results(draws: Ensemble) -> Mapping[str, np.ndarray]:
        if outcome.explained is None:
            return {name: draws.yearly_indicators[name] for name in BRIEFLY_EXPLAINED}
        return replace(outcome, ensemble=draws).draws_by_name

    drawn = outcome.weight_walks if outcome.explained else {}
    held = {name: np.broadcast_to(x.mean(axis=0), x.shape) for name, x in drawn.items()}

    def alone(source: str) -> Mapping[str, np.ndarray]:
        moved = ensemble.deviations.mapped(lambda component, x: component.of_source(source, x))
        walks = drawn if source == WEIGHTS else held
        given = ensemble.scenario, moved, ensemble.scheduler
        return results(Ensemble(*given, weight_walks=walks, is_single=ensemble.is_single))

    names = sources(outcome)
    by_source, found = list(map(alone, names)), []
    for name, values in ((x, y) for x, y in results(ensemble).items() if x in by_source[0]):
        with np.errstate(invalid="ignore"):  # a ratio to an empty age group is infinite
            varies = values.std(axis=0) > 1e-9 * np.abs(values[0])
        varies &= np.all([np.isfinite(x[name]).all(axis=0) for x in by_source], axis=0)
        total, *parts = (
            x[:, varies] - x[:, varies].mean(0) for x in (values, *(y[name] for y in by_source))
        )
        variance = (total**2).mean(axis=0)
        for source, part in zip((*names, REST), (*parts, total - sum(parts)), strict=True):
            share = (part * total).mean(axis=0) / variance
            influence = (part - share * total) * total / variance
            # The two draws of a pair are not independent, so pairs are the units.
            pairs = (influence[:-1:2] + influence[1::2]) / 2
            error = pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
            columns = {"indicator": name, "year": years[varies], "source": source}
            found.append(pd.DataFrame(columns | {"share": 100 * share, "error": 100 * error}))
    return pd.concat(found, ignore_index=True)
