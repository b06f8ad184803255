"""The rows of one region, for a model of that region as a whole."""

import pandas as pd

from stochpop.data.reading import region_code
from stochpop.data.table import COUNTS, KEY, Table, combine, refuse
from stochpop.support.errors import StochpopError


def of_region(table: Table, region: str) -> Table:
    """The rows about the whole of `region`, which include those that name no region."""
    rows = table[table["region"].isin(["", region, region_code(region)])]
    if len(table) and not len(rows):
        found = ", ".join(table["region"].unique()[:8])
        raise StochpopError(
            f"{table['place'].iloc[0]}: the model is of {region}, but the table has only {found}."
        )
    national = rows[(rows["origin"] == "") & (rows["measure"] != "moves")].assign(region=region)
    whole = national[national["birthplace"] == ""]
    whole = pd.concat([whole, over_birthplaces(national)]) if len(whole) < len(national) else whole
    if not len(whole):
        refuse(rows, "is by origin or place of birth, which national models do not have.")
    return combine([whole])


def of_group(table: Table, group: str, region: str) -> Table:
    """The rows about the natives or the foreigners of `region`."""
    rows = table[table["birthplace"] == group].assign(birthplace="")
    return of_region(rows, region) if len(rows) else rows


def over_birthplaces(rows: Table) -> Table:
    """Natives plus the foreign-born, where both are counted and their total is not."""
    key = [column for column in KEY if column != "birthplace"]
    counts = rows[rows["measure"].isin(COUNTS)].set_index(key)
    native, foreign, total = (counts[counts["birthplace"] == x] for x in ("native", "foreign", ""))
    both = native.index.intersection(foreign.index).difference(total.index)
    native, foreign = native.loc[both], foreign.loc[both]
    sd = (native["sd"] ** 2 + foreign["sd"] ** 2) ** 0.5
    return native.assign(
        value=native["value"] + foreign["value"], sd=sd, birthplace=""
    ).reset_index()


def region_name(region: str, language: str = "en") -> str:
    """A country's name; any other region keeps its code."""
    from babel import Locale

    return str(Locale(language).territories.get(region, region) if region.isalpha() else region)
