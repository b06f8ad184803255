"""The largest jobs that stochpop accepts. Anything beyond is refused before work starts."""

from numbers import Integral

from stochpop.support.errors import StochpopError

DRAWS, REGIONAL_DRAWS = 10_000, 1000  # unless asked otherwise
MANY_TOWNS, DRAWS_OF_MANY_TOWNS = 1500, 200
MIN_DRAWS = 10
MAX_DRAWS = 200_000
MAX_YEARS = 150
# A draw takes about 500 bytes a year, so this bounds a forecast at about 6 GB.
MAX_DRAW_YEARS = 12_000_000
MAX_SEED = 2**32 - 1
MAX_TABLE_BYTES = 1_000_000_000  # also after decompression
# A value takes about 600 bytes while it is read. INE's largest tables have two million.
MAX_TABLE_VALUES = 20_000_000
MAX_TABLE_CELLS = 150_000_000  # with the labels and the empty cells


def check_whole_number(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise StochpopError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")


def check_sampling(draws: int, seed: int, years: int = 1) -> None:
    check_whole_number("draws", draws, MIN_DRAWS, MAX_DRAWS)
    check_whole_number("seed", seed, 0, MAX_SEED)
    if draws * years > MAX_DRAW_YEARS:
        raise StochpopError(
            f"{draws} draws of {years} years pass the limit of {MAX_DRAW_YEARS} draw-years. "
            f"Ask for at most {MAX_DRAW_YEARS // years} draws, or an earlier last year."
        )
