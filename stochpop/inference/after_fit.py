"""Another scenario after a fit: the fitted years as they were, and then its own hypotheses."""

import jax
import numpy as np

from stochpop.engine.projection import GrossMigration, Scenario
from stochpop.inference import scenarios
from stochpop.inference.state import ModelState
from stochpop.modelfile import parsing
from stochpop.modelfile.parsing import CENTRAL
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.uncertainty.deviations import Deviations

_PATHS_OF_FLOWS = ("net_migration", "turnover")


def applies(state: ModelState) -> bool:
    return state.has_data and state.scenario != CENTRAL


@once
def scenario(state: ModelState) -> Scenario:
    """The one that draws deviate from. What a fit learned is relative to the central one."""
    own = state.central().scenario
    if not applies(state):
        return own
    fitted, years = state.central(CENTRAL).scenario.years, own.years
    if years.migration is None and (flows := fitted.migration) is not None:
        counts = "net", "thousands", "turnover", "exchange", "departing"
        none = {x: 0 * y for x in counts if (y := getattr(flows, x, None)) is not None}
        years = years._replace(migration=flows._replace(**none))
    if len({jax.tree.structure(x) for x in (years, fitted)}) > 1:
        kind = "gross flows" if isinstance(fitted.migration, GrossMigration) else "its own method"
        raise StochpopError(
            f"The fit has migration by {kind}, and the scenario {state.scenario} has another "
            "method. Put that scenario's keys into the model, and fit it."
        )
    count = state.fitted_years
    return own._replace(
        years=jax.tree.map(lambda x, y: np.concatenate([x[:count], y[count:]]), fitted, years)
    )


def restated_paths(state: ModelState) -> list[str]:
    """Those that the scenario states anew, and does not only adjust."""
    found: list[str] = []
    before, after = (
        scenarios.hypotheses(state.files, parsing.scenario(state.spec, x))[0]
        for x in (CENTRAL, state.scenario)
    )
    for name in (x for x in after if x not in before or not np.allclose(before[x], after[x])):
        found += [name] if name == "tfr" or name.startswith("e0") else _PATHS_OF_FLOWS
    return list(dict.fromkeys(found))


def centred(state: ModelState, drawn: Deviations, reference: Deviations) -> Deviations:
    """After the fitted years, restated paths lose the median deviation that `reference` has."""
    paths = dict(drawn.paths)
    for name in (x for x in restated_paths(state) if x in paths):
        median = np.median(reference.paths[name], axis=0)
        paths[name] = paths[name] - median * (np.arange(len(median)) >= state.fitted_years)
    return drawn.with_paths(paths)
