"""Derived projections: weighted totals of the population, and their ratios."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from stochpop.methods.calling import is_traced
from stochpop.modelfile.derived import RETIREMENT, Derived, check_names
from stochpop.modelfile.fields import describe
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_COLUMNS = ("age", "value", "sex", "year", "measure", "region")  # of a table of weights


def define(name: str, keys: Mapping[str, Any], earlier: Mapping[str, Derived]) -> Derived:
    """A definition from Python's values, checked as one in a model file is."""
    given = {key: _plain(value) for key, value in keys.items() if value is not None}
    try:
        definition = Derived.model_validate(given)
        if name in earlier:
            raise ValueError(f"derived.{name}: that name is taken")
        check_names({**earlier, name: definition})
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(["derived", name, *map(str, problem["loc"])])
        raise StochpopError(f"{place}: {describe(problem, Derived)}") from None
    except (ValueError, TypeError) as error:
        raise StochpopError(f"{str(error).rstrip('.')}.") from None
    return definition


def unused(name: str, keys: Mapping[str, Any]) -> list[Note]:
    """Warnings for what `define` accepts, and has no use for."""
    notes, table = [], keys["weights"]
    if keys["ratio"] is None and keys["per"] != 1:
        notes.append(
            Note(
                "Warning: per has no effect on {name}, which is a count and not a ratio. To scale "
                "a count, scale its weights.",
                name=name,
            )
        )
    columns = (
        [str(x) for x in table if x not in _COLUMNS] if isinstance(table, pd.DataFrame) else []
    )
    if columns:
        notes.append(
            Note(
                "Warning: in the weights of {name}, these columns have no effect: {columns}. "
                "Weights are taken as certain.",
                name=name,
                columns=columns,
            )
        )
    return notes


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        if not {"age", "value"} <= set(value):
            raise StochpopError("A table of weights needs the columns 'age' and 'value'.")
        for column in ("year", "sex"):
            if column in value and (value[column] != "total").any():
                return {key: _plain(x.drop(columns=column)) for key, x in value.groupby(column)}
        if value["age"].duplicated().any():
            raise StochpopError("The table of weights has an age twice for one sex and year.")
        value = value.set_index("age")["value"]
    if isinstance(value, Mapping | pd.Series):
        return {key: _plain(x) for key, x in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    return list(value) if isinstance(value, tuple) else value


def _along(years: np.ndarray, points: Mapping) -> np.ndarray:
    given = np.array(list(points.values()))
    weights = [np.interp(years, list(points), unit) for unit in np.eye(len(points))]
    return np.tensordot(np.transpose(weights), given, axes=1)


def weights_of(
    name: str, definition: Derived, years: np.ndarray, retirement_age: Mapping[int, float]
) -> np.ndarray:
    """`[year, sex, age]`. A limit of 66.25 falls a quarter of the way through age 66."""

    def share_above(limit: Mapping[int, float] | str) -> np.ndarray:
        ages = _along(years, retirement_age if limit == RETIREMENT else limit)  # type: ignore[arg-type]
        return np.clip(np.arange(1, OPEN_AGE + 2) - ages[:, None], 0, 1)

    within = share_above(definition.from_age or {0: 0.0})
    if definition.below_age is not None:
        within = within - share_above(definition.below_age)
    if (empty := within.max(axis=1) <= 0).any():
        raise StochpopError(
            f"derived.{name}: in {years[empty][0]}, below_age is not above from_age."
        )
    weights: Mapping = definition.weights or {0: np.ones((len(SEXES), OPEN_AGE + 1))}
    return _along(years, weights) * within[:, None, :]


def evaluate(
    definitions: Mapping[str, Derived],
    years: np.ndarray,
    retirement_age: Mapping[int, float],
    weigh: Callable[[np.ndarray], np.ndarray],
) -> dict[str, np.ndarray]:
    """`[..., year]` by name. `weigh` takes `[year, total, sex, age]` to `[..., year, total]`."""
    if not definitions:
        return {}
    totals = {"population": Derived(weights=1)}  # type: ignore[arg-type]
    totals |= {name: x for name, x in definitions.items() if x.ratio is None}
    weights = [weights_of(name, x, years, retirement_age) for name, x in totals.items()]
    counts = weigh(np.stack(weights, axis=1))
    found = {name: counts[..., index] for index, name in enumerate(totals)}
    for name, definition in definitions.items():
        if definition.ratio is not None:
            above, below = definition.ratio
            if not is_traced(found[below]) and not found[below].all():
                raise StochpopError(
                    f"derived.{name}: {below} is zero in some year, so has no ratio."
                )
            found[name] = definition.per * found[above] / found[below]
    return {name: found[name] for name in definitions}
