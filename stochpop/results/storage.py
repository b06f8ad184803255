"""Keeping a model in a result folder, and finding one again. docs/results.md has the layout."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import xarray as xr

from stochpop.data import table as tables
from stochpop.data.given import Data, GivenTables, read_data
from stochpop.data.reading import read_table, to_csv
from stochpop.data.table import Table, known_at
from stochpop.inference import towns, within
from stochpop.inference.conditioning import Method
from stochpop.inference.conditions import Condition
from stochpop.inference.state import DrawRules, Likelihood, ModelState
from stochpop.modelfile import files as model_files
from stochpop.modelfile import places, supplies
from stochpop.modelfile.derived import Derived
from stochpop.modelfile.files import MODEL_FILE, ModelFiles
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.shipped import MODEL_FOLDER, locate
from stochpop.modelfile.strata import Strata
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.results import archive, caveats
from stochpop.results.outcome import Outcome
from stochpop.scenario import recorded
from stochpop.scenario.schedules import base_population
from stochpop.support import cache, folders
from stochpop.support.age_groups import AgeGroup
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, from_record, term, to_record
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.posterior import Posterior

DRAWS = "draws.nc"
SUPPLIED, DETAIL, OBSERVATIONS = "supplied.csv", "supplied_detail.csv", "observations.csv"
OF_REGIONS, REGIONAL_DRAWS = "regional_observations.csv", "regions.nc"


def load(model: str | os.PathLike[str], data: Data) -> ModelState:
    folder = locate(model)
    if not (folder / MODEL_FILE).is_file():
        state = _load_result(folder)
        given = read_data(data, state.spec.reference_day)
        if not given.tables:
            return state
        if state.has_data:
            raise StochpopError(f"{folder} is a fit. To give it more data, fit it again.")
    else:
        state = ModelState(model_files.read_folder(folder, folder.resolve().name))
        given = read_data(data, state.spec.reference_day)
    inputs = state.files
    rows, detail, notes = _sorted(inputs, given)
    known = known_at(rows, inputs.spec.base_year)
    if known.any():
        notes.append(
            Note(
                "{count:,} given rows extend or revise the base population and history.",
                count=known.sum(),
            )
        )
    if not known.all():
        notes.append(
            Note(
                "{count:,} given rows are from after {date} and were NOT used. To "
                "condition the forecast on them, fit the model to them.",
                count=(~known).sum(),
                date=inputs.spec.start,
            )
        )
    supplied = tables.combine([inputs.supplied, rows[known]])
    detail = tables.combine([inputs.supplied_detail, detail])
    inputs = replace(inputs, supplied=supplied, supplied_detail=detail, stored_centre=None)
    # The history's fit is of other data now, and so its draws follow today's rules.
    state = replace(
        state, files=inputs, stored=None, rules=DrawRules(), notes=(*state.notes, *notes)
    )
    return replace(state, sources=state.sources + given.sources).checked()


def _sorted(inputs: ModelFiles, given: GivenTables) -> tuple[Table, Table, list[Note]]:
    """The rows of the model's region as a whole, the finer ones that it can use, and notes."""
    spec, notes = inputs.spec, list(given.notes)
    places.of_model(inputs).refuse_towns(given.tables)
    if spec.regions is None:
        return (
            given.of_region(spec.region),
            tables.combine(map(inputs.detail_in, given.tables)),
            notes,
        )

    def of_regions() -> tuple[Table, Table, list[str]]:
        parts = StrataTables(Strata.of(spec), given.tables)
        detail = supplies.worth_keeping(parts, spec.base_year, spec.horizon)
        of_whole = [
            x[x["region"] == spec.region]
            for x in map(parts.strata.in_codes, map(inputs.detail_in, given.tables))
        ]
        detail = tables.combine([detail, *of_whole]) if spec.foreign else detail
        later = supplies.later_rates(parts, spec.base_year)["measure"].unique().tolist()
        return supplies.of_whole(spec, given.tables), detail, later

    rows, detail, later = cache.by_key("supplies", (inputs.fingerprint, given.sources), of_regions)
    if later:
        notes.append(
            Note(
                "The regions' {names} from {year} on were NOT used. If they were observed, fit the "
                "model to them. A hypothesis for a region's TFR or net migration goes into the "
                "model's own tables, under [regions].",
                names=[term(x) for x in later],
                year=spec.base_year,
            )
        )
    if (detail["year"] > spec.base_year).any():
        notes.append(Note("The regions' later populations serve only to score the forecast."))
    return rows, detail, notes


def load_for_fit(model: str | os.PathLike[str], data: Data) -> ModelState:
    """As `load`. A model without a base population of its own takes that from `data` first."""
    folder = locate(model)
    if (folder / MODEL_FILE).is_file():
        inputs = model_files.read_folder(folder, folder.resolve().name)
        if inputs.spec.regions is not None:
            with suppress(StochpopError):  # it lacks tables, which `data` may have
                return ModelState(inputs).checked()
        elif inputs.spec.population.table is not None:
            return ModelState(inputs).checked()
        return replace(load(model, data), notes=(), sources=())
    return _load_result(folder)


def write_new(inputs: ModelFiles, folder: Path) -> ModelState:
    """Write a drafted model's folder, unless its tables cannot make a model."""
    state = ModelState(inputs).checked()
    recorded.observed(state.files)  # refuses mixed units
    with folders.writing(folder, None) as draft:
        model_files.write_files(inputs.files, draft)
    return state


def write_within(parent: str, data: Data, name: str | None, folder: Path) -> ModelState:
    """Write a copy of a model with towns in one region. `parent` is MODEL:REGION, or MODEL."""
    model, colon, region = parent.rpartition(":")
    if not colon or Path(parent).is_dir():
        model, region = parent, ""
    state, source = load(model, ()), locate(model)
    if not (given := read_data(data, state.spec.reference_day)).tables:
        raise StochpopError("A town needs at least one table of data.")
    own_views = len(state.conditions) > len(state.spec.views)
    said = state.has_data, state.sources, state.own_priors, state.own_derived, own_views
    if any(said) or state.scenario != CENTRAL:
        raise StochpopError(
            f"{model} has a fit, data, a scenario or views that its model file does not hold, and "
            f"a new model would lose them. Put the town within {source / MODEL_FOLDER}, and then "
            "fit or run the new model in the same way."
        )
    files = replace(state.files, name=folder.resolve().name, is_stored=False)
    drafted = within.draft(ModelState(files), region, given, name).checked()
    for code in dict.fromkeys(x.parent for x in drafted.places.towns.values()):
        towns.estimated(drafted.files, code)  # mistakes come to light before anything is written
    return write_new(drafted.files, folder)


def _load_result(folder: Path) -> ModelState:
    record = folders.read_record(folder)
    if "model" not in record:
        raise StochpopError(f"{folder} holds the result of a {record.get('kind')}, not a model.")
    try:
        name, hashes = record["model"]["name"], record["model"]["sha256"]
        notes, sources = from_record(record, "notes"), tuple(record["data"])
        said = _said(record)
    except (KeyError, TypeError, ValueError) as error:
        raise StochpopError(f"{folder / folders.RECORD} is damaged: it lacks {error}.") from None
    inputs = model_files.read_folder(folder / MODEL_FOLDER, name)
    for file in (x for x, y in inputs.hashes().items() if y != hashes.get(x)):
        raise StochpopError(
            f"{folder / MODEL_FOLDER / file} has changed since these results were made, so they no "
            f"longer belong to it. To use the changed model, name {folder / MODEL_FOLDER} itself."
        )
    posterior = Posterior.read(folder / DRAWS) if DRAWS in record["files"] else None
    _check_files(folder, record)

    def stored_table(file: str) -> Table:
        if file not in record["files"]:
            return tables.empty()
        return tables.of_day(read_table(folder / file), inputs.spec.reference_day)

    inputs = replace(
        inputs,
        supplied=stored_table(SUPPLIED),
        supplied_detail=stored_table(DETAIL),
        is_stored=True,
    )
    state = ModelState(
        replace(inputs, stored_centre=None if posterior is None else posterior.constant("centre")),
        observations=stored_table(OBSERVATIONS),
        regional_observations=stored_table(OF_REGIONS),
        stored=posterior,
        notes=notes,
        sources=sources,
        **said,
    ).checked()
    if posterior is not None and (
        "sha256" not in record or folders.changed(folder, record, [DRAWS])
    ):
        _check_belong_together(folder, state, record)
    # Up to format 4, the projection of a fit's other scenario opened as the fit itself.
    if state.has_data and state.scenario != CENTRAL and record["format"] < 5:
        note = Note(
            "A fit follows its data, and so is not centred on the scenario {name}.",
            name=state.scenario,
        )
        return replace(state, scenario=CENTRAL, notes=(*notes, note))
    return state


def _check_files(folder: Path, record: dict[str, Any]) -> None:
    """Up to format 3, results opened although their record or draws.nc had been slimmed by hand."""
    is_strict = record["format"] > 3
    folders.check_unchanged(folder, record, (SUPPLIED, DETAIL, OBSERVATIONS, OF_REGIONS), is_strict)
    if is_strict or _first_year(folder) is not None:
        folders.check_unchanged(folder, record, (DRAWS,), is_strict)


def _first_year(folder: Path) -> np.ndarray | None:
    """The draws of the base year's population, unless they were taken out of the file."""
    with (
        suppress(OSError, KeyError),
        xr.open_dataset(folder / DRAWS, group="predictions", engine="h5netcdf") as drawn,
    ):
        return drawn["population"][0, :, 0].to_numpy()
    return None


def _check_belong_together(folder: Path, state: ModelState, record: dict[str, Any]) -> None:
    """For files that have no hash to check: what they hold must agree."""
    found, recorded_then = _diagnostics(state.posterior), record.get("diagnostics", {})
    agrees = all(recorded_then.get(x, found[x]) == found[x] for x in ("r_hat", "ess_bulk"))
    people = _first_year(folder)
    if people is not None and np.ptp(people) == 0 and not state.is_fitted:
        agrees &= bool(np.isclose(people[0], base_population(state.files).sum(), 1e-9))
    if not agrees:
        names = ", ".join(x for x in (DRAWS, SUPPLIED, DETAIL) if x in record["files"])
        raise StochpopError(
            f"{folder}: the draws do not match {folders.RECORD} or the base population. One of "
            f"these is damaged, or from another result: {names}."
        )


def _diagnostics(posterior: Posterior) -> dict[str, Any]:
    table = posterior.diagnostics
    worst = {"r_hat": table["r_hat"].max(), "ess_bulk": table["ess_bulk"].min()}
    return {
        "converged": not posterior.faults() if posterior.has_chains else None,
        **{name: float(x) if np.isfinite(x) else None for name, x in worst.items()},
        "divergences": posterior.divergences,
    }


def _said(record: dict[str, Any]) -> dict[str, Any]:
    """The fields of a state that `run.json` holds. No later code asks which format it had."""
    version = record.get("draws_format", record["format"])
    first = ("paths", "patterns", "shapes", "base_error", "regions")
    components = record.get("components", (*first, "event_noise") if version > 2 else first)
    for name in set(components) - set(COMPONENTS):
        raise StochpopError(f"This result has the random part {name!r}, which this stochpop lacks.")
    if (method := record.get("conditioning", "shifts")) not in get_args(Method):
        raise ValueError(f"a known method of conditioning, and has {method!r}")
    own = record.get("likelihoods", [])
    return {
        "rules": DrawRules(
            tuple(components), version > 3, version > 2, method, version > 4, version > 6, version
        ),
        "scenario": record["scenario"],
        "conditions": tuple(Condition(**one) for one in record.get("given", [])),
        "own_priors": dict.fromkeys(record.get("own_priors", [])),
        "likelihoods": tuple(
            Likelihood(None, x["until"], x["years"], tuple(x["sites"])) for x in own
        ),
        "has_own_samples": record.get("own_samples", False),
        "own_derived": {x: Derived.model_validate(y) for x, y in record.get("derived", {}).items()},
    }


def record(outcome: Outcome) -> dict[str, Any]:
    state, ensemble = outcome.state, outcome.ensemble
    entries: dict[str, Any] = {
        "kind": "projection" if ensemble is None else "fit" if state.has_data else "forecast",
        "model": {"name": state.files.name, "sha256": state.files.hashes()},
        "scenario": state.scenario,
        "region": outcome.region,
        "until": outcome.until,
        "reference_day": state.spec.reference_day,
        "seed": outcome.seed,
        "draws": None if ensemble is None else ensemble.draws,
        "data": state.sources,
        "given": [condition._asdict() for condition in state.conditions],
        "conditioning": state.rules.conditioning,
        "draws_format": state.rules.format,
        "components": state.rules.components,
        "own_priors": list(state.own_priors),
        "likelihoods": [
            {"until": x.until, "years": x.years, "sites": x.sites} for x in state.likelihoods
        ],
        "own_samples": state.has_own_samples,
        "derived": {name: x.as_written() for name, x in state.own_derived.items()},
        **to_record(notes=state.notes, stand_ins=caveats.stand_ins(outcome)),
    }
    if ensemble is not None:
        entries["diagnostics"] = _diagnostics(state.posterior)
    return entries


def write_model(outcome: Outcome, folder: Path, ages: tuple[AgeGroup, ...] = ()) -> None:
    """Write what `load` needs, and the draws."""
    state = outcome.state
    model_files.write_files(state.files.files, folder / MODEL_FOLDER)
    for file, table in (
        (SUPPLIED, state.files.supplied),
        (DETAIL, state.files.supplied_detail),
        (OBSERVATIONS, state.observations),
        (OF_REGIONS, state.regional_observations),
    ):
        if len(table):
            text = to_csv(tables.with_day(table, state.spec.reference_day))
            (folder / file).write_text(text, encoding="utf-8")
    if outcome.ensemble is not None:
        predictions = outcome.whole.draws.expand_dims("chain").assign_coords(chain=[0])
        state.posterior.with_groups(predictions=predictions).write(folder / DRAWS)
        if state.spec.regions or state.spec.towns:
            archive.write(outcome, ages, folder / REGIONAL_DRAWS)
    elif state.stored is not None:
        state.stored.write(folder / DRAWS)
