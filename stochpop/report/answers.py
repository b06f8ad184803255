"""What a report says first of any place, and the tables behind it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochpop.report import profiles
from stochpop.report.profiles import HIGH, LOW, MIDDLE, Profile, likely, people
from stochpop.report.wording import amount, between, label_of
from stochpop.results.outcome import Outcome
from stochpop.results.towns import CHILDREN, OLD, OLDEST, SCHOOL_STAGES
from stochpop.support.language import say

_WITH_UNIT = ("mean_age", "births", "deaths", "net_migration")


def titles() -> dict[str, str]:
    ages = {x: say("Aged {ages}", ages=x) for x in ("16-64", OLD, OLDEST)}
    return {"population": say("All people"), CHILDREN: say("Children under 16"), **ages}


def stages() -> dict[str, str]:
    names = (
        say("Nursery"),
        say("Preschool"),
        say("Primary"),
        say("Lower secondary"),
        say("Upper secondary"),
    )
    return {x: f"{name} ({x})" for x, name in zip(SCHOOL_STAGES, names, strict=True)}


def cells(
    outcome: Outcome, place: Profile, name: str, years: Sequence[int]
) -> list[tuple[str, str]]:
    """The middle value and the likely range. The last year's flows are those of the year before."""
    label, found = label_of(name, outcome.state.derived), []
    for at in np.array(years) - place.years[0]:
        levels = place.bands[name][at]
        levels = place.bands[name][at - 1] if np.isnan(levels).all() else levels
        if np.isnan(levels).any():
            found.append(("", ""))
            continue
        is_exact = amount(label, levels[LOW]) == amount(label, levels[HIGH])
        band = "" if is_exact else between(label, levels[LOW], levels[HIGH])
        found.append((amount(label, levels[MIDDLE]), band))
    return found


def headline(outcome: Outcome, place: Profile) -> dict[str, Any]:
    derived, named = outcome.state.derived, titles()
    others = {
        x: label_of(x, derived)
        for x in ("share_65_plus", *_WITH_UNIT, *derived)
        if x in place.bands
    }
    tables = {
        say("People by age"): named,
        say("Children by school stage"): stages(),
        say("Other figures"): {
            x: y.title + f" ({y.unit})" * (x in _WITH_UNIT) for x, y in others.items()
        },
    }
    return {
        "place": place,
        "cards": [
            (named[x], people(place.then(x)[MIDDLE]), likely(place.then(x)), people(place.now(x)))
            for x in ("population", CHILDREN, OLD)
        ],
        "answers": profiles.answers(place),
        "tables": {
            heading: {
                title: cells(outcome, place, x, outcome.key_years) for x, title in rows.items()
            }
            for heading, rows in tables.items()
        },
    }
