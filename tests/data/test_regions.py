from helpers import tidy

from stochpop.data.reading import read_table
from stochpop.data.regions import of_region


def test_places_of_birth_are_added_for_a_national_model():
    rows = [
        ("population", 2020, "native", 40e6),
        ("population", 2020, "foreign", 7e6),
        ("population", 2021, "foreign", 8e6),
    ]
    table = of_region(
        read_table(tidy(*rows, columns=["measure", "year", "birthplace", "value"])), "ES"
    )
    assert table[["year", "value"]].to_numpy().tolist() == [[2020, 47e6]]
