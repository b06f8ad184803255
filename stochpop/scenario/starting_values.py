"""How far a model's base population and last observed rates may be revised."""

import numpy as np

from stochpop.data.observed import latest_series
from stochpop.modelfile.files import ModelFiles
from stochpop.scenario import central, recorded
from stochpop.scenario.schedules import base_population
from stochpop.support.axes import SEXES
from stochpop.support.memo import once
from stochpop.support.notes import Note
from stochpop.uncertainty import scenario_errors
from stochpop.uncertainty.scenario_errors import POPULATION, SECTIONS

# The year since which each country has counted its people from a population register.
_REGISTERS = {
    **{"DK": 1981, "FI": 1990, "IS": 1990, "NL": 1991, "NO": 2001, "SE": 2001},
    **{"AT": 2011, "BE": 2011, "CH": 2011, "SI": 2011, "EE": 2021, "ES": 2021},
    **{"LT": 2021, "LV": 2021},
}
_RECENT_YEARS = 10
_USUAL_MOVING_PER_1000 = 3.0


def has_register(files: ModelFiles) -> bool:
    spec = files.spec
    if (stated := spec.population.from_register) is not None:
        return stated
    return spec.base_year >= _REGISTERS.get(spec.region, np.inf)


def _stated(files: ModelFiles) -> dict[str, float]:
    priors = files.spec.priors
    found = {x: getattr(priors, x).start_error for x in SECTIONS}
    found[POPULATION] = files.spec.population.error_percent
    return {name: x for name, x in found.items() if x is not None}


def _by_quality(files: ModelFiles) -> dict[str, float]:
    spec, past = files.spec, recorded.observed(files)

    def recent(name: str) -> np.ndarray:
        values = latest_series(past, name)["value"]
        return values[values.index >= spec.base_year - _RECENT_YEARS].to_numpy()

    stated = central.stated_paths(files, spec)[0]
    e0 = [
        (recent(x) if len(recent(x)) else stated[x][:1]).max() for x in (f"e0_{y}" for y in SEXES)
    ]
    net = 1000 * np.abs(recent("net_migration")) / base_population(files).sum()
    moving = net.mean() if len(net) else _USUAL_MOVING_PER_1000
    return scenario_errors.start_errors(float(np.mean(e0)), moving, has_register(files))


@once
def errors(files: ModelFiles) -> dict[str, float]:
    """The sd of the base population in percent, and of each section's path as a deviation."""
    spec, stated = files.spec, _stated(files)
    if not spec.conventions.has_scenario_errors and spec.population.from_register is None:
        return dict.fromkeys([POPULATION, *SECTIONS], 0.0) | stated
    # A path that is held, by a spread of 0, has its error scaled away with it. So has the base
    # of a model in which all are, so that it gives its scenario exactly.
    is_held = not any(getattr(spec.priors, x).spread for x in SECTIONS)
    return _by_quality(files) | ({POPULATION: 0.0} if is_held else {}) | stated


def notes(files: ModelFiles) -> list[Note]:
    if not any((found := errors(files)).values()):
        return []
    if len(_stated(files)) == len(found):
        basis = Note("The model file gives these.")
    elif has_register(files):
        basis = Note("The defaults are those of a country with a population register.")
    else:
        basis = Note(
            "The defaults follow the UN's revisions of countries with such life expectancy and "
            "migration. If the counts are from a register, put from_register = true under "
            "[population]."
        )
    note = Note(
        "Starting values get revised, so the bands allow for errors with these standard "
        "deviations: {population:.2g}% in the base population, {tfr:.2g}% in the TFR, {e0:.2g} "
        "years in life expectancy and {net_migration:.2g} per 1,000 in net migration. {basis} "
        "To leave one out, set error_percent under [population], or start_error under its "
        "[priors], to 0.",
        basis=basis,
        **found,
    )
    return [note]
