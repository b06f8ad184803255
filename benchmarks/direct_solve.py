"""The multiregional step with one linear system solved for each cohort, in NumPy.

It is the yardstick of regions.py, and the independent answer that the tests compare with.
Arrays are `[sex, region, cohort]`.
"""

import numpy as np


def _exposure(start, immigrants, exits, moving, destinations):
    """(2 + exits + moving) E - moves in = 2 start + immigrants, since E = (start + end) / 2."""
    to = destinations if destinations.ndim == 4 else destinations[:, None]
    matrix = -np.swapaxes(to, -1, -2) * np.swapaxes(moving, 1, 2)[:, :, None, :]
    diagonal = np.arange(start.shape[1])
    matrix[..., diagonal, diagonal] += np.swapaxes(2 + exits + moving, 1, 2)
    known = np.swapaxes(2 * start + immigrants, 1, 2)[..., None]
    return np.swapaxes(np.linalg.solve(matrix, known)[..., 0], 1, 2)


def _settled(start, immigrants, mortality, emigration, moving, destinations, nation, rounds):
    """With the nation's `(end, deaths, emigrants)`, rates are scaled between the solves."""
    exposure, rates = start + immigrants / 2, (mortality, emigration)
    for _ in range(1 if nation is None else rounds):
        if nation is not None:
            lived = (start.sum(axis=1) + nation[0]) / 2
            shares = exposure / exposure.sum(axis=1, keepdims=True)
            rates = [
                x * (count / lived / (x * shares).sum(axis=1))[:, None]
                for x, count in zip(rates, nation[1:], strict=True)
            ]
        exposure = _exposure(start, immigrants, sum(rates), moving, destinations)
    return exposure


def step(population, rates, moves, nation=None, rounds=3):
    """The population a year on. The arguments are those of `multiregional.step_by_sex`."""
    start = np.concatenate([0 * population[..., :1], population[..., :-1]], axis=-1)
    start[..., -1] += population[..., -1]
    immigrants, whole = rates.immigrants, None
    if nation is not None:
        flows = nation.by_cohort
        immigrants = immigrants / immigrants.sum(axis=1, keepdims=True) * flows.immigrants[:, None]
        whole = nation.population, flows.deaths, flows.emigrants

    def of(cohorts):
        given = start, immigrants, rates.mortality, rates.emigration, moves.rates
        to = moves.destinations[:, cohorts] if moves.destinations.ndim == 4 else moves.destinations
        totals = whole and [x[:, cohorts] for x in whole]
        return _settled(*(x[..., cohorts] for x in given), to, totals, rounds)

    older = of(slice(1, None))
    births = rates.fertility[:, 1:] * older[1]
    if nation is None:
        boys = rates.male_share_of_births
        start[..., 0] = np.outer([boys, 1 - boys], births.sum(axis=-1))
    else:
        start[..., 0] = flows.births[:, 1:] @ (births / (births.sum(axis=0) + 1e-300)).T
    return 2 * np.concatenate([of(slice(1)), older], axis=-1) - start
