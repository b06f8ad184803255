"""A model's scenarios. Where one leaves a path to the history, that must be fitted first."""

from functools import partial

import numpy as np

from stochpop.inference import shipped_fits
from stochpop.modelfile import parsing, supplies
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.regions import central as regions
from stochpop.regions.central import RegionalCentral
from stochpop.scenario import central, history, mistakes, mortality, priors, recorded
from stochpop.scenario.central import CentralScenario
from stochpop.scenario.hypotheses import Paths, years_of
from stochpop.support import cache
from stochpop.support.memo import once
from stochpop.support.notes import Note, term
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import PathPrior

# Beyond so many years, the default centre's migration must follow the projected population.
_ROUGH_YEARS, _ROUNDS = 21, 4


def _fit_history(files: ModelFiles) -> Posterior:
    from stochpop.inference import history_fit  # NumPyro is slow to import

    return history_fit.fit(*to_fit(files))


@once
def to_fit(files: ModelFiles) -> tuple:
    """The arguments of `history_fit.fit`."""
    past = history.of_paths(files, recorded.observed(files))
    return priors.of_paths(files), past, years_of(files.spec), files.spec.sampler


@once
def shipped_fit(files: ModelFiles) -> Posterior | None:
    return shipped_fits.find(*to_fit(files))


@once
def history_posterior(files: ModelFiles) -> Posterior:
    return shipped_fit(files) or cache.by_key(
        "history", to_fit(files), partial(_fit_history, files)
    )


@once
def has_evidence(function: PathPrior, path: str, files: ModelFiles) -> bool:
    from stochpop.uncertainty.components import own_priors  # NumPyro is slow to import

    return own_priors.has_evidence(path, function, years_of(files.spec))


def centre(files: ModelFiles) -> np.ndarray:
    stored = files.stored_centre
    return history_posterior(files).constant("centre") if stored is None else stored


def hypotheses(files: ModelFiles, spec: Spec) -> tuple[Paths, list[Note]]:
    """Every path of one of the model's scenarios, and what stood in for what."""
    recorded.observed(files)  # a wrong unit is best named before it spoils a hypothesis
    paths, notes = central.stated_paths(files, spec)
    notes += mistakes.checked(files, spec, paths)
    if left := [path for path in spec.hypotheses() if path not in paths]:
        defaults = history.default_paths(files, lambda: centre(files), left)
        is_long = len(years_of(spec)) > _ROUGH_YEARS and spec.conventions.is_current
        for _ in range(_ROUNDS if is_long and set(left) & set(spec.migration.volumes()) else 0):
            people = central.population_under(files, spec, paths | defaults)
            before, defaults = (
                defaults,
                history.default_paths(files, lambda: centre(files), left, people),
            )
            if all(np.allclose(x, before[name], rtol=0.01) for name, x in defaults.items()):
                break
        paths |= defaults | mortality.with_shocks(spec, defaults)
        notes.append(
            Note(
                "No scenario is given for {names}, so the default centre stands in: the "
                "history continued without surprises.",
                names=[term(x) for x in left],
            )
        )
    return paths, notes


@once
def of_whole(files: ModelFiles, name: str) -> CentralScenario:
    spec = parsing.scenario(files.spec, name)
    return central.build(files, spec, *hypotheses(files, spec))


@once
def of_regions(files: ModelFiles, name: str) -> RegionalCentral:
    whole = of_whole(files, name)
    return cache.by_key(
        "regions",
        (files.fingerprint, whole.scenario),
        lambda: regions.build(files, files.spec, supplies.parts_of(files), whole),
    )
