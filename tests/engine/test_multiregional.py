"""The multiregional step, against a direct solve."""

import direct_solve
import jax
import numpy as np
import pytest

from stochpop.engine import Moves, Rates, regional_step, step
from stochpop.engine.multiregional import swapped, sweeps_for
from stochpop.regions.projection import Members, RegionalScenario, _with_larger

pytestmark = pytest.mark.usefixtures("x64")
AGES = 12


def made_up(regions=6, by_cohort=False):
    random = np.random.default_rng(1)

    def cells(high):
        return random.uniform(0, high, (regions, 2, AGES))

    to = random.random((2, *[AGES] * by_cohort, regions, regions)) * (1 - np.eye(regions) + 1e-99)
    rates = Rates(cells(0.2)[:, 0], cells(0.3), 0.51, cells(40), cells(0.05))
    return cells(1000), rates, Moves(cells(0.2), to / to.sum(axis=-1, keepdims=True))


def of_nation(people, rates):
    means = [x.mean(axis=0) for x in (rates.fertility, rates.mortality, rates.emigration)]
    return step(
        people.sum(axis=0), Rates(means[0], means[1], 0.51, 7 * rates.immigrants[0], means[2])
    )


@pytest.mark.parametrize("by_cohort", [False, True])
@pytest.mark.parametrize("adjusted", [False, True])
def test_sweeps_agree_with_a_direct_solve(by_cohort, adjusted):
    people, rates, moves = made_up(by_cohort=by_cohort)
    nation = jax.tree.map(np.asarray, of_nation(people, rates)) if adjusted else None
    year = regional_step(people, rates, moves, nation, sweeps=20)  # these rates are extreme
    by_sex = rates._replace(
        **{x: swapped(getattr(rates, x)) for x in ("mortality", "immigrants", "emigration")}
    )
    exact = direct_solve.step(
        swapped(people), by_sex, moves._replace(rates=swapped(moves.rates)), nation, 12
    )
    np.testing.assert_allclose(swapped(year.population), exact, rtol=1e-9)


def test_regions_add_up_however_few_the_sweeps_and_with_empty_cells():
    people, rates, moves = made_up()
    people[2, :, 3:7] = people[4] = people[:, 0, 8] = 0
    nation = of_nation(people, rates)
    year = regional_step(people, rates, moves, nation, sweeps=2)
    for ours, theirs in zip(
        (year.population, *year.by_cohort), (nation.population, *nation.by_cohort), strict=True
    ):
        np.testing.assert_allclose(ours.sum(axis=0), theirs, rtol=1e-12)
        assert ours.min() >= 0
    np.testing.assert_allclose(year.moves_in.sum(axis=0), year.moves_out.sum(axis=0), rtol=1e-12)


def test_the_nation_is_the_case_of_one_region():
    people, rates, moves = made_up(1)
    alone = regional_step(people, rates, moves._replace(rates=0 * moves.rates))
    whole = step(people, rates)
    jax.tree.map(lambda x, y: np.testing.assert_allclose(x, y, atol=1e-9), alone[:2], whole[:2])


def test_the_gradient_agrees_with_finite_differences():
    people, rates, moves = made_up()
    people[2, :, 3] = 0
    direction = np.random.default_rng(2).random(people.shape)

    @jax.jit
    def first_region(change):
        moved = moves._replace(rates=moves.rates + change * direction)
        return regional_step(people, rates, moved, of_nation(people, rates)).population[0].sum()

    difference = (first_region(1e-6) - first_region(-1e-6)) / 2e-6
    assert float(jax.grad(first_region)(0.0)) == pytest.approx(float(difference), rel=1e-6)


def test_higher_rates_get_more_sweeps():
    assert sweeps_for(0.0) < sweeps_for(0.1) < sweeps_for(1.0)


@pytest.mark.parametrize("count", [5, 200])
def test_larger_regions_are_the_sums_of_their_parts_however_many(x64, count):
    pairs = np.array([[0] * count + [1, 1], [*range(count), 1, 3]])
    regions = RegionalScenario(*[None] * 6, Members(pairs, 2))
    values = np.random.default_rng(0).random((2, count, 7))
    sums = np.stack([values.sum(axis=1), values[:, 1] + values[:, 3]], axis=1)
    np.testing.assert_allclose(_with_larger(regions, values), np.hstack([values, sums]))
    np.testing.assert_allclose(_with_larger(regions, values[0])[count:], sums[0])
