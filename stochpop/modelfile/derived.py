"""The section `[derived]`: totals and ratios that follow from the population by sex and age."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from stochpop.modelfile.fields import Section, by_year, is_number
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import unknown
from stochpop.uncertainty.indicators import INDICATORS, OF_BOTH_AND_COHORTS

RETIREMENT = "retirement"
_FIRST_YEAR = 1800  # keys from here on are years, and not ages
_EXAMPLE = '{ "16-24" = 0.37, "25-64" = 0.82, "65+" = 0.04 }'


def _age_path(value: object) -> dict[int, float]:
    points = by_year(value)
    if not all(0 <= age <= OPEN_AGE for age in points.values()):
        raise ValueError(f"an age is from 0 to {OPEN_AGE}")
    return points


def _age_limit(value: object) -> dict[int, float] | str:
    if isinstance(value, str) and value != RETIREMENT:
        raise ValueError(f'give an age, ages by year, or "{RETIREMENT}"')
    return RETIREMENT if isinstance(value, str) else _age_path(value)


def _by_age(weights: Any) -> np.ndarray:
    if is_number(weights):
        return np.full(OPEN_AGE + 1, float(weights))
    if not isinstance(weights, Mapping) or not weights:
        raise ValueError(f"give a number, or weights by age as in {_EXAMPLE}")
    found = np.full(OPEN_AGE + 1, np.nan)
    for label, weight in weights.items():
        match = re.fullmatch(r"(\d+)(?:-(\d+)|(\+))?", str(label))
        first = int(match[1]) if match else -1
        last = -1 if not match else OPEN_AGE if match[3] else int(match[2] or first)
        if not 0 <= first <= last <= OPEN_AGE:
            raise ValueError(f"{label!r} is not an age up to {OPEN_AGE}+, as in {_EXAMPLE}")
        if not is_number(weight):
            raise ValueError(f"the weight at age {label} is {weight!r}, which is not a number")
        if not np.isnan(found[first : last + 1]).all():
            raise ValueError(f"the ages {label} overlap others")
        found[first : last + 1] = weight
    return np.nan_to_num(found)


def _by_sex(weights: Any) -> list[list[float]]:
    if isinstance(weights, Mapping) and set(weights) & set(SEXES):
        for key in set(weights) - set(SEXES):
            raise ValueError(unknown("sex", key, SEXES))
        return [_by_age(weights.get(sex, 0)).tolist() for sex in SEXES]
    return [_by_age(weights).tolist()] * len(SEXES)


def _weights(value: Any) -> dict[int, list[list[float]]]:
    """`[sex, age]` by year, from tables nested by year, sex and age. Any level may be left out."""
    keys = list(map(str, value)) if isinstance(value, Mapping) else []
    if keys and all(key.isdecimal() and int(key) >= _FIRST_YEAR for key in keys):
        return {int(year): _by_sex(value[year]) for year in sorted(value, key=int)}
    return {0: _by_sex(value)}


AgePath = Annotated[dict[int, float], PlainValidator(_age_path)]
AgeLimit = Annotated[dict[int, float] | str, PlainValidator(_age_limit)]


class Derived(Section):
    """A weighted count of people, or the ratio of two indicators."""

    title: str = ""
    unit: str = ""
    weights: Annotated[dict[int, list[list[float]]], PlainValidator(_weights)] | None = None
    from_age: AgeLimit | None = None
    below_age: AgeLimit | None = None
    ratio: list[str] | None = Field(default=None, min_length=2, max_length=2)
    per: float = Field(default=1, gt=0)

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        counts = (self.weights, self.from_age, self.below_age) != (None, None, None)
        if counts == (self.ratio is not None):
            raise ValueError("give either 'ratio', or any of 'weights', 'from_age' and 'below_age'")
        return self

    @property
    def uses_retirement_age(self) -> bool:
        return RETIREMENT in (self.from_age, self.below_age)

    def as_written(self) -> dict[str, Any]:
        """Keys of a model file that define it."""

        def by_year(points: Mapping[int, Any] | str) -> Any:
            if isinstance(points, str):
                return points
            return points[0] if list(points) == [0] else {str(x): y for x, y in points.items()}

        found = {x: y for x, y in self if y is not None}
        if self.weights is not None:
            by_sex = ((x, zip(SEXES, y, strict=True)) for x, y in self.weights.items())
            found["weights"] = {
                year: {
                    sex: {str(age): x for age, x in enumerate(own) if x or not age}
                    for sex, own in pairs
                }
                for year, pairs in by_sex
            }
        return found | {
            x: by_year(found[x]) for x in ("weights", "from_age", "below_age") if x in found
        }


def check_names(derived: Mapping[str, Derived]) -> None:
    """Each name is new and fit for a table, and a ratio is of totals defined before it."""
    terms = ["population"]
    for name, definition in derived.items():
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise ValueError(f"derived.{name}: write a name in lower case, with digits and _")
        if name in {*INDICATORS, "draw", "year", "chain", "region"} - set(OF_BOTH_AND_COHORTS):
            raise ValueError(f"derived.{name}: that name is taken")
        for term in definition.ratio or []:
            if term not in terms:
                raise ValueError(f"derived.{name}.ratio: {unknown('earlier total', term, terms)}")
        terms.append(name)
