"""How each region's people and immigrants are divided between natives and foreigners."""

from typing import Any

import numpy as np

from stochpop.modelfile.strata_tables import StrataTables
from stochpop.support.axes import SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term

_ROUNDS = 300
_USED = {"population", "immigration"}


def base_shares(
    parts: StrataTables, base_year: int, of_whole: Any, notes: list[Note]
) -> np.ndarray:
    """`[group, leaf, sex, age]`. Over the leaves, they give the whole's `[group, sex, age]`."""
    base = parts.pyramids[base_year]
    if of_whole is None:
        return np.ones((1, *base.shape))
    notes.append(
        Note(
            "Within a region, natives and foreigners differ in fertility and emigration as they do "
            "in the whole, and have the same rates of dying and of moving to other regions."
        )
    )
    if unused := sorted(set(parts.by_group["measure"]) - _USED):
        notes.append(
            Note(
                "The regions' {names} are used only for both groups together.",
                names=[term(x) for x in unused],
            )
        )
    by_group = [parts.of_group(group).known_at(base_year) for group in parts.strata.groups]
    if all(base_year in x.pyramids for x in by_group):
        counts = np.array([x.pyramids[base_year] for x in by_group])
        return _meeting(counts + 1e-9 * of_whole[:, None], base, of_whole, None)
    year, totals = _latest_totals(by_group, base)
    notes.append(
        Note(
            "The regions' foreigners are not given by age in {base_year}, so they have the whole's "
            "ages, in the numbers that their shares of {year} imply.",
            base_year=base_year,
            year=year,
        )
    )
    return _meeting(of_whole[:, None] * base, base, of_whole, totals)


def _latest_totals(by_group: list[StrataTables], base: np.ndarray) -> tuple[int, np.ndarray]:
    """The last year that has every leaf, and its shares of the base `[group, leaf, sex]`."""
    years = set.intersection(*(set(x.population.dropna().index) for x in by_group))
    if not years:
        raise StochpopError(
            "with [foreign], this model needs the native and the foreign population of every "
            "region, in a 'birthplace' column, for the base year or an earlier one. Totals are "
            "enough."
        )
    year = max(years)
    counts = np.array([[x.totals("population", sex).loc[year] for sex in SEXES] for x in by_group])
    if np.isnan(counts).any():
        counts = np.array([[x.population.loc[year]] * len(SEXES) for x in by_group])
    counts = counts.swapaxes(1, 2) + 1e-9
    return year, counts / counts.sum(axis=0) * base.sum(axis=-1)


def _meeting(
    counts: np.ndarray, base: np.ndarray, of_whole: np.ndarray, totals: np.ndarray | None
) -> np.ndarray:
    """By iterative proportional fitting. Where they disagree, `totals` yield to the whole."""
    wanted = (of_whole * base.sum(axis=0))[:, None]
    for done in range(2 * _ROUNDS):
        if totals is not None and done < _ROUNDS:
            counts = counts * (totals / (counts.sum(axis=-1) + 1e-30))[..., None]
        counts = counts * wanted / (counts.sum(axis=1, keepdims=True) + 1e-30)
        counts = counts * base / (counts.sum(axis=0) + 1e-30)
    counts = counts + 1e-20 * of_whole[:, None]
    return counts / counts.sum(axis=0)
