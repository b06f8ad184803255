"""The base population of a model, and what its age schedules share."""

from typing import NamedTuple

import numpy as np

from stochpop.data import cells, observed
from stochpop.methods import heaping
from stochpop.modelfile.files import ModelFiles
from stochpop.support.axes import AGE_LABELS, SEXES
from stochpop.support.memo import once
from stochpop.support.notes import Note


class Schedules(NamedTuple):
    years: np.ndarray
    values: np.ndarray  # [year, ...]

    @classmethod
    def of(cls, by_year: dict[int, np.ndarray]) -> "Schedules":
        years = sorted(by_year)
        return cls(np.array(years, float), np.array([by_year[year] for year in years]))


@once
def base_population(inputs: ModelFiles) -> np.ndarray:
    counts = _as_given(inputs)
    return heaping.smoothed(counts) if inputs.spec.population.smooth_ages else counts


def heaping_notes(inputs: ModelFiles) -> list[Note]:
    counts, spec = _as_given(inputs), inputs.spec
    index = heaping.whipple_index(counts)
    if spec.population.smooth_ages:
        smoothed = Note(
            "The base population is smoothed within groups of ten years, from age 8 to 97. As "
            "given, its Whipple's index of age heaping was {index:.0f}.",
            index=index,
        )
        return [smoothed]
    if not heaping.is_heaped(counts):
        return []
    remedy = (
        Note("To smooth them, put smooth_ages = true under [population] in the model file.")
        if spec.regions is None
        else Note("To smooth them, give the regions' ages in groups of ten years.")
    )
    warning = Note(
        "Warning: the base population's ages are heaped on those that end in 0 and 5. Whipple's "
        "index is {index:.0f}, where 100 means no heaping. Age groups will jump every five "
        "years. {remedy}",
        index=index,
        remedy=remedy,
    )
    return [warning]


@once
def _as_given(inputs: ModelFiles) -> np.ndarray:
    spec, name = inputs.spec, inputs.spec.population.table
    for table in [inputs.supplied, *([inputs.tables[name]] if name else [])]:
        counts = observed.pyramids(table[table["year"] == spec.base_year]).get(spec.base_year)
        if counts is not None and counts.sum() > 0:
            # What a user supplies is a count in its own right.
            return counts if table is inputs.supplied else _scaled(inputs, counts)
    needed = f"the population of {spec.start} by sex and single age up to 100+"
    if name is None:
        raise inputs.error("population", f"this model needs {needed}. Give it with --data.")
    table = inputs.tables[name]
    rows = table[(table["measure"] == "population") & (table["year"] == spec.base_year)]
    member = cells.membership(rows)
    lacking = first_gap(member[member.sum(axis=(1, 2)) == 1].any(axis=0))
    raise inputs.error("population.table", f"{name} must hold {needed}, and has {lacking}.")


def _scaled(inputs: ModelFiles, counts: np.ndarray) -> np.ndarray:
    target = inputs.spec.population.scale_to
    if not isinstance(target, str):
        return counts if target is None else counts * target / counts.sum()
    rows = inputs.tables[target]
    rows = rows[(rows["measure"] == "population") & (rows["year"] == inputs.spec.base_year)]
    if (groups := cells.partition(rows)) is None:
        raise inputs.error("population.scale_to", f"{target} has no whole base population.")
    return cells.spread(groups, counts + 1e-12)


def cohort_rates(by_age: np.ndarray) -> np.ndarray:
    """Each cohort's rate is the mean of those at its two ages."""
    return np.concatenate([by_age[..., :1], (by_age[..., :-1] + by_age[..., 1:]) / 2], axis=-1)


def first_gap(covered: np.ndarray | np.bool_) -> str:
    if covered.all():
        return "nobody in it, or no open age group"
    sex, age = np.argwhere(~covered)[0]
    return f"no row for {SEXES[sex]}, age {AGE_LABELS[age]}"
