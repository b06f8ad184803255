"""Natives and foreigners: each group's own view of a model, and its part of the base population."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.data import graduation
from stochpop.data.regions import of_group
from stochpop.modelfile import parsing, supplies
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.support.axes import GROUPS
from stochpop.support.notes import Note


def views(inputs: ModelFiles, spec: Spec) -> list[tuple[ModelFiles, Spec]]:
    """The model as each group sees it. A model without groups is its own single view."""
    if spec.foreign is None:
        return [(inputs, spec)]
    specs = spec, parsing.of_foreigners(spec)
    return [(_seen_by(group, inputs), x) for group, x in zip(GROUPS, specs, strict=True)]


def _seen_by(group: str, inputs: ModelFiles) -> ModelFiles:
    """A measure that a table gives by group is the group's own; any other is everyone's."""
    tables = {}
    for name, whole in inputs.tables.items():
        own = of_group(inputs.detailed_tables[name], group, inputs.spec.region)
        rest = whole[~whole["measure"].isin(own["measure"])]
        tables[name] = pd.concat([own, rest], ignore_index=True)
    return replace(
        inputs, tables=tables, place=f"{inputs.place} ({group})", group=group, of_everyone=inputs
    )


def _shares(counts: np.ndarray) -> np.ndarray:
    share = counts[-1] / np.maximum(counts.sum(axis=0), 1e-9)
    return np.stack([1 - share, share])


def base_shares(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> np.ndarray:
    """`[group, sex, age]`, adding up to 1 in each cell."""
    assert spec.foreign is not None
    if spec.regions is not None:
        by_leaf = [
            supplies.parts_of(inputs).of_group(x).pyramids.get(spec.base_year) for x in GROUPS
        ]
        if all(counts is not None for counts in by_leaf):
            return _shares(np.sum(np.array(by_leaf), axis=1))
    named = [
        spec.foreign.population,
        spec.population.table,
        *(spec.regions.tables if spec.regions else []),
    ]
    for table in [inputs.supplied_detail, *(inputs.detailed_tables[x] for x in named if x)]:
        rows = table[(table["measure"] == "population") & (table["year"] == spec.base_year)]
        if spec.regions is not None:
            rows = supplies.strata_of(inputs).in_codes(rows).query("region == @spec.region")
        by_group = [of_group(rows, group, spec.region) for group in GROUPS]
        pyramids = [graduation.pyramids(x).get(spec.base_year) for x in by_group]
        if all(counts is not None for counts in pyramids):
            if any(x["age_from"].nunique() < 101 for x in by_group):
                notes.append(
                    Note("The foreign share at each single age is graduated from age groups.")
                )
            return _shares(np.array(pyramids))
    raise inputs.error(
        "foreign.population",
        f"this model needs the native and the foreign population of {spec.start}, "
        f"in a 'birthplace' column, {graduation.REQUIREMENT} Name a table here, or give --data.",
    )
