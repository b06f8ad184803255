"""Putting places inside a region of a model, and giving them a housing plan."""

import gzip
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.given import GivenTables
from stochpop.data.reading import load_table_bytes, region_code, to_csv
from stochpop.data.table import Table
from stochpop.inference import towns
from stochpop.inference.state import ModelState
from stochpop.modelfile import housing, places, starting
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.places import Places
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.towns import COLUMNS, Town
from stochpop.support.errors import StochpopError
from stochpop.support.language import catalogue, speaking, worded
from stochpop.support.notes import Note, some_of
from stochpop.towns import boundaries, records

SHIPPED = "ine-2026-municipalities"
PLACES, ROWS, HOUSING = "town_places.csv", "town_data.csv", "housing.csv"
_FILLS = 0.995  # of their parent, from which places are taken to be all of it
_SMALLER = 0.9  # than its namesake region, for a place to be a town in it
_MANY = 5  # places, among which one that is no longer counted has ended
_LARGE_BYTES = 2_000_000


def draft(
    parent_model: ModelState, within: str, given: GivenTables, name: str | None
) -> ModelState:
    """The model, with the places of `given` inside its region `within`.

    `name` chooses one of several places, or names one whose rows do not.
    """
    known, spec = places.of_model(parent_model.files), parent_model.spec
    parent = known.code_of(within) if within else known.whole
    notes = [*given.notes, *known.namesakes(within or parent)]
    rows = _named(given, name)
    rows, listed = _with_codes(rows, parent_model.files, parent)
    if not listed:
        raise StochpopError(f"The data have rows of {known.described(parent)} alone, and no town.")
    focus = next(iter(listed)) if len(listed) == 1 else parent
    if spec.towns is not None:
        kept = _needed(known, parent)
        earlier = towns.all_rows(parent_model.files)
        earlier = earlier[earlier["region"].isin([*kept, *known.lineage(parent)])]
        rows, listed = pd.concat([_before(earlier, rows), rows]), kept | listed
        if len(kept) < len(known.listed):
            notes.append(Note("Only the towns around {name} were copied.", name=known.name(parent)))
    elif parent not in set(rows["region"]) and len(sums := _spanish_register(spec, parent)):
        rows, name = pd.concat([rows, sums]), known.name(parent)
        notes.append(
            Note("The past totals of {name} are the sums of INE's municipal registers.", name=name)
        )
    return with_towns(parent_model, rows, listed, notes, focus)


def _named(given: GivenTables, name: str | None) -> Table:
    rows = tables.combine(given.tables)
    labels = [x for x in rows["region"].unique() if x]
    if name is not None and labels:
        chosen = [x for x in labels if x in (name, region_code(name))]
        if not chosen:
            raise StochpopError(f"The data have no place {name!r}, only {some_of(labels)}.")
        labels, rows = chosen, rows[rows["region"].isin([*chosen, ""])]
    if len(labels) > 1:
        tables.refuse(rows[rows["region"] == ""], "names no place, while other rows name several.")
    file = given.sources[0]["name"]
    own = labels[0] if labels else name or (Path(file).stem if "." in file else "town")
    return tables.combine([rows.assign(region=rows["region"].replace("", own))])


def _with_codes(rows: Table, files: ModelFiles, parent: str) -> tuple[Table, dict[str, Town]]:
    """Rows of the parent stay its own. A town that the model has already keeps its code."""
    known, codes, listed = places.of_model(files), {}, {}
    whole = towns.central_path(files, parent, CENTRAL).people[0].sum()
    stocks = rows[rows["measure"] == "population"]
    labels = list(rows["region"].unique())
    sizes = records.of_towns(stocks, labels, int(rows["year"].max())).people
    for label, counts in zip(labels, sizes, strict=True):
        name = known.name(label) if label in (known.whole, *known.regions) else label
        found = known.matches(name.removesuffix(" (municipio)"))
        found = found or [x for x in known.towns_of(parent) if region_code(known.name(x)) == label]
        found = found or known.matches(label.split()[0]) * label.split()[0].isdecimal()
        if parent in found and not np.nan_to_num(counts).max() < _SMALLER * whole:
            codes[label] = parent
        elif same := [x for x in found if x in known.towns_of(parent)]:
            codes[label], listed[same[0]] = same[0], known.towns[same[0]]
        else:
            is_taken = label in (known.whole, *known.regions, *known.listed)
            codes[label] = f"{name} (town)" if is_taken else label
            listed[codes[label]] = Town(name.removesuffix(" (municipio)"), parent)
    return rows.assign(region=rows["region"].map(codes)), listed


def _needed(known: Places, parent: str) -> dict[str, Town]:
    """The towns on which those in `parent` depend."""
    line = known.lineage(parent)
    parents = {parent, *(known.towns[x].parent for x in line if x in known.towns)}
    return {code: x for code, x in known.listed.items() if x.parent in parents}


def _before(earlier: Table, rows: Table) -> Table:
    """If a place gets rows of its own, the model's become series apart, which give way to those."""
    if not earlier["region"].isin(rows["region"]).any():
        return earlier
    return earlier.assign(series=(earlier["series"] + " earlier").str.strip())


def shipped_towns() -> tuple[Places, Table]:
    files = starting.copy_of(SHIPPED)
    return places.of_model(files), towns.all_rows(files)


def _spanish_register(spec: Spec, parent: str) -> Table:
    """Models of Spain's regions have only a few years of their totals."""
    if spec.region != "ES" or spec.regions is None or parent == "ES":
        return tables.empty()
    known, rows = shipped_towns()
    if parent not in known.regions:
        return tables.empty()
    inside = [x for x, y in known.listed.items() if parent in known.lineage(y.parent)]
    rows = rows[rows["region"].isin(inside) & (rows["series"] == "register")]
    rows = rows[(rows["sex"] == "total") & (rows["year"] <= spec.base_year)]
    sums = rows.groupby(["measure", "year", "series"], as_index=False)["value"].sum()
    return tables.build(sums.assign(region=parent, place=SHIPPED))


def _ended(rows: Table, listed: Mapping[str, Town], base_year: int) -> list[str]:
    """Places that the latest count of many lacks."""
    stocks = rows[(rows["measure"] == "population") & (rows["year"] <= base_year)]
    last = stocks.groupby("region")["year"].max().reindex(list(listed))
    by_parent = last.groupby([x.parent for x in listed.values()])
    found = (last < by_parent.transform("median")) & (by_parent.transform("size") >= _MANY)
    return [code for code in last.index[found] if not listed[code].has_ended]


def with_towns(
    state: ModelState,
    rows: Table,
    listed: dict[str, Town],
    notes: list[Note],
    focus: str | None = None,
) -> ModelState:
    """With these towns in place of any that it has. Which parents they fill is found out."""
    if ended := _ended(rows, listed, state.spec.base_year):
        listed = listed | {x: listed[x]._replace(has_ended=True) for x in ended}
        notes = [
            *notes,
            Note(
                "These places are missing from the latest count, so they are taken to have merged "
                "into others, and are not projected: {names}.",
                names=some_of(ended),
            ),
        ]
    name, content = ROWS, to_csv(rows).encode()
    if len(content) > _LARGE_BYTES:
        name, content = f"{ROWS}.gz", gzip.compress(content, 1, mtime=0)
    parents, before = list(dict.fromkeys(x.parent for x in listed.values())), state.spec.towns
    keys: dict[str, Any] = {} if before is None else before.model_dump(exclude_defaults=True)
    keys |= {"places": PLACES, "tables": [name], "report_on": focus}
    keys["complete"] = [x for x in keys.get("complete", []) if x in parents]
    keys["stand_ins"] = [*keys.get("stand_ins", []), *map(str, notes)]
    added = {PLACES: places_csv(listed).encode(), name: content}

    def edit(file: Any) -> None:
        file["format"] = 6 if file["format"] == 5 else file["format"]  # older ones mean more
        file["towns"] = {key: value for key, value in keys.items() if value}
        with speaking("es"):
            spanish = {str(x): worded(x) for x in notes if str(x) not in catalogue("es")}
        if spanish:
            file.setdefault("translations", {}).setdefault("es", {}).update(spanish)

    first = state.edited(edit, added)
    if filled := [x for x in parents if x not in keys["complete"] and _fills(first.files, x)]:
        keys["complete"] += filled
        return state.edited(edit, added)
    return first


def _fills(files: ModelFiles, parent: str) -> bool:
    codes = places.of_model(files).towns_of(parent)
    given, people = towns.records_of(files, codes), towns.parent_people(files, parent)[0]
    latest = pd.DataFrame(boundaries.interpolated(given.people)).sum(skipna=False).dropna()
    part = towns.part_of_parent(given, len(codes), people)
    return (latest.iloc[-1] / people[latest.index[-1]] if len(latest) else part) >= _FILLS


def places_csv(listed: Mapping[str, Town]) -> str:
    table = pd.DataFrame([(code, *x) for code, x in listed.items()], columns=COLUMNS)
    table["ended"] = table["ended"].map({True: "yes", False: None})
    return str(table.dropna(axis=1, how="all").to_csv(index=False, lineterminator="\n"))


def with_housing(
    state: ModelState, table: str | os.PathLike[str] | pd.DataFrame, region: str | None
) -> ModelState:
    """It replaces any plan that the model has. `region` is the town of rows without one."""
    spec, known = state.spec, places.of_model(state.files)
    if spec.towns is None:
        raise StochpopError(
            "A housing plan is for a town inside a region, and this model has none. Use "
            f"{SHIPPED}, or make one with `stochpop new --within`."
        )
    if isinstance(table, pd.DataFrame):
        name, content = "the housing plan", table.to_csv(index=False).encode()
    else:
        name, content = os.fspath(table), load_table_bytes(table)
    rows = housing.cells(content, name)
    rows["region"] = rows["region"].replace("", region or spec.towns.report_on or "")
    found = housing.projects(rows, name, known, range(spec.base_year, spec.horizon))
    rows = rows.assign(region=[x.town for x in found])
    text = rows.loc[:, (rows != "").any()].to_csv(index=False, lineterminator="\n")
    changed = state.edited(
        lambda file: file["towns"].update(housing=HOUSING), {HOUSING: text.encode()}
    )
    if spec.towns.housing is None:
        return changed
    return replace(
        changed, notes=(*state.notes, Note("The housing plan replaces the model's own."))
    )
