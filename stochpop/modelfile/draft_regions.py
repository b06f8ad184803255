"""The regions of a new model, from tables of their populations and of the moves between them."""

from typing import Any

import pandas as pd

from stochpop.data.table import Table
from stochpop.modelfile.regions import RegionsSection
from stochpop.support.errors import StochpopError

_WHOLE = "ALL"


def layout(tables: list[Table], known: RegionsSection) -> tuple[str, dict[str, dict[str, Any]]]:
    """The code of the whole, and `[regions.of]`. `known` lends names, parents and tiles."""
    rows = pd.concat(tables)
    moves = rows[rows["measure"] == "moves"]
    counted = list(rows.loc[rows["measure"] == "population", "region"].unique())
    larger = {region.parent for region in known.of.values()}
    leaves = sorted((set(moves["origin"]) | set(moves["region"])) - {"", "ES"})
    if set(leaves) - larger:
        leaves = [code for code in leaves if code not in larger]
    if len(leaves) < 2:
        raise StochpopError("The moves need an origin and a destination among two regions or more.")
    others = [x for x in counted if x and x not in leaves and x not in larger and x != "ES"]
    if len(others) > 1:
        raise StochpopError(
            f"The population has regions that the matrix of moves lacks: {', '.join(others[:8])}."
        )
    whole = others[0] if others else _WHOLE
    if set(leaves) in (set(known.of) - larger, larger - {None}):
        whole = "ES"
    elif "ES" in counted:
        raise StochpopError("The population is of all Spain, and the moves of only part of it.")

    def described(code: str) -> dict[str, Any]:
        if code not in known.of:
            return {"name": code}
        return known.of[code].model_dump(include={"name", "parent", "tile"}, exclude_none=True)

    parents = sorted({known.of[x].parent or "" for x in leaves if x in known.of} - {""})
    return whole, {code: described(code) for code in (*parents, *leaves)}
