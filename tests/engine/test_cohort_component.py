import jax
import jax.numpy as jnp
import numpy as np
import pytest

from stochpop.engine import Rates, life_table, step
from stochpop.engine.lexis import starting_cohorts
from stochpop.engine.life_tables import e0_and_e65
from stochpop.engine.structure import structure_indicators

pytestmark = pytest.mark.usefixtures("x64")
AGES = 101
MIGRATION = {"gross": ("immigrants", "emigration"), "net": ("net_migrants",), "none": ()}


def random_year(seed, migration, extreme=False):
    random = np.random.default_rng(seed)

    def cells(scale):
        if not extreme:
            return scale * random.uniform(0.1, 1, (2, AGES))
        sizes = 10.0 ** random.uniform(-4, 4, (2, AGES))
        return scale * sizes * (random.random((2, AGES)) < 0.7)

    flows = {
        "immigrants": cells(3e3),
        "emigration": cells(0.03),
        "net_migrants": cells(3e3) * random.choice([-1, 1], (2, AGES)),
    }
    chosen = {name: flows[name] for name in MIGRATION[migration]}
    return cells(3e5), Rates(cells(0.05)[0], cells(0.1), 0.515, **chosen)


def by_the_book(population, rates):
    """Section 1 of INE's 2008 methodology, one cohort at a time."""
    zero = np.zeros((2, AGES))
    arrivals = next(x for x in (rates.immigrants, rates.net_migrants, zero) if x is not None)
    e = zero if rates.emigration is None else rates.emigration
    start, end = zero.copy(), zero.copy()

    def survive(sex, cohort):
        h = (rates.mortality[sex, cohort] + e[sex, cohort]) / 2
        end[sex, cohort] = ((1 - h) * start[sex, cohort] + arrivals[sex, cohort]) / (1 + h)

    for sex in (0, 1):
        for age in range(AGES):
            start[sex, min(age + 1, AGES - 1)] += population[sex, age]
        for cohort in range(1, AGES):
            survive(sex, cohort)
    births = sum(rates.fertility[c] * (start[1, c] + end[1, c]) / 2 for c in range(1, AGES))
    for sex, share in enumerate([0.515, 0.485]):
        start[sex, 0] = share * births
        survive(sex, 0)
    return end, births, rates.mortality * (start + end) / 2, e * (start + end) / 2


@pytest.mark.parametrize("migration", MIGRATION)
def test_step_agrees_with_a_plain_implementation(migration):
    population, rates = random_year(1, migration)
    end, births, deaths, emigrants = by_the_book(population, rates)
    year = jax.jit(step)(population, rates)
    np.testing.assert_allclose(year.population, end, rtol=1e-12)
    np.testing.assert_allclose(year.by_cohort.births.sum(), births, rtol=1e-12)
    np.testing.assert_allclose(year.by_cohort.deaths, deaths, rtol=1e-12)
    if migration != "net":
        np.testing.assert_allclose(year.by_cohort.emigrants, emigrants, rtol=1e-12)


@pytest.mark.parametrize("extreme", [False, True])
@pytest.mark.parametrize("migration", MIGRATION)
def test_every_cohort_balances_and_no_count_is_negative(migration, extreme):
    for seed in range(100):
        population, rates = random_year(seed, migration, extreme)
        year = jax.tree.map(np.asarray, jax.jit(step)(population * (seed > 0), rates))
        assert all((counts >= 0).all() for counts in jax.tree.leaves(year))
        flows, start = year.by_cohort, np.roll(population * (seed > 0), 1, axis=1)
        start[:, -1] += start[:, 0]
        start[:, 0] = flows.births.sum(axis=1)
        came, went = start + flows.immigrants, year.population + flows.deaths + flows.emigrants
        np.testing.assert_allclose(went, came, rtol=1e-9, atol=0)
        for by_cohort, by_age in zip(flows, year.by_age, strict=True):
            np.testing.assert_allclose(by_age.sum(axis=1), by_cohort.sum(axis=1), rtol=1e-12)


def test_deaths_by_age_are_not_deaths_by_cohort():
    population, mortality = np.zeros((2, AGES)), np.full((2, AGES), 0.5)
    population[0, 40] = 1000
    year = step(population, Rates(np.zeros(AGES), mortality, 0.5))
    assert year.population[0, 41] == pytest.approx(600)
    np.testing.assert_allclose(year.by_cohort.deaths[0, 40:42], [0, 400])
    np.testing.assert_allclose(year.by_age.deaths[0, 40:42], [200, 200])


@pytest.mark.parametrize("migration", MIGRATION)
def test_gradients_agree_with_finite_differences(migration):
    inputs = random_year(2, migration)
    random = np.random.default_rng(0)

    @jax.jit
    def result(inputs):
        counts = jax.tree.leaves(step(step(*inputs).population, inputs[1]))
        return sum((x * jnp.cos(jnp.arange(AGES))).sum() for x in counts)

    leaves, tree = jax.tree.flatten(inputs)
    for index, gradient in enumerate(jax.tree.leaves(jax.grad(result)(inputs))):
        nudge = 1e-5 * leaves[index] * random.standard_normal(np.shape(gradient))
        up, down = (
            result(tree.unflatten([*leaves[:index], leaves[index] + x, *leaves[index + 1 :]]))
            for x in (nudge, -nudge)
        )
        np.testing.assert_allclose(np.sum(gradient * nudge), (up - down) / 2, rtol=1e-5)


@pytest.mark.parametrize("migration", MIGRATION)
def test_gradients_are_finite_with_zero_counts_and_extreme_rates(migration):
    def result(inputs):
        return sum(x.sum() for x in jax.tree.leaves(step(*inputs)))

    gradients = jax.jit(jax.grad(result))(random_year(3, migration, extreme=True))
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(gradients))


def test_leading_axes_and_vmap_give_each_its_own_year():
    cases = [random_year(seed, "gross") for seed in range(6)]
    stacked = jax.tree.map(lambda *x: np.stack(x), *cases)
    grid = jax.tree.map(lambda x: x.reshape(2, 3, *x.shape[1:]), stacked)
    alone = np.stack([jax.jit(step)(*case).population for case in cases])
    np.testing.assert_allclose(jax.jit(jax.vmap(step))(*stacked).population, alone, rtol=1e-12)
    np.testing.assert_allclose(
        jax.jit(step)(*grid).population.reshape(alone.shape), alone, rtol=1e-12
    )


QX = np.minimum(0.004 * np.exp(-np.arange(100.0)) + 2e-5 * np.exp(0.1 * np.arange(100)), 0.9)


def test_a_constant_risk_has_its_known_life_expectancy():
    table = life_table(np.full(100, 0.02), open_ex=49.5)
    np.testing.assert_allclose(table.ex, 1 / 0.02 - 0.5)


def test_cohort_rates_keep_the_stationary_population_with_its_open_group():
    table = life_table(np.stack([QX, QX]), open_ex=2.5, a0=0.1)
    fertility = np.zeros(AGES)
    fertility[30] = 2 / ((table.Lx[1, 29] + table.Lx[1, 30]) / 2)
    timing = table.deaths_before_birthday
    rates = Rates(fertility, table.cohort_mortality, 0.5, deaths_before_birthday=timing)
    year = step(table.Lx, rates)
    np.testing.assert_allclose(year.population, table.Lx, rtol=1e-12)
    np.testing.assert_allclose(year.by_age.deaths, -np.diff(table.lx, append=0), rtol=1e-9)
    e0, e65 = e0_and_e65(table.cohort_mortality, timing)
    np.testing.assert_allclose([e0, e65], [table.ex[:, 0], table.ex[:, 65]], rtol=1e-12)


def test_structure_indicators_of_a_known_population():
    population = np.zeros((2, AGES))
    population[0, 14], population[1, 15], population[0, 64], population[1, 65] = 10, 20, 40, 30
    found = {name: float(x) for name, x in structure_indicators(population).items()}
    expected = {"population": 100, "mean_age": 50, "median_age": 64.5, "share_65_plus": 30}
    assert found == pytest.approx(expected | {"ageing_index": 300, "old_age_dependency": 50})


def test_the_median_age_is_where_half_are_younger():
    populations = np.stack([random_year(seed, "none", extreme=True)[0] for seed in range(200)])
    below = np.pad(populations.sum(axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    expected = [np.interp(row[-1] / 2, row, np.arange(AGES + 1)) for row in below]
    np.testing.assert_allclose(structure_indicators(populations)["median_age"], expected, rtol=1e-9)


@pytest.mark.parametrize("extreme", [False, True])
@pytest.mark.parametrize("migration", MIGRATION)
def test_the_survival_ratio_step_balances(x64, migration, extreme):
    for seed in range(30):
        population, rates = random_year(seed, migration, extreme)
        year = jax.jit(step)(population, rates._replace(migrant_exposure=1.0))
        year = jax.tree.map(np.asarray, year)
        flows, start = year.by_cohort, np.array(starting_cohorts(population))
        start[:, 0] = flows.births.sum(axis=1)
        assert all((counts >= 0).all() for counts in jax.tree.leaves(year))
        went = year.population + flows.deaths + flows.emigrants
        np.testing.assert_allclose(went, start + flows.immigrants, rtol=1e-9)
        if not extreme:
            survival = (2 - rates.mortality) / (2 + rates.mortality)
            expected = (start + flows.immigrants - flows.emigrants) * survival
            np.testing.assert_allclose(year.population, expected, rtol=1e-12)


def test_the_newborn_join_groups_by_the_rule(x64):
    (natives, rates), (foreigners, other) = random_year(1, "none"), random_year(2, "none")
    rule = np.array([[1, 0], [0.3, 0.7]])
    fertility = np.stack([rates.fertility, other.fertility])
    both = Rates(fertility, 0 * rates.mortality, 0.5, newborn_groups=rule)
    year = step(np.stack([natives, foreigners]), both)
    by_mother = np.asarray(year.by_cohort.births).sum(axis=(1, 2))
    newborn = np.asarray(year.population)[..., 0].sum(axis=1)
    np.testing.assert_allclose(newborn, [by_mother[0] + 0.3 * by_mother[1], 0.7 * by_mother[1]])
