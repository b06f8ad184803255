"""Sorting given tables into the rows of the whole and those of its regions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.data import rows as array_rows
from stochpop.data.regions import of_region
from stochpop.data.revision import revise
from stochpop.data.table import Table, combine, known_at
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.strata import Strata
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.support import cache
from stochpop.support.memo import once

HISTORY_YEARS = 25
HYPOTHESES = ("tfr", "net_migration")  # which a region may state for the years ahead


@once
def parts_of(inputs: ModelFiles) -> StrataTables:
    """The model's own tables, as revised by the supplied ones."""
    assert inputs.spec.regions is not None
    own = [inputs.detailed_tables[name] for name in inputs.spec.regions.tables]
    return StrataTables(strata_of(inputs), [*own, inputs.supplied_detail])


def of_whole(spec: Spec, tables: Sequence[Table]) -> Table:
    """The rows of the whole. From tables of regions it takes only totals, as stated or summed."""
    strata, found = Strata.of(spec), []
    for table in map(strata.in_codes, tables):
        own = table[(table["region"] == spec.region) & (table["measure"] != "moves")]
        parts = StrataTables(strata, [table])
        if len(parts.rows):
            stated = own[(own["age_from"] == 0) & (own["age_to"] > 100)]
            own = revise(
                parts.summed(only_totals=True),
                stated[stated["sex"].eq("total") | stated["measure"].eq("e0")],
            )[0]
        found += [of_region(own, spec.region)] if len(own) else []
    return combine(found)


def worth_keeping(parts: StrataTables, base_year: int, horizon: int) -> Table:
    """The recent past, the first moves if there were none before, and later totals to score by."""
    rows = parts.rows
    keep = known_at(rows, base_year) & (rows["year"] >= base_year - HISTORY_YEARS)
    moves = rows["measure"] == "moves"
    if moves.any() and not (keep & moves).any():
        nearest = (rows["year"][moves] - base_year).abs().idxmin()
        keep |= moves & (rows["year"] == rows["year"][nearest])
    later = parts.where(rows["year"].between(base_year + 1, horizon)).total_rows("population")
    by_group = parts.by_group[known_at(parts.by_group, base_year)]
    return pd.concat([rows[keep], later, by_group], ignore_index=True)


def later_rates(parts: StrataTables, base_year: int) -> Table:
    """The rows from the base year on that `worth_keeping` leaves out."""
    rows = parts.rows
    return rows[~known_at(rows, base_year) & ~rows["measure"].isin(["population", "moves"])]


@once
def strata_of(inputs: ModelFiles) -> Strata:
    return Strata.of(inputs.spec)


@once
def populations(inputs: ModelFiles) -> pd.DataFrame:
    """By year and leaf. It may reach beyond the base year, and the model never looks there."""
    return cache.by_key("regional-totals", inputs.fingerprint, lambda: parts_of(inputs).population)


def with_whole_base(inputs: ModelFiles) -> ModelFiles:
    """The model with the sum of its regions as its base population. It must lack no table."""
    if inputs.spec.regions is None:
        return inputs
    base = cache.by_key(
        "regional-base", inputs.fingerprint, lambda: _base(inputs, parts_of(inputs))
    )
    whole = array_rows.of_arrays("population", {inputs.spec.base_year: base}, digits=17)
    supplied = revise(inputs.supplied, whole.assign(region=inputs.spec.region))[0]
    return replace(inputs, supplied=supplied)


def _base(inputs: ModelFiles, parts: StrataTables) -> np.ndarray:
    spec, strata = inputs.spec, parts.strata
    base = [parts.pyramid(code, spec.base_year) for code in parts.leaves]
    lacking = [code for code, counts in zip(parts.leaves, base, strict=True) if counts is None]
    needed = f"the population of {spec.start} by region, sex and age"
    if 0 < len(lacking) < len(base):
        listed = ", ".join(f"{strata.name(code)} ({code})" for code in lacking[:5])
        more = f" and {len(lacking) - 5} more" * (len(lacking) > 5)
        raise inputs.error("regions", f"{needed} is missing or incomplete for {listed}{more}.")
    wanted = [needed] * bool(lacking)
    has_moves = (parts.rows["measure"] == "moves").any()
    if len(base) > 1 and strata.section.method == "trends" and not has_moves:
        wanted.append(
            "the moves between its regions, by origin and destination "
            '(the method "fading" does without)'
        )
    if wanted:
        advice = f"Give such tables with --data. {strata.section.needs}".strip()
        raise inputs.error("regions", f"this model needs {', and '.join(wanted)}. {advice}")
    return np.sum(np.array(base), axis=0)
