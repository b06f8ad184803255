"""How far a model's scenario lies from its default centre, and the errors that follow from that."""

from collections.abc import Iterator

import numpy as np

from stochpop.data.observed import latest_series
from stochpop.data.table import FLOWS, number
from stochpop.inference import scenarios
from stochpop.modelfile import parsing
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.variants import Levers
from stochpop.scenario import central, priors, recorded, starting_values
from stochpop.support.memo import once
from stochpop.support.notes import Note, term
from stochpop.uncertainty import path_history, scenario_errors
from stochpop.uncertainty.path import UncertainPath
from stochpop.uncertainty.scenario_errors import SECTIONS

# A scenario is out of date if it starts this many usual yearly changes from where the history
# points. Those changes are of the last years, and no smaller than these deviations.
_OUT_OF_DATE, _RECENT_YEARS = 2.0, 10
_LEAST_CHANGE = {"tfr": 2.0, "e0": 0.2, "net_migration": 1.5}


def _paths(files: ModelFiles) -> list[UncertainPath]:
    return priors.of_paths(files).paths


@once
def _indicators(files: ModelFiles, scenario: str) -> dict[str, np.ndarray]:
    """Without levers, which ask "what if" and foretell nothing."""
    if not files.spec.levers.levels():
        return scenarios.of_whole(files, scenario).indicators
    spec = parsing.scenario(files.spec, scenario).model_copy(update={"levers": Levers()})
    return central.build(files, spec, *scenarios.hypotheses(files, spec)).indicators


@once
def of_scenario(files: ModelFiles, scenario: str) -> np.ndarray:
    """`[year, path]`: the scenario less the default centre, on the link scales."""
    paths, past, centre = _paths(files), recorded.observed(files), scenarios.centre(files)
    found = path_history.departure(paths, past, centre, _indicators(files, scenario))
    spec = parsing.scenario(files.spec, scenario)
    stated = set(central.stated_paths(files, spec)[0])
    stated |= {"net_migration"} if stated & set(FLOWS) else set()
    return found * [
        x.name in stated and spec.migration.method in x.migration_methods for x in paths
    ]


def _shares(files: ModelFiles) -> dict[str, list[float]]:
    found, usual = {}, float(files.spec.conventions.has_scenario_errors)
    for name in SECTIONS:
        times = getattr(files.spec.priors, name).departure_times
        times = usual if times is None else times
        found[name] = [times * x for x in scenario_errors.learned()["departures"][name]]
    return found


@once
def loadings(files: ModelFiles, scenario: str) -> np.ndarray | None:
    """Those of `scenario_errors`, unless the model has none."""
    start, shares = starting_values.errors(files), _shares(files)
    if not any(start[x] or any(shares[x]) for x in SECTIONS):
        return None
    found = scenario_errors.loadings(_paths(files), of_scenario(files, scenario), start, shares)
    return found if found.any() else None


def warnings(files: ModelFiles) -> Iterator[Note]:
    """For each path whose scenario the last observations have already left behind."""
    past, observed = scenarios.to_fit(files)[1], recorded.observed(files)
    for index, path in enumerate(_paths(files)):
        if path.section not in SECTIONS or not len(last := latest_series(observed, path.name)):
            continue
        usable = (past.known & (past.noise_sd < 1))[-_RECENT_YEARS:, index]
        changes = np.abs(np.diff(past.values[-_RECENT_YEARS:, index]))[usable[1:] & usable[:-1]]
        usual = np.hypot(changes.mean() if len(changes) else 0, past.noise_sd[:, index].min())
        usual = max(usual, _LEAST_CHANGE[path.section])
        if abs(of_scenario(files, CENTRAL)[0, index]) > _OUT_OF_DATE * usual:
            centre = scenarios.centre(files)
            thousands = path_history.expected_thousands(_paths(files), observed, centre)
            defaults = path_history.from_links(_paths(files), centre, thousands)
            widened = Note(" The bands are wider for it, but stay centred on the scenario.")
            yield Note(
                "Warning: the scenario looks out of date. It has {name} at {first} in {year}, but "
                "{last} was observed in {last_year}, and the history points to {default}.{more}",
                name=term(path.name),
                first=_rounded(_indicators(files, CENTRAL)[path.name][0]),
                year=files.spec.base_year,
                last=_rounded(last["value"].iloc[-1]),
                last_year=int(last.index[-1]),
                default=_rounded(defaults[path.name][0]),
                more=widened if any(_shares(files)[path.section]) else "",
            )


def _rounded(value: float) -> Note:
    return number(float(f"{value:.3g}"))
