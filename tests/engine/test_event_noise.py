"""EventNoise in the step, against a simulation of individuals."""

import jax
import monte_carlo as mc
import numpy as np
import pytest

from stochpop.engine import Rates, step
from stochpop.engine.event_noise import NO_NOISE, EventNoise, random_count, uniforms, with_noise
from stochpop.methods.fertility import beta_curve
from stochpop.methods.mortality import standard_mx

pytestmark = pytest.mark.usefixtures("x64")
AGE, YEARS, DRAWS = np.arange(101), 10, 4000
KEYS = 2 * np.random.default_rng(0).integers(1, 2**31, (DRAWS, YEARS), np.uint32)


def place(cohort):
    """Its people, in whole numbers, and its rates."""
    people = np.tile(np.round(cohort * np.exp(-((AGE / 85) ** 8))), (2, 1))
    young = np.tile(np.exp(-(((AGE - 27) / 15) ** 2)), (2, 1))
    mortality = np.tile(standard_mx(), (2, 1))
    fertility = np.asarray(beta_curve(1.6, 31.0, 32.0))
    return people, Rates(fertility, mortality, 0.515, 0.08 * cohort * young, 0.08 * young)


def projected(people, rates, by_cohort=True):
    def one_year(now, key):
        year = with_noise(step(now, rates), now, rates, EventNoise(key, by_cohort))
        return year.population, (year.population, year.by_cohort)

    draws = jax.jit(jax.vmap(lambda keys: jax.lax.scan(one_year, people, keys)[1]))(KEYS)
    return jax.tree.map(np.asarray, draws)


def individuals(people, rates):
    """Each person dies, leaves and gives birth by a lot of their own. `[draw, year, ...]`."""
    random, found = np.random.default_rng(1), []
    now, half = np.tile(people.astype(int), (DRAWS, 1, 1)), (rates.mortality + rates.emigration) / 2

    def lives(start, arrivals):
        """The survivors and deaths of those who were there, and of those who came at mid-year."""
        stay = random.binomial(start, (1 - half) / (1 + half))
        stay = stay + random.binomial(arrivals, 1 / (1 + half))
        return stay, random.binomial(start + arrivals - stay, rates.mortality / (2 * half))

    for _ in range(YEARS):
        start = np.concatenate([0 * now[..., :1], now[..., :-1]], axis=-1)
        start[..., -1] += now[..., -1]
        arrivals = random.poisson(rates.immigrants, start.shape)
        now, deaths = lives(start, arrivals)
        births = random.poisson((start + now)[:, 1] / 2 @ rates.fertility)
        boys, newborn = random.binomial(births, rates.male_share_of_births), 0 * start
        newborn[:, 0, 0], newborn[:, 1, 0] = boys, births - boys
        infants, dead_infants = lives(newborn, 0 * start)
        now = now + infants
        found.append((now, births, (deaths + dead_infants).sum((1, 2)), arrivals.sum((1, 2))))
    return [np.stack(x, axis=1) for x in zip(*found, strict=True)]


@pytest.mark.parametrize(("cohort", "narrower"), [(2.4, 0.1), (30, 0.02)], ids=["village", "town"])
def test_the_bands_are_those_of_individuals(cohort, narrower):
    """A village's cohorts fall below one person, who then varies less than a whole one does."""
    people, flows = projected(*place(cohort))
    real, *counts = individuals(*place(cohort))
    pairs = [(people[..., x].sum((2, 3)), real[..., x].sum((2, 3))) for x in np.s_[:, :15, 65:]]
    pairs += [(x.sum((2, 3)), y) for x, y in zip(flows, counts, strict=False)]
    for ours, theirs in ((x[:, [0, -1]], y[:, [0, -1]]) for x, y in pairs):
        mc.assert_agree(mc.mean(ours), mc.mean(theirs))
        mc.assert_agree(mc.sd(ours), mc.sd(theirs), bias=narrower * theirs.std(axis=0))
        # Individuals come in whole numbers, so the ends of their band are good to half a person.
        for level, year in ((x, y) for x in (0.1, 0.9) for y in (0, 1)):
            ends = (mc.quantile(x[:, year], level) for x in (ours, theirs))
            mc.assert_agree(*ends, bias=0.5 + 1.3 * narrower * theirs[:, year].std())


@pytest.mark.parametrize(("cohort", "by_cohort"), [(0.6, True), (2.4, True), (1e4, False)])
def test_counts_stay_non_negative_and_the_balance_closes(cohort, by_cohort):
    people, flows = projected(*place(cohort), by_cohort)
    assert min(x.min() for x in (people, *flows)) >= 0
    births, deaths, come, leave = (x.sum((2, 3))[:, 1:] for x in flows)
    growth = np.diff(people.sum((2, 3)))
    np.testing.assert_allclose(growth, births - deaths + come - leave, atol=1e-9 * cohort)
    mc.assert_agree(mc.sd(flows.immigrants[:, 0].sum((1, 2))), np.sqrt(come.mean()), bias=0.01)


@pytest.mark.parametrize("mean", [0.01, 0.5, 3.0, 50.0])
def test_a_count_has_its_mean_and_variance(mean):
    counts = np.asarray(random_count(mean, mean, (np.arange(1e6) + 0.5) / 1e6))
    assert (counts.mean(), counts.var()) == pytest.approx((mean, mean), rel=1e-6)


def test_a_draw_is_continuous_in_its_rates():
    people, rates = place(2.4)

    def births(times):
        now = rates._replace(fertility=times * rates.fertility)
        return with_noise(
            step(people, now), people, now, EventNoise(KEYS[0, 0], True)
        ).population.sum()

    values = np.asarray(jax.jit(jax.vmap(births))(np.linspace(0.5, 2, 3001)))
    assert np.ptp(values) > 2 and np.abs(np.diff(values)).max() < 0.02


def test_a_pair_has_opposite_luck_and_a_fitted_year_none():
    one, other = (uniforms(KEYS[0, 0] + np.uint32(x), (500,), 0) for x in (0, 1))
    np.testing.assert_allclose(one + other, 1)
    people, rates = place(2.4)
    year = step(people, rates)
    same = with_noise(year, people, rates, EventNoise(np.uint32(NO_NOISE), True))
    np.testing.assert_array_equal(same.population, year.population)
