import numpy as np
import pytest
from helpers import published

from stochpop import StochpopError
from stochpop.engine import Rates, step
from stochpop.methods import migration, paths


def flow(edition, name, nationality):
    table = published(f"ine{edition}_migration").set_index(["flow", "nationality"]).sort_index()
    return table.loc[name, nationality].set_index("year")["total"].sort_index()


@pytest.mark.parametrize(
    ("edition", "nationality", "years", "vertex"),
    [
        (2007, "foreign", [2007, 2014], "start"),
        (2008, "foreign", [2008, 2010, 2017], ["end", "start"]),
        (2008, "spanish", [2008, 2017], "end"),
    ],
)
def test_parabolas_give_ines_immigration_to_the_person(edition, nationality, years, vertex):
    arrivals = flow(edition, "immigration", nationality).loc[years[0] :]
    found = paths.parabolas(arrivals.index, arrivals[years].to_dict(), vertex)
    np.testing.assert_allclose(found, arrivals, atol=1, rtol=0)


@pytest.mark.parametrize(
    ("edition", "share", "calendar", "tolerance"),
    [
        (2008, 0.3, None, 1.1e-4),
        (2007, 0.2, [0.4, 0.25, 0.15, 0.1, 0.05, 0.025, 0.015, 0.01], 1e-4),
    ],
)
def test_departures_follow_arrivals(edition, share, calendar, tolerance):
    leave = flow(edition, "emigration", "foreign")
    arrivals = flow(edition, "immigration", "foreign")
    found = migration.departures(arrivals, share, calendar or migration.exponential_calendar())
    projected = leave.loc[edition:]
    np.testing.assert_allclose(found[-len(projected) :], projected, rtol=tolerance)


def test_experts_lines_are_rounded_only_at_their_corners():
    years, points = np.arange(51), {0: 0.0, 15: 30.0, 50: 30.0}
    lines, rounded = (paths.expert_path(years, points, blend) for blend in (0, 3))
    np.testing.assert_allclose(lines, np.minimum(2 * years, 30))
    assert years[~np.isclose(lines, rounded)].tolist() == [13, 14, 15, 16, 17]
    np.testing.assert_allclose(np.diff(rounded, 2)[12:17], -1 / 3)


def test_profiles_are_smoothed_as_each_edition_did():
    spikes = np.isin(np.arange(101), [30, 65, 92]) * 15.0
    smooth = migration.smooth_profile(spikes)
    np.testing.assert_allclose([smooth[28], smooth[27], smooth[64], smooth[63]], [3, 0, 5, 0])
    assert np.ptp(migration.smooth_profile(1 + spikes, rates=True)[85:]) == 0
    later = migration.smooth_profile(1 + spikes, 2014, rates=True)
    assert (later[-1], later.sum()) == pytest.approx((0, 146))
    assert migration.with_male_share(np.ones((2, 101)), 0.6).sum(axis=1) == pytest.approx(
        [0.6, 0.4]
    )


def test_rates_are_index_times_differential_times_calendar(x64):
    rates = migration.standard_profile() * [[1.2], [0.8]]
    fit = migration.fit_intensity([rates, 3 * rates])
    assert (fit.synthetic_index, *fit.differential) == pytest.approx((1.5, 1.2, 0.8))
    np.testing.assert_allclose(migration.intensity_rates(fit), 3 * rates)

    people = np.full((2, 101), 1000.0)
    given = Rates(np.zeros(101), np.full((2, 101), 0.01), 0.5, people / 50, rates)
    for volume in (5000, [4000, 1000]):
        met = migration.emigration_meeting(people, given, volume)
        leave = step(people, given._replace(emigration=met)).by_cohort.emigrants.sum(axis=-1)
        assert (leave if np.ndim(volume) else leave.sum()) == pytest.approx(volume, rel=1e-9)
    with pytest.raises(StochpopError, match="cannot leave"):
        migration.emigration_meeting(people, given, 300_000)


def test_bad_input_is_an_error():
    with pytest.raises(StochpopError, match="from 0 to 1"):
        migration.departures([1.0, 2.0], 30, [1.0])
    with pytest.raises(StochpopError, match="Give one vertex, or 2"):
        paths.parabolas([1], {0: 1, 5: 2, 9: 3}, ["end", "end", "end"])
