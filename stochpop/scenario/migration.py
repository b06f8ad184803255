"""From `[migration]` to migrants by year, sex and cohort."""

from typing import Any

import numpy as np

from stochpop.data import cells, observed
from stochpop.data.table import FLOWS
from stochpop.engine import lexis
from stochpop.engine.anchoring import Migrants
from stochpop.engine.arrays import Array
from stochpop.methods import migration
from stochpop.methods.interpolation import between_years
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.scenario import observed_schedules
from stochpop.scenario.hypotheses import Paths, along, resolve, years_of
from stochpop.scenario.schedules import Schedules, base_population, cohort_rates, first_gap
from stochpop.support.notes import Note
from stochpop.support.programs import quick_to_compile

_PROFILE_YEARS = 5
_STANDARD_NOTE = Note("The model has no ages of migrants, so a standard age profile stands in.")


def hypotheses(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Paths:
    """The volumes that are not left to the history, and the stated male shares."""
    section, found = spec.migration, {}
    for volume in section.volumes():
        share = f"{volume if volume in FLOWS else FLOWS[0]}_male_share"
        streams = []
        for stream in section.streams_of(volume).values():
            # Returns follow the stream's own arrivals.
            sources = {FLOWS[0]: stream.immigration} if volume == FLOWS[1] else {}
            sources |= {volume: getattr(stream, volume), share: getattr(stream, share)}
            if sources[share] == FROM_HISTORY:
                raise inputs.error(f"migration.{share}", "leave it out to keep the profile's.")
            streams.append(resolve(inputs, spec, sources, notes))
        if not all(volume in x for x in streams):
            if len(streams) > 1:
                raise inputs.error("migration.streams", f"a stream cannot be {FROM_HISTORY!r}.")
        else:
            found[volume] = np.sum([x[volume] for x in streams], axis=0)
        if all(share in x for x in streams):
            weights = [np.abs(x.get(volume, 1 + 0 * x[share])) + 1e-9 for x in streams]
            found[share] = np.average([x[share] for x in streams], axis=0, weights=weights)
        elif any(share in x for x in streams):
            raise inputs.error("migration.streams", f"give {share} for every stream, or for none.")
    return found


def migrants(inputs: ModelFiles, spec: Spec, paths: Paths, notes: list[Note]) -> Migrants | None:
    section = spec.migration

    def shares(flow: str) -> Array:
        years, values = _profiles(inputs, spec, flow, notes)
        if section.smoothing:
            values = np.asarray(migration.smooth_profile(values, section.smoothing))
        if getattr(section, f"{flow}_ages") == "event":
            values = quick_to_compile(lexis.to_cohorts)(values)
        return with_sexes(
            flow, quick_to_compile(between_years)(years_of(spec).astype(float), years, values)
        )

    def with_sexes(flow: str, profile: Array) -> Any:
        male = paths.get(f"{flow}_male_share")
        return profile if male is None else migration.with_male_share(profile, male)

    if section.method == "none":
        return None
    with inputs.blaming("migration"):
        if section.method == "net":
            usual = shares("immigration")
            return Migrants(
                paths["net_migration"],
                usual,
                exchange=_exchange(inputs, spec, usual),
                departing=_departing(inputs, spec),
            )
        arrivals = paths["immigration"], shares("immigration")
        if section.emigration_by == "counts":
            return Migrants(*arrivals, paths["emigration"], shares("emigration"))
        rates = _emigration_rates(inputs, spec, notes)
        by_sex = with_sexes("emigration", rates) if "emigration_male_share" in paths else None
        return Migrants(*arrivals, paths.get("emigration"), by_sex, rates)


def _exchange(inputs: ModelFiles, spec: Spec, shares: Array) -> np.ndarray | None:
    """What `net_by_age` has beyond its total at the profile's ages, `[year, sex, cohort]`."""
    if (name := spec.migration.net_by_age) is None:
        return None
    found = observed.by_year(inputs.tables[name], "net_migration")
    if not found:
        raise inputs.error("migration.net_by_age", f"{name} has no net_migration for all ages.")
    years, counts = Schedules.of({year: cells.spread(rows) for year, rows in found.items()})
    if spec.migration.immigration_ages == "event":
        counts = np.asarray(quick_to_compile(lexis.to_cohorts)(counts))
    counts = np.asarray(
        quick_to_compile(between_years)(years_of(spec).astype(float), years, counts)
    )
    return counts - counts.sum(axis=(1, 2), keepdims=True) * np.asarray(shares)


def _departing(inputs: ModelFiles, spec: Spec) -> np.ndarray | None:
    """The yearly rates of `departures`, `[year, sex, cohort]`."""
    if (name := spec.migration.departures) is None:
        return None
    leaving, people = (
        observed.by_year(inputs.tables[name], x) for x in ("emigration", "population")
    )
    if not leaving or set(leaving) != set(people):
        cause = f"{name} needs emigration and population, by sex and age and for the same years."
        raise inputs.error("migration.departures", cause)
    counts = {year: (cells.spread(x), cells.spread(people[year])) for year, x in leaving.items()}
    years, rates = Schedules.of({x: y / np.maximum(z, 1e-9) for x, (y, z) in counts.items()})
    if rates.max() > 1:
        raise inputs.error("migration.departures", f"in {name}, more leave an age than are in it.")
    return np.asarray(quick_to_compile(between_years)(years_of(spec).astype(float), years, rates))


def _emigration_rates(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> np.ndarray:
    """Index x differential x calendar, `[year, sex, cohort]`."""
    section, edition = spec.migration, spec.migration.smoothing
    if section.profiles is None:
        notes.append(_STANDARD_NOTE)
        if "emigration" not in section.volumes() and section.emigration_index is None:
            raise inputs.error("migration", "give emigration, emigration_index or profiles.")
        rates = migration.standard_profile()[None] / np.maximum(base_population(inputs), 1)
    else:
        found = observed_schedules.flow_rates(
            observed_schedules.rows_of(inputs, section.profiles, "emigration"), "emigration"
        )
        needs = "emigration by sex and age, with the population by age at both ends"
        count = section.profile_years or _PROFILE_YEARS
        rates = observed_schedules.latest(inputs, "migration.profiles", found, count, needs).values
    fit = migration.fit_intensity(rates)
    if edition:
        fit = fit._replace(calendar=migration.smooth_profile(fit.calendar, edition, rates=True))
    index = along(spec, section.emigration_index or {0: float(fit.synthetic_index)})
    by_age = np.asarray(migration.intensity_rates(fit._replace(synthetic_index=index)))
    return by_age if section.emigration_ages == "cohort" else cohort_rates(by_age)


def _profiles(inputs: ModelFiles, spec: Spec, flow: str, notes: list[Note]) -> Schedules:
    """Shares `[year, sex, age]` of one flow, each adding up to 1."""
    name, count = spec.migration.profiles, spec.migration.profile_years
    if name is None:
        notes.append(_STANDARD_NOTE)
        return Schedules.of({spec.base_year: migration.standard_profile()})
    if name == FROM_HISTORY:
        table, count = observed_schedules.rows_of(inputs, name, flow), count or _PROFILE_YEARS
    else:
        table = inputs.tables[name]
    found = {}
    by_age = table[(table["measure"] == flow) & ~cells.is_all_ages(table)]
    for year, rows in by_age.groupby("year"):
        parts = observed.by_year(rows, flow).get(year)
        if parts is None and name != FROM_HISTORY:
            lacking = first_gap(cells.membership(rows).any(axis=0))
            raise inputs.error(
                "migration.profiles", f"{name} has, for {flow} in {year}, {lacking}."
            )
        if parts is not None and (counts := cells.spread(parts)).any():
            found[year] = counts / counts.sum()
    if count is not None:
        last = observed_schedules.latest(
            inputs, "migration.profiles", found, count, f"{flow} by sex and age"
        )
        return Schedules.of({spec.base_year: last.values.mean(axis=0)})
    if not found:
        raise inputs.error("migration.profiles", f"{name} has no {flow} by age.")
    return Schedules.of(found)
