"""From `[mortality]` to life tables by year and sex."""

import numpy as np

from stochpop.data.table import Table
from stochpop.engine.arrays import Array
from stochpop.engine.life_tables import LifeTable
from stochpop.methods import mortality
from stochpop.methods.interpolation import between_years
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.scenario import observed_schedules
from stochpop.scenario.hypotheses import Paths, along, checked, each_year, resolve, years_of
from stochpop.scenario.schedules import Schedules, first_gap
from stochpop.support.axes import FEMALE, OPEN_AGE, SEXES
from stochpop.support.errors import unknown
from stochpop.support.notes import Note
from stochpop.support.programs import quick_to_compile

# In Spain's life tables, the open group dies about this much faster than those aged 99.
_OPEN_RATE_FACTOR = 1.4
_LEAST_E0_OF_STANDARD = 72
_E0 = tuple(f"e0_{sex}" for sex in SEXES)
_NEEDS = "life tables, or of deaths by sex and age with the population by age at both ends"
# As the text of 2008 says. Its formula stops at 85, which leaves far too few centenarians.
_LAST_FITTED_AGE = 95
_TOWARDS_A_TABLE = ("interpolated-tables", "heligman-pollard")


def hypotheses(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Paths:
    """The life expectancy of each sex, unless it is left to the history."""
    if spec.mortality.e0_male is not None:
        paths = resolve(inputs, spec, {x: getattr(spec.mortality, x) for x in _E0}, notes)
    else:
        e0 = np.asarray(mortality.table_from_mx(_by_year(spec, _given(inputs, spec, []))).e0)
        by_name = zip(_E0, e0.T, strict=True)
        paths = {x: checked(inputs, spec, x, each_year(spec, y), notes) for x, y in by_name}
    return with_shocks(spec, paths)


def with_shocks(spec: Spec, paths: Paths) -> Paths:
    """Those of `paths` that are life expectancies, with the one-year shocks added."""
    shocks = [spec.mortality.e0_shocks.get(str(year), (0, 0)) for year in years_of(spec)]
    return {x: paths[x] + by for x, by in zip(_E0, np.transpose(shocks), strict=True) if x in paths}


def life_tables(inputs: ModelFiles, spec: Spec, paths: Paths, notes: list[Note]) -> LifeTable:
    """Tables `[year, sex, age]` with the life expectancies of `paths`."""
    e0 = np.stack([paths[name] for name in _E0], axis=-1)
    if spec.mortality.method == "transition":
        return quick_to_compile(mortality.moved_to)(_in_transition(inputs, spec, e0, notes), e0)
    if spec.mortality.tables is None and paths["e0_female"][0] < _LEAST_E0_OF_STANDARD:
        notes.append(
            Note(
                "Warning: the standard pattern of mortality has far too few child deaths for a "
                "life expectancy this low. Give the model a life table, or deaths by age."
            )
        )
    given = _given(inputs, spec, notes)
    if spec.mortality.method in _TOWARDS_A_TABLE and spec.mortality.e0_male is not None:
        return quick_to_compile(mortality.interpolated_tables)(
            years_of(spec).astype(float), *given, e0
        )
    return quick_to_compile(mortality.moved_to)(_by_year(spec, given), e0)


def _in_transition(inputs: ModelFiles, spec: Spec, e0: np.ndarray, notes: list[Note]) -> np.ndarray:
    """The world's usual rates at each year's e0, times a fading part of the last own departure."""
    usual = spec.world
    if spec.mortality.tables is None:
        notes.append(
            Note(
                "The model has no life table, so the world's usual age pattern at its life "
                "expectancy stands in."
            )
        )
        return usual.death_rates(e0)
    with inputs.blaming("mortality"):
        last = _stated_tables(inputs, spec, notes).values[-1] + 1e-9
    departure = last / usual.death_rates(np.asarray(mortality.e0_of(last)))
    left = 0.5 ** (np.arange(len(e0)) / usual.own_table_half_life)
    return usual.death_rates(e0) * departure ** left[:, None, None]


def _by_year(spec: Spec, given: Schedules) -> Array:
    return quick_to_compile(between_years)(years_of(spec).astype(float), *given)


def _given(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Schedules:
    """The method's death rates `[some years, sex, age]`, before they meet a stated e0."""
    method = {
        "interpolated-tables": _stated_tables,
        "heligman-pollard": _heligman_pollard,
        "exponential-trend": _exponential_trend,
        "calvet": _calvet,
    }[spec.mortality.method]
    with inputs.blaming("mortality"):
        return method(inputs, spec, notes)


def _observed(inputs: ModelFiles, spec: Spec, count: int) -> Schedules:
    found = observed_schedules.mortality(
        observed_schedules.rows_of(inputs, str(spec.mortality.tables), "qx", "mx", "deaths")
    )
    usual = {year: x for year, x in found.items() if year <= spec.base_year}
    if count == 1:
        usual = {y: x for y, x in usual.items() if y not in spec.history.shock_years} or usual
    return observed_schedules.latest(inputs, "mortality.tables", usual, count, _NEEDS)


def _qx(mx: np.ndarray) -> np.ndarray:
    return np.minimum(mx / (1 + mx / 2), 1)


def _mx(qx: Array) -> np.ndarray:
    return np.asarray(mortality.mx_of(mortality.table_from_qx(qx)))


def _stated_tables(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Schedules:
    section = spec.mortality
    if section.tables is None:
        notes.append(
            Note("The model has no life table, so a standard age pattern of mortality stands in.")
        )
        given = Schedules.of({spec.base_year: np.stack([mortality.standard_mx()] * len(SEXES))})
    elif section.tables == FROM_HISTORY:
        given = _observed(inputs, spec, 1)
    else:
        given = death_rates(inputs, section.tables, notes)
    if section.smooth:
        given.values[..., :-1] = mortality.smoothed_twice(given.values[..., :-1])
    if section.horizon_table is None:
        return given
    last = death_rates(inputs, section.horizon_table, notes)
    if last.years[-1] <= given.years[-1]:
        raise inputs.error("mortality.horizon_table", "its year must be after the other tables'.")
    return Schedules(
        np.append(given.years, last.years[-1]), np.vstack([given.values, last.values[-1:]])
    )


def _heligman_pollard(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Schedules:
    horizon = spec.mortality.horizon_law
    assert horizon is not None
    if spec.mortality.tables is None:
        notes.append(
            Note("The model has no life table, so González Calvet's laws for 2008 stand in.")
        )
        year, qx = spec.base_year, np.stack([mortality.calvet(x) for x in mortality.CALVET_2008])
    else:
        (year,), (mx,) = _observed(inputs, spec, 1)
        qx = _qx(mx)
    if horizon.year <= year:
        raise inputs.error("mortality.horizon_law.year", f"it must be after {year:.0f}.")
    tables = []
    for sex, observed in enumerate(qx):
        law = mortality.fit_heligman_pollard(observed, sex == FEMALE, _LAST_FITTED_AGE)
        times = horizon.childhood_times[sex], horizon.hump_times[sex], horizon.second_hump_times
        laws = law, mortality.horizon_law(law, horizon.e0[sex], *times)
        tables.append([mortality.heligman_pollard(x, floor=True) for x in laws])
    return Schedules(np.array([year, horizon.year], float), _mx(np.swapaxes(tables, 0, 1)))


def _exponential_trend(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Schedules:
    years, mx = _observed(inputs, spec, spec.mortality.years)
    if shocks := sorted(set(years) & set(spec.history.shock_years)):
        notes.append(
            Note(
                "The trend of mortality is fitted through the shock of {year:.0f}.", year=shocks[0]
            )
        )
    trend = mortality.fit_exponential_trend(_qx(mx))
    qx = mortality.exponential_trend(trend, years_of(spec) - years[-1])
    return Schedules(years_of(spec).astype(float), _mx(qx))


def _calvet(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Schedules:
    laws = list(mortality.CALVET_2008)
    if spec.mortality.tables is not None:
        by_sex = zip(_qx(_observed(inputs, spec, 1).values[0]), laws, strict=True)
        laws = [mortality.fit_calvet(qx, start) for qx, start in by_sex]
    qx = []
    for sex, law in zip(SEXES, laws, strict=True):
        own = {x: along(spec, y) for x, y in getattr(spec.mortality, f"law_{sex}").items()}
        for name in own.keys() - set(law._fields):
            raise inputs.error(f"mortality.law_{sex}", unknown("parameter", name, law._fields))
        qx.append(mortality.calvet(law._replace(**{"A": along(spec, {0: float(law.A)}), **own})))
    return Schedules(years_of(spec).astype(float), _mx(np.stack(qx, axis=1)))


def death_rates(inputs: ModelFiles, name: str, notes: list[Note]) -> Schedules:
    """Rates `[year, sex, age]`, from rows of qx or mx."""
    table, found = inputs.tables[name], {}
    for year, rows in table[table["measure"].isin(["qx", "mx"])].groupby("year"):
        rates = _death_rates_of_year(rows)
        if np.isnan(rates[:, -1]).any() or not rates[:, -1].all():
            notes.append(
                Note(
                    "{name} has no mx for 100+, so {factor} times that of 99 stands in.",
                    name=name,
                    factor=_OPEN_RATE_FACTOR,
                )
            )
            rates[:, -1] = _OPEN_RATE_FACTOR * rates[:, -2]
        if np.isnan(rates).any():
            lacking = first_gap(~np.isnan(rates))
            raise inputs.error("mortality.tables", f"{name} has {lacking} in {year}.")
        found[year] = rates
    if not found:
        raise inputs.error("mortality.tables", f"{name} has no rows of qx or mx.")
    return Schedules.of(found)


def _death_rates_of_year(rows: Table) -> np.ndarray:
    rates = np.full((len(SEXES), OPEN_AGE + 1), np.nan)
    for row in rows[rows["sex"] != "total"].itertuples():
        closed = row.age_from == row.age_to < OPEN_AGE
        if closed or (row.age_from == OPEN_AGE and row.measure == "mx"):
            rate = row.value if row.measure == "mx" else mortality.mx_from_qx(row.value)
            rates[SEXES.index(row.sex), row.age_from] = rate
    return rates
