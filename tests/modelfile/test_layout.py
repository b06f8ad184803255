"""Which regions `new --whole` finds in a table, and what it says of the others."""

import numpy as np
import pandas as pd
import pytest
from made_up_regions import (
    REGIONS,
    YEARS,
    as_eurostat,
    grouped,
    simulated,
    with_parents,
    write_sdmx,
    write_tsv,
)

from stochpop import StochpopError
from stochpop.data.given import read_data
from stochpop.modelfile.layout import layout

LEAVES = sorted(REGIONS)
NAMES = dict(zip(LEAVES, ["Moor", "Vale", "Fell", "City", "Bay", "Isle"], strict=True))


@pytest.fixture(scope="module")
def people():
    return simulated()


def laid_out(data, whole="AT", base_year=None):
    found = layout(read_data(data).tables, whole, base_year)
    return found, " ".join(map(str, found.notes))


def without(pyramids, code, years):
    return {key: x for key, x in pyramids.items() if key[0] != code or key[1] not in years}


@pytest.mark.parametrize("kind", ["tsv", "sdmx"])
@pytest.mark.parametrize(
    ("whole", "leaves"), [("Austria", LEAVES), ("AT1", LEAVES[:4]), ("EL", ["EL301", "EL302"])]
)
def test_eurostats_table_of_all_countries_and_levels(tmp_path, kind, whole, leaves):
    people = simulated(REGIONS | {"EL301": (800, 1.3, 0), "EL302": (900, 1.4, 0.01)})
    people |= {("ATZZZ", year): 0 * people["AT111", year] for year in YEARS}
    rows, path = (
        as_eurostat(grouped(with_parents(people))),
        tmp_path / f"estat_demo_r_pjangrp3.{kind}",
    )
    write_tsv(rows, path) if kind == "tsv" else write_sdmx(rows, path, "demo_r_pjangrp3")
    found, notes = laid_out(path, whole)
    assert (found.parts.leaves, found.base_year) == (leaves, 2023)
    assert found.listed[leaves[0]]["parent"] == leaves[0][:4]
    assert round(found.parts.pyramids[2023].sum(), 6) == sum(people[x, 2023].sum() for x in leaves)
    assert "Regions outside" in notes and ("ATZZZ" in notes or whole != "Austria")


def test_spains_islands_are_parts_of_their_community():
    codes = ["ES531", "ES532", "ES533", "ES511", "ES512"]
    people = simulated(dict(zip(codes, REGIONS.values(), strict=False)))
    found = laid_out(grouped(with_parents(people)), "ES")[0]
    assert found.parts.leaves == ["ES531", "ES532", "ES533", "P08", "P17"]
    assert [found.listed[x]["parent"] for x in ("ES531", "P08", "C04")] == ["C04", "C09", "ES5"]
    assert found.listed["P08"]["neighbours"] == ["P17"]


@pytest.mark.parametrize("has_whole", [True, False])
def test_parents_among_their_children_are_found_by_their_counts(people, has_whole):
    names = NAMES | {"AT11": "Hills", "AT1": "North", "AT": "Land"}
    kept = {(names[x], y): z for (x, y), z in with_parents(people).items() if x in names}
    table = grouped(kept).sample(frac=1, random_state=0)
    found, notes = laid_out(table if has_whole else table.query("region != 'Land'"), "Land")
    assert found.parts.leaves == sorted(NAMES.values())
    parents = [found.listed[x].get("parent") for x in ("Moor", "Hills", "City", "Bay")]
    assert parents == ["Hills", "North", "North", None]
    assert "taken as their parents: Hills, North" in notes


def test_a_sum_by_coincidence_is_no_parent(people):
    alike = {
        (x, y): n * people["AT111", y] for x, n in zip("ABC", (1, 2, 3), strict=True) for y in YEARS
    }
    assert laid_out(grouped(alike), "Land")[0].parts.leaves == ["A", "B", "C"]


def test_regions_that_do_not_add_up_are_named(people):
    with pytest.raises(StochpopError, match=r"in 2023, AT121 add up to [\d,]+, and AT12 has"):
        laid_out(grouped(without(with_parents(people), "AT122", YEARS)))
    nearly = with_parents(people) | {("AT", 2023): 1.001 * with_parents(people)["AT", 2023]}
    assert "taken as the sum of its regions: in 2023, AT111," in laid_out(grouped(nearly))[1]


@pytest.mark.parametrize("complete", [with_parents, dict])
def test_a_region_that_lacks_the_last_year_moves_the_start(people, complete):
    found, notes = laid_out(grouped(without(complete(people), "AT112", [2023])))
    assert (found.base_year, found.parts.leaves) == (2022, LEAVES)
    assert "starts in 2022" in notes and "AT112 have no population by age in 2023" in notes


def test_regions_that_merge_into_a_new_one_are_named(people):
    merged = {("AT113", y): people["AT111", y] + people["AT112", y] for y in YEARS[3:]}
    changed = without(without(people, "AT111", YEARS[3:]), "AT112", YEARS[3:]) | merged
    found, notes = laid_out(grouped(changed))
    assert (found.base_year, found.parts.leaves[0], found.first_whole_year) == (2023, "AT113", 2022)
    assert "left out: AT111, AT112" in notes and "shorter history: AT113" in notes
    assert np.isnan(found.parts.known_pyramids[2019][0]).all()


def test_a_whole_that_is_not_there_is_refused(people):
    countries = ["AT", "BE", "BG", "CZ", "DE", "DK", "FI", "FR", "HU"]
    table = pd.concat(grouped({(f"{x}11", 2023): people["AT111", 2023]}) for x in countries)
    with pytest.raises(StochpopError, match="unknown country 'Frnace'"):
        laid_out(table, "Frnace")
    with pytest.raises(StochpopError, match="no population of 2010 by sex and age"):
        laid_out(grouped(people), base_year=2010)
