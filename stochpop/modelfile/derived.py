"""The section `[derived]`: totals and ratios that follow from the population by sex and age."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from stochpop.modelfile.fields import Section, by_year, is_number
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import unknown
from stochpop.uncertainty.indicators import INDICATORS, OF_BOTH_AND_COHORTS

RETIREMENT = "retirement"
_FIRST_YEAR = 1800  # keys from here on are years, and not ages
_MOST_TIMES = 10
_OF_WEIGHTS = (
    *("times", "share", "trend", "growth_percent", "follows_retirement", "healthy_share"),
    *("uncertainty", "part_of"),
)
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


def _uncertainty(value: Any) -> str | dict[int, list[float]]:
    if value == "history":
        return value
    year, ends = next(iter(value.items())) if isinstance(value, Mapping) and value else ("", None)
    is_pair = isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends))
    if not (is_pair and len(value) == 1 and str(year).isdecimal() and int(year) <= 2400):
        raise ValueError(
            'give "history", or an 80% range for a factor on the weights in one year, as in '
            "{ 2050 = [0.9, 1.1] }"
        )
    assert ends is not None
    if ends[0] >= ends[1]:
        raise ValueError(f"the range {ends} is upside down, or empty: give the lower end first")
    if ends[0] <= 0 or ends[1] > _MOST_TIMES:
        raise ValueError(
            f"the range is of a factor on the weights, above 0 and up to {_MOST_TIMES}"
        )
    return {int(year): list(map(float, ends))}


AgePath = Annotated[dict[int, float], PlainValidator(_age_path)]
AgeLimit = Annotated[dict[int, float] | str, PlainValidator(_age_limit)]


class Derived(Section):
    """A weighted count of people, or the ratio of two indicators."""

    title: str = ""
    unit: str = ""
    weights: Annotated[dict[int, list[list[float]]], PlainValidator(_weights)] | None = None
    table: str | None = None  # in place of `weights`, until the model's files are read
    column: str | None = None
    times: float | None = Field(default=None, gt=0)
    share: bool | None = None
    trend: Literal["history", "cohort"] | None = None
    growth_percent: float | None = Field(default=None, ge=-20, le=20)
    follows_retirement: float | None = Field(default=None, ge=0, le=1)
    healthy_share: float | None = Field(default=None, ge=0, le=1)
    uncertainty: Annotated[str | dict[int, list[float]], PlainValidator(_uncertainty)] | None = None
    part_of: str | None = None
    from_age: AgeLimit | None = None
    below_age: AgeLimit | None = None
    ratio: list[str] | None = Field(default=None, min_length=2, max_length=2)
    per: float = Field(default=1, gt=0)

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        counts = (self.weights, self.table, self.from_age, self.below_age) != (None,) * 4
        if counts == (self.ratio is not None):
            raise ValueError("give either 'ratio', or any of 'weights', 'from_age' and 'below_age'")
        return self

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.table is not None and self.weights is not None:
            raise ValueError("give either 'weights' or 'table', and not both")
        if self.column is not None and self.table is None:
            raise ValueError("'column' needs a 'table'")
        for key in _OF_WEIGHTS if self.table is None and self.weights is None else ():
            if getattr(self, key) is not None:
                raise ValueError(f"{key!r} needs 'weights' or a 'table'")
        if self.trend == "cohort" and not self.share:
            raise ValueError('trend = "cohort" is for rates of participation, with share = true')
        if self.growth_percent and self.share:
            raise ValueError("shares cannot grow without end: in place of growth, give a 'trend'")
        if self.part_of is not None and self.uncertainty is not None:
            raise ValueError("a part has the uncertainty of its whole, and none of its own")
        return self

    @model_validator(mode="after")
    def _weights_are_possible(self) -> Self:
        if self.trend and len(self.weights or (0, 0)) < 2:
            raise ValueError("a trend needs the weights of at least two years")
        for year, stated in (self.weights or {}).items() if self.share else ():
            rates = np.array(stated) * (self.times or 1)
            for sex, age in np.argwhere((rates < 0) | (rates > 1 + 1e-9)):
                when, hint = f" in {year}" * bool(year), ". If it is in percent, add times = 0.01"
                raise ValueError(
                    f"the rate at age {age} ({SEXES[sex]}{when}) is {rates[sex, age]:g}, but a "
                    f"share is from 0 to 1{hint * bool(rates.max() > 2)}"
                )
        return self

    @property
    def uses_retirement_age(self) -> bool:
        return RETIREMENT in (self.from_age, self.below_age) or bool(self.follows_retirement)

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
        keys = "weights", "from_age", "below_age", "uncertainty"
        return found | {x: by_year(found[x]) for x in keys if x in found}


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
        wholes = [x for x in terms[1:] if not (derived[x].ratio or derived[x].part_of)]
        if definition.part_of not in (None, *wholes):
            cause = unknown("earlier count", definition.part_of, wholes)
            raise ValueError(f"derived.{name}.part_of: {cause}")
        terms.append(name)
