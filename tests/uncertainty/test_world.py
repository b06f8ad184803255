import gross_patterns
import numpy as np
import pytest
from helpers import reference

from stochpop.data.table import FLOWS
from stochpop.inference import pooling
from stochpop.methods.mortality import moved_to
from stochpop.uncertainty import world
from stochpop.uncertainty.paths import PARAMETERS


def test_a_model_takes_only_what_was_known_before_its_base_year():
    assert [world.known_before(x).last_year for x in (1974, 1989, 1990, 2026)] == [
        None,
        1984,
        1989,
        2023,
    ]


@pytest.mark.parametrize("year", [1960, 1975, 2026])
def test_every_parameter_has_a_prior_around_the_pooled_value(year):
    usual = world.known_before(year)
    ranges = usual.ranges()
    assert list(ranges) == list(PARAMETERS)
    assert set(usual.parameters) in (set(), {*pooling.POOLED, *pooling.ERAS})
    for name in set(usual.parameters) - set(pooling.ERAS):
        assert ranges[name][0] - 1e-9 <= usual.parameters[name] <= ranges[name][1] + 1e-9


def test_the_standard_tables_suit_every_level(x64):
    e0 = np.repeat([[45.0], [60], [80]], 2, axis=1)
    tables = moved_to(world.known_before(2026).death_rates(e0), e0)
    np.testing.assert_allclose(tables.e0, e0, atol=1e-6)
    under_five = 1000 * (1 - tables.lx[:, 1, 5])
    assert (under_five > np.array([170, 60, 2])).all() and (
        under_five < np.array([300, 140, 12])
    ).all()


def test_the_sizes_for_gross_flows_are_what_their_command_finds():
    files = "national/estat_migr_imm8.tsv", "formats/eurostat_tsv/migr_emi2.tsv.gz"
    found = [gross_patterns.patterns(reference(x), y) for x, y in zip(files, FLOWS, strict=True)]
    for year, sizes in world.GROSS_PATTERNS.items():
        for name, size in sizes.items():
            assert round(gross_patterns.step([x[name] for x in found], year), 2) == size
    assert world.known_before(2014).gross_pattern_sizes() == {}
