"""What a model states of its regions' future, and what of that cannot be used."""

from collections.abc import Callable

import numpy as np

from stochpop.modelfile.schema import Spec
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.modelfile.supplies import HYPOTHESES, later_rates
from stochpop.regions.history import RegionalHistory
from stochpop.regions.projection import RegionalScenario, shares_of
from stochpop.scenario.hypotheses import along
from stochpop.support.notes import Note, some_of, term

_ROUNDS = 8
_NEAR_PER_1000 = 0.1


def unused_keys(past: RegionalHistory) -> list[Note]:
    """Those of `[regions]` that have no effect for want of some table."""
    rows, section = past.parts.rows, past.parts.strata.section
    given, by_age = set(rows["measure"]), set(rows["measure"][rows["age_from"] > 0])
    keys: dict[str, list[str]] = {"moves": [], "emigration": [], "asfr": []}
    if not (past.follows_trends or past.has_moves):
        keys["moves"] += ["moves_trend"] * (section.moves_trend != "constant")
        keys["moves"] += [f"of.{x}.moves_index" for x, y in section.of.items() if y.moves_index]
    if "emigration" not in given and not any(x.emigration_ratio for x in section.of.values()):
        keys["emigration"] += section.model_fields_set & {"emigration_halved_after"}
    if not (past.follows_trends or by_age & {"asfr", "births"}):
        keys["asfr"] += section.model_fields_set & {"trend_years"}
    return [
        Note(
            "Warning: the regions have no rows of {name}, so these keys have no effect: {keys}.",
            name=term(measure),
            keys=some_of(f"regions.{x}" for x in found),
        )
        for measure, found in keys.items()
        if found
    ]


def unused_rows(spec: Spec, parts: StrataTables) -> list[Note]:
    later = later_rates(parts, spec.base_year)
    usable = HYPOTHESES if spec.conventions.takes_regional_migration else ("tfr",)
    is_used = later["measure"].isin(usable) & later["region"].isin(parts.leaves)
    left = later[~is_used]
    if not len(left):
        return []
    return [
        Note(
            "Warning: the regions' rows of {names} from {year} on have no effect. For those "
            "years, this model takes only the {usable} of regions that have no parts.",
            names=[term(x) for x in left["measure"].unique()],
            year=spec.base_year,
            usable=[term(x) for x in usable],
        )
    ]


def with_net_migration(
    spec: Spec,
    parts: StrataTables,
    regions: RegionalScenario,
    indicators_of: Callable[[RegionalScenario], dict[str, np.ndarray]],
    notes: list[Note],
) -> RegionalScenario:
    """Some regions have the net migration that is stated, and the others share the whole's rest."""
    stated = parts.totals("net_migration").loc[spec.base_year :]
    is_stated = stated.notna().any().to_numpy()
    if not (is_stated.any() and spec.conventions.takes_regional_migration):
        return regions
    wanted = np.transpose([along(spec, x.dropna().to_dict() or {0: 0}) for _, x in stated.items()])
    takes_the_rest = ~is_stated | is_stated.all()
    for _ in range(_ROUNDS):
        found = indicators_of(regions)
        people, net = (found[x][:, : len(is_stated)] for x in ("population", "net_migration"))
        people, short = (people[1:] + people[:-1]) / 2 + 1, is_stated * (wanted - net)
        more = short - short.sum(axis=1, keepdims=True) * shares_of(people * takes_the_rest)
        regions = regions.attracted(1000 * more / people)
    names = [parts.strata.name(x) for x in stated.columns[is_stated]]
    notes.append(
        Note(
            "The net migration of {names} is as the tables state it: straight between their "
            "years, and constant beyond them.",
            names=some_of(names),
        )
    )
    if (missed := 1000 * np.abs(short) / people).max() > _NEAR_PER_1000:
        year, leaf = np.unravel_index(missed.argmax(), missed.shape)
        notes.append(
            Note(
                "Warning: {name} has a net migration of {found:,.0f} in {year}, and not the stated "
                "{wanted:,.0f}. The regions must add up to the whole's scenario, and cannot lose "
                "more people than they have.",
                name=parts.strata.name(parts.leaves[leaf]),
                found=net[year, leaf],
                year=spec.base_year + year,
                wanted=wanted[year, leaf],
            )
        )
    return regions
