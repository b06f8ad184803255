"""The projection in NumPy, as one would write it for speed: the benchmark's yardstick.

It does the engine's work on the same inputs, in blocks of draws that stay in cache, with sums
as matrix products and each year's constants hoisted out of the draws.
"""

import numpy as np

from stochpop.engine.projection import Scenario
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.ensemble import Ensemble

BLOCK = 250
AGE = np.arange(101)
RESPONSE = np.interp(AGE, [60, 100], [1.0, 0.4])
WEIGHTS = np.column_stack([AGE < 15, (AGE >= 15) & (AGE < 65), AGE >= 65, AGE + 0.5])
ONES = np.ones(202)


def levels_only(ensemble: Ensemble) -> Ensemble:
    """The draws as this yardstick takes them: with fixed age patterns, and flows in persons.

    Deviations are halved, since it lacks the engine's guards against the most extreme rates.
    """
    scenario = ensemble.scenario
    plain = scenario._replace(years=scenario.years._replace(migration_is_rate=None))
    paths = {name: values / 2 for name, values in ensemble.deviations.paths.items()}
    return Ensemble(plain, Deviations.of(paths=paths))


def indicators(scenario: Scenario, paths: np.ndarray) -> dict[str, np.ndarray]:
    blocks = [_block(scenario, paths[at : at + BLOCK]) for at in range(0, len(paths), BLOCK)]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _spline(table: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    position = deviation / 1.5 + 16
    knot = np.clip(position.astype(int), 1, 30)
    t = position - knot
    a, b, c, d = (table[[0, 1], knot + offset] for offset in range(-1, 3))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def _structure(population: np.ndarray) -> dict[str, np.ndarray]:
    both = population[:, 0] + population[:, 1]
    young, working, old, years = (both @ WEIGHTS).T
    total, below, rows = young + working + old, both.cumsum(axis=1), np.arange(len(both))
    age = (below < total[:, None] / 2).sum(axis=1)
    return {
        "population": total,
        "mean_age": years / total,
        "median_age": age + 1 - (below[rows, age] - total / 2) / both[rows, age],
        "share_65_plus": 100 * old / total,
        "ageing_index": 100 * old / young,
        "old_age_dependency": 100 * old / working,
    }


def _block(scenario: Scenario, paths: np.ndarray) -> dict[str, np.ndarray]:
    draws, central = len(paths), scenario.years
    levels, flows = central.mortality, central.migration
    population = np.broadcast_to(scenario.base_population, (draws, 2, 101))
    found = {name: [values] for name, values in _structure(population).items()}
    start = np.empty((draws, 2, 101))
    for year, path in enumerate(paths.swapaxes(0, 1)):
        deviation = np.clip(path[:, 1:3], -22.5, 22.5)
        mortality = 1 + np.expm1(_spline(levels.log_level[year], deviation))[..., None] * RESPONSE
        mortality *= mortality
        mortality *= mortality
        mortality *= levels.rates[year]

        net = flows.net[year] + path[:, 3] * flows.thousands[year]
        half_sum = np.hypot(net / 2, flows.turnover[year] * np.exp(path[:, 4] / 100))
        arrivals = (half_sum + net / 2)[:, None, None] * flows.immigrant_shares[year]
        start[..., 0] = 0
        start[..., 1:] = population[..., :-1]
        start[..., -1] += population[..., -1]
        midyear = start + arrivals / 2
        calendar = flows.emigration_calendar[year]
        index = (half_sum - net / 2) * flows.at_risk[year]
        index /= midyear.reshape(draws, -1) @ calendar.ravel()
        half = (mortality + index[:, None, None] * calendar) / 2
        divisor = half + np.maximum(half, 1)

        factor = np.exp(path[:, 0] / 100)
        births = factor * ((midyear[:, 1] / divisor[:, 1]) @ central.fertility[year])
        boys = central.male_share_of_births[year]
        start[..., 0] = births[:, None] * [boys, 1 - boys]
        midyear[..., 0] += start[..., 0]
        exposure = midyear / divisor
        population = np.maximum(start + arrivals - 2 * half * exposure, 0)

        emigration = index * (exposure.reshape(draws, -1) @ calendar.ravel())
        e0 = 20 + 100 / (1 + np.exp(-(levels.e0_logit[year] + deviation) / 24))
        e65 = _spline(levels.e65[year], deviation)
        tfr = central.fertility[year].sum()
        of_year = _structure(population) | {
            "births": births,
            "deaths": (exposure * mortality).reshape(draws, -1) @ ONES,
            "immigration": half_sum + net / 2,
            "emigration": emigration,
            "net_migration": half_sum + net / 2 - emigration,
            "tfr": tfr * factor,
            "mean_age_at_childbearing": np.full(draws, central.fertility[year] @ AGE / tfr),
            "e0_male": e0[:, 0],
            "e0_female": e0[:, 1],
            "e65_male": e65[:, 0],
            "e65_female": e65[:, 1],
        }
        for name, values in of_year.items():
            found.setdefault(name, []).append(values)
    return {name: np.stack(values, axis=1) for name, values in found.items()}
