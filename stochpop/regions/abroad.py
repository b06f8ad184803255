"""How the whole's immigration and emigration fall on its regions."""

from typing import Any

import numpy as np

from stochpop.engine.multiregional import swapped
from stochpop.methods import migration, regional
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions.history import RegionalHistory
from stochpop.regions.net_migration import pool_of
from stochpop.scenario.hypotheses import years_of
from stochpop.scenario.schedules import cohort_rates
from stochpop.support.notes import Note

# The residual leaves no region with less than this part of its proportional share.
_LEAST_SHARE = 0.05


def _observed(
    past: RegionalHistory, flow: str, expected: np.ndarray, parts: StrataTables | None = None
) -> np.ndarray | None:
    parts = parts or past.parts
    return parts.events(
        flow, past.last(parts.years(flow), parts.strata.section.mean_years), expected
    )


def _shares_of(counts: np.ndarray, expected: np.ndarray) -> Any:
    by_sex = regional.mean_shares(counts.sum(axis=-1) + 1e-9)
    return by_sex[..., None] * _over_expected(counts.sum(axis=0), expected)


def _over_expected(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """`[leaf, sex, cohort]`: 1 where a flow has the expected ages, and with the same total."""
    alike = expected * counts.sum(-1, keepdims=True) / (expected.sum(-1, keepdims=True) + 1e-30)
    smooth, smooth_alike = (np.asarray(migration.smooth_profile(x)) for x in (counts, alike))
    return cohort_rates((smooth + 0.1) / (smooth_alike + 0.1))


def emigration(past: RegionalHistory, emigrants: np.ndarray, notes: list[Note]) -> Any:
    """Relative rates `[year, leaf, sex, cohort]`. `emigrants` are the whole's first, by group."""
    section = past.parts.strata.section
    expected = past.shared_out(emigrants + 1e-9)
    ratios, calendar = np.full(past.base.shape[:2], np.nan), np.ones(past.base.shape)
    if (counts := _observed(past, "emigration", expected)) is not None:
        of_all = expected.sum(axis=-1) / expected.sum(axis=(0, 2))
        ratios = regional.mean_shares(counts.sum(axis=-1) + 1e-9) / (of_all + 1e-30)
        calendar = _over_expected(counts.sum(axis=0), expected)
    for leaf, code in enumerate(past.parts.leaves):
        ratios[leaf] = section.of[code].emigration_ratio or ratios[leaf]
    if np.isnan(ratios).any():
        notes.append(Note("Emigration is not given by region, so the national rates stand in."))
    ahead = years_of(past.spec) - past.spec.base_year
    first = np.nan_to_num(ratios, nan=1)
    return (
        regional.converging_ratio(first, ahead, section.emigration_halved_after)[..., None]
        * calendar
    )


def immigrant_shares(
    past: RegionalHistory, immigrants: np.ndarray, lost: np.ndarray | None, notes: list[Note]
) -> Any:
    """`[leaf, sex, cohort]`, adding up to 1 over the leaves.

    `immigrants` are the whole's in its first year. `lost[leaf]` is what each then loses by
    emigration and by moves, which its immigration must make up for to give its past net gain.
    Without moves it is not known.
    """
    expected = np.broadcast_to(immigrants + 1e-9, past.base.shape)
    proportional = past.people / past.people.sum()
    residuals = past.net_migration.dropna().tail(past.parts.strata.section.mean_years)
    if (counts := _observed(past, "immigration", expected)) is not None:
        shares = _shares_of(counts, expected)
    elif len(residuals) and lost is not None:
        notes.append(
            Note(
                "Immigration is not given by region, so the residual of each region's balance in "
                "{first}-{last} stands in for its share.",
                first=residuals.index[0],
                last=residuals.index[-1],
            )
        )
        net = residuals.mean().to_numpy()
        # After years of net emigration, the residual says more of levels than of shares.
        implied = net + lost + proportional * max(immigrants.sum() - (net + lost).sum(), 0)
        least = _LEAST_SHARE * proportional * max(implied.sum(), 1)
        shares = np.maximum(implied, least)[:, None, None] + 0 * expected
    else:
        notes.append(
            Note("Immigration is not given by region, so its share of the people stands in.")
        )
        by_age = swapped(pool_of(swapped(past.base)).shares)
        shares = by_age if lost is None else proportional[:, None, None] + 0 * expected
    return (shares + 1e-30) / (shares + 1e-30).sum(axis=0)


def immigrants_by_group(
    past: RegionalHistory, shares: np.ndarray, immigrants: np.ndarray, notes: list[Note]
) -> np.ndarray:
    """`[group, leaf, sex, cohort]`: each group's own shares where they are given, or else these."""
    found = np.repeat(shares[None], len(past.group_shares), axis=0)
    expected = np.broadcast_to(immigrants + 1e-9, past.base.shape)
    counts = [_observed(past, "immigration", expected, parts) for parts in past.of_groups]
    if any(x is None for x in counts):
        notes.append(
            Note(
                "Immigration is not given by region and group, so natives and foreigners who "
                "arrive go to the regions in the same shares."
            )
        )
    for group, own in enumerate(counts):
        if own is not None:
            found[group] = _shares_of(own, expected) + 1e-30
    return found / found.sum(axis=1, keepdims=True)
