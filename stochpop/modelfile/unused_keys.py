"""The keys of a model file that have no effect beside its others. Each gets a warning.

They are no errors, since model files that have them must go on running.
"""

from collections.abc import Iterable, Iterator

from stochpop.modelfile import parsing
from stochpop.modelfile.fields import Section
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.migration import Stream
from stochpop.modelfile.recovered import HYPOTHESES
from stochpop.modelfile.schema import Spec
from stochpop.support.memo import once
from stochpop.support.notes import Note

Unused = Iterator[tuple[str, Note]]  # a key with its whole name, and why

_CURVE = ("curve", "observed")
_OF_FERTILITY = {
    "schedules": ("schedules",),
    "transition": ("schedules", "mean_age"),
    "beta": ("mean_age", "variance", "from_last_observed", "observed"),
    "log-linear": (
        *("observed", "years", "time_start", "joining", "by_cohort", "slopes_per_1000"),
        "foreign_factor",
    ),
    "two-peaks": (*_CURVE, "scale"),
    "generalised-logistic": (*_CURVE, "scale"),
}
_OF_MORTALITY = {
    "interpolated-tables": ("horizon_table", "smooth"),
    "transition": ("horizon_table", "smooth"),
    "heligman-pollard": ("horizon_law",),
    "exponential-trend": ("years",),
    "calvet": ("law_male", "law_female"),
}
_OF_ARRIVALS = ("immigration_male_share", "profiles", "profile_years", "smoothing")
_OF_MIGRATION = {
    "gross": (
        *(*Stream.model_fields, *_OF_ARRIVALS, "streams", "immigration_ages", "emigration_ages"),
        *("emigration_by", "emigration_index"),
    ),
    "net": ("net_migration", "net_by_age", "departures", "immigration_ages", *_OF_ARRIVALS),
    "none": (),
}
# Elsewhere, by the methods of migration under which they have an effect.
_OF_FLOWS = {
    ("gross", "net"): (
        *("adjust.net_migration_plus_per_1000", "levers.net_migration", "priors.net_migration"),
        *("priors.patterns.migrant_age_years", "priors.patterns.migrant_sex_percent"),
        *("priors.patterns.migrant_shape_percent", "recovered.changes.net_migration"),
        *("recovered.changes.immigrant_ages", "recovered.changes.immigrant_sex"),
        *("recovered.changes.immigration", "priors.groups.migration_shock_per_1000"),
        "priors.groups.migration_half_life_years",
    ),
    ("gross",): (
        *("adjust.immigration_times", "adjust.emigration_times", "levers.immigration"),
        *("levers.emigration", "priors.turnover", "recovered.changes.emigration"),
        "recovered.changes.emigrant_ages",
    ),
    ("net",): (
        "priors.patterns.child_exchange_per_1000",
        "priors.patterns.elderly_exchange_per_1000",
    ),
}


@once
def warnings(files: ModelFiles, uses_retirement_age: bool = False) -> list[Note]:
    """Of the central scenario's keys, and of those that a scenario or the foreigners state.

    `uses_retirement_age` is whether an indicator that was derived in Python does.
    """
    found = list(_unused(spec := files.spec))
    found = [x for x in found if not (uses_retirement_age and x[0] == "retirement_age")]
    if spec.foreign is not None:
        own = spec.foreign.model_dump(include={"fertility", "migration"})
        of_foreigners = dict(_unused(parsing.of_foreigners(spec)))
        is_shared = {x for x, _ in found if x.startswith(tuple(own)) and not _is_in(x, own)}
        found = [x for x in found if x[0] not in is_shared - of_foreigners.keys()]
        found += [(f"foreign.{x}", y) for x, y in of_foreigners.items() if _is_in(x, own)]
    for name, variant in spec.scenarios.items():
        own = variant.model_dump(exclude={"description"})
        unused = dict(_unused(varied := parsing.scenario(spec, name)))
        overruled = {HYPOTHESES[x].key: _yields_to(f"levers.{x}") for x in varied.levers.levels()}
        # A key of the central scenario may be there for this one.
        found = [x for x in found if x[0] in unused or x[0].startswith(("scenarios.", "foreign."))]
        found += [
            (f"scenarios.{name}.{x}", y) for x, y in (unused | overruled).items() if _is_in(x, own)
        ]
    by_cause: dict[Note, list[str]] = {}
    for key, cause in found:
        by_cause.setdefault(cause, []).append(key)
    return [
        Note("Warning: in the model file, {keys} has no effect: {cause}.", keys=keys, cause=cause)
        if len(keys) == 1
        else Note(
            "Warning: in the model file, {keys} have no effect: {cause}.", keys=keys, cause=cause
        )
        for cause, keys in by_cause.items()
    ]


def _is_in(key: str, document: dict) -> bool:
    """Whether the key is written there, and is not an empty table."""
    for part in key.split("."):
        if not isinstance(document, dict) or part not in document:
            return False
        document = document[part]
    return document != {}


def _unused(spec: Spec) -> Unused:
    kinds = _of_fertility, _of_mortality, _of_migration, _of_levers, _of_priors, _of_regions
    found: dict[str, Note] = {}
    for key, cause in (x for kind in (*kinds, _of_derived) for x in kind(spec)):
        if _is_in(key, spec._origin[0]):
            found.setdefault(key, cause)
    return iter(found.items())


def _of_other_methods(name: str, method: str, used: dict, also: Iterable[str] = ()) -> Unused:
    cause = Note("{section} has the method '{method}'", section=name, method=method)
    for key in dict.fromkeys(x for keys in used.values() for x in keys):
        if key not in (*used[method], *also):
            yield f"{name}.{key}", cause


def _needs(key: str) -> Note:
    return Note("it needs {key}", key=key)


def _yields_to(key: str) -> Note:
    return Note("{key} takes its place", key=key)


def _of_fertility(spec: Spec) -> Unused:
    section = spec.fertility
    of_any = ("mean_age", "scale") if spec.conventions.reshapes_any_fertility else ()
    yield from _of_other_methods("fertility", section.method, _OF_FERTILITY, of_any)
    if section.tfr is not None:
        yield "fertility.scale", _yields_to("fertility.tfr")
    if section.method == "beta" and not section.from_last_observed:
        yield "fertility.observed", _needs("from_last_observed = true")


def _of_mortality(spec: Spec) -> Unused:
    section = spec.mortality
    yield from _of_other_methods("mortality", section.method, _OF_MORTALITY)
    if section.method == "transition" and section.tables is None:
        for key in _OF_MORTALITY["transition"]:
            yield f"mortality.{key}", _needs("mortality.tables")
    for year in section.e0_shocks:
        if not spec.base_year <= int(year) < spec.horizon or year != str(int(year)):
            yield f"mortality.e0_shocks.{year}", _outside(spec)


def _outside(spec: Spec) -> Note:
    return Note("the rates run from {first} to {last}", first=spec.base_year, last=spec.horizon - 1)


def _of_migration(spec: Spec) -> Unused:
    section = spec.migration
    yield from _of_other_methods("migration", section.method, _OF_MIGRATION)
    for methods, keys in _OF_FLOWS.items():
        for key in keys if section.method not in methods else ():
            yield (
                key,
                Note(
                    "{section} has the method '{method}'",
                    section="migration",
                    method=section.method,
                ),
            )
    if section.profiles is None:
        yield "migration.profile_years", _needs("migration.profiles")
    if section.emigration_by == "counts":
        yield "migration.emigration_index", _needs('emigration_by = "rates"')
    streams: dict[str, Section] = {"migration": section}
    streams |= {f"migration.streams.{name}": x for name, x in section.streams.items()}
    for flow in ("immigration", "emigration") if section.method == "gross" else ():
        counted = list(section.streams_of(flow).values()) * (flow in section.volumes())
        for place, stream in streams.items():
            if any(stream is x for x in counted):
                continue
            if flow not in section.volumes():
                cause = _yields_to("emigration_index")
                cause = cause if section.emigration_index else _needs("migration.emigration")
            elif getattr(section, flow) is not None:
                cause = _yields_to(f"migration.{flow}")
            else:
                cause = _needs(f"{place}.{flow}")
            yield f"{place}.{flow}_male_share", cause
            if flow == "emigration" or not getattr(stream, "emigration", None):  # returns follow it
                yield f"{place}.{flow}", cause


def _of_levers(spec: Spec) -> Unused:
    levers = spec.levers
    for name in levers.levels():
        if (levers.timing_of(name).from_year or 0) >= spec.horizon:
            yield f"levers.{name}", _outside(spec)
    for name in levers.timing.keys() - levers.levels().keys():
        yield f"levers.timing.{name}", _needs(f"levers.{name}")
    if not levers.levels().keys() - levers.timing.keys():
        for key in ("from_year", "phase_in_years"):
            yield f"levers.{key}", Note("no lever is set, or each has its own timing")


def _of_priors(spec: Spec) -> Unused:
    for name in ("tfr", "e0", "net_migration", "turnover"):
        section = getattr(spec.priors, name)
        for key in ("start_error", "departure_times") if not section.spread else ():
            if getattr(section, key, None):
                yield f"priors.{name}.{key}", Note("its spread is 0")
    errors = [getattr(spec.priors, x).start_error for x in ("tfr", "e0", "net_migration")]
    if None not in (*errors, spec.population.error_percent):
        yield "population.from_register", Note("all errors of the starting values are stated")


def _of_regions(spec: Spec) -> Unused:
    if (section := spec.regions) is None:
        return
    for key in ("table", "scale_to"):
        yield f"population.{key}", Note("the base population is the sum of the regions")
    parents = {x.parent for x in section.of.values()}
    for code in (x for x in section.of if x in parents):
        for key in ("emigration_ratio", "moves_index"):
            yield f"regions.of.{code}.{key}", Note("only a region without parts takes it")


def _of_derived(spec: Spec) -> Unused:
    for name, definition in spec.derived.items():
        if definition.ratio is None and definition.per != 1:
            yield f"derived.{name}.per", _needs("ratio")
    if not any(x.uses_retirement_age for x in spec.derived.values()):
        yield "retirement_age", Note('no derived indicator has an age limit of "retirement"')
