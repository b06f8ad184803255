"""Derived projections: weighted totals of the population, and their ratios."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from stochpop.methods.calling import is_traced
from stochpop.modelfile.derived import Derived, check_names
from stochpop.modelfile.fields import describe
from stochpop.scenario import weights
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_COLUMNS = ("age", "value", "sex", "year", "measure", "region")  # of a table of weights
LOGIT_MOVES = (-3.0, -1.2, -0.5, 0.0, 0.5, 1.2, 3.0)
_DELAYS = (0.0, 1.5, 3.5, 6.0, 10.0)  # in years of age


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
                "To make weights uncertain, give them an uncertainty.",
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
    return list(map(_plain, value)) if isinstance(value, tuple | list) else value


class WeightMoves(NamedTuple):
    """How the draws' weights stray."""

    by_name: Mapping[str, np.ndarray] = {}  # `[draw, year]`: of their logits, or else of their logs
    slopes: Mapping[str, float] = {}  # of the log of a part's share, by the log of its whole


class Weighing(NamedTuple):
    """The weighted totals that some indicators need, and how they follow from those.

    Where the weights differ by draw, the totals are taken for a few of them, and joined by straight
    lines. So one pass serves all draws, and the counts of regions add up.
    """

    definitions: Mapping[str, Derived]
    weights: np.ndarray  # [year, total, sex, age]
    columns: dict[str, np.ndarray]  # of each count's totals, [delay, move of the logit]

    @classmethod
    def of(
        cls,
        definitions: Mapping[str, Derived],
        years: np.ndarray,
        retirement_age: Mapping[int, float],
    ) -> "Weighing":
        counts = {"population": Derived(weights=1)}  # type: ignore[arg-type]
        counts |= {name: x for name, x in definitions.items() if x.ratio is None}
        found: list[np.ndarray] = []
        columns = {}
        for name, x in counts.items():
            within = weights.within_ages(name, x, years, retirement_age)
            own = [weights.course(name, x, years, retirement_age)]
            if x.healthy_share:
                own = [weights.delayed(own[0], delay) for delay in _DELAYS]
            delays = len(own)
            if x.share and x.uncertainty:
                own = [
                    weights.with_odds_times(np.minimum(shares, 1), np.exp(move))
                    for shares in own
                    for move in LOGIT_MOVES
                ]
            columns[name] = len(found) + np.arange(len(own)).reshape(delays, -1)
            found += [one * within for one in own]
        return cls(definitions, np.stack(found, axis=1), columns)

    def evaluate(
        self,
        weigh: Callable[[np.ndarray], Any],
        years: int | None = None,
        indicators: Callable[[], Mapping[str, Any]] = dict,
        moves: WeightMoves = WeightMoves(),  # noqa: B008
        of_town: bool = False,
    ) -> dict[str, Any]:
        """`[..., year]` by name, in the first `years` or in all.

        `weigh` takes `[year, total, sex, age]` to `[..., year, total]`. The whole's `indicators`
        are asked for after that, and only if some weights follow life expectancy. A town's counts
        may well be zero, so there a ratio is to at least one.
        """
        if not self.definitions:
            return {}
        totals, usual, found = weigh(self.weights[:years]), {}, {}
        for name, columns in self.columns.items():
            by_move = [totals[..., x] for x in columns[0]]
            if len(columns) > 1:
                gain = _gain_at_65(indicators(), totals.shape[-2])
                delay = self.definitions[name].healthy_share * gain
                by_move = [_between(_DELAYS, [totals[..., x] for x in y], delay) for y in columns.T]
            usual[name] = found[name] = by_move[len(by_move) // 2]
            if name in moves.by_name:
                move = moves.by_name[name][..., : totals.shape[-2]]
                if len(by_move) == 1:
                    found[name] = usual[name] * np.exp(move)
                else:
                    bounded = move.clip(LOGIT_MOVES[0], LOGIT_MOVES[-1])
                    found[name] = _between(LOGIT_MOVES, by_move, bounded)
        for whole, parts in parts_by_whole(self.definitions).items():
            if whole in moves.by_name:
                found |= _parts({x: usual[x] for x in parts}, usual[whole], found[whole], moves)
        for name, definition in self.definitions.items():
            if definition.ratio is not None:
                above, below = definition.ratio
                lower = np.maximum(found[below], 1) if of_town else found[below]
                if not is_traced(lower) and not lower.all():
                    raise StochpopError(
                        f"derived.{name}: {below} is zero in some year, so has no ratio."
                    )
                found[name] = definition.per * found[above] / lower
        return {name: found[name] for name in self.definitions}

    def of_one(
        self, people: Any, indicators: Mapping[str, Any], of_town: bool = False
    ) -> dict[str, Any]:
        """Of one projection, `people[year, sex, age]`, with the weights on their course."""
        years = min(len(people), len(self.weights))
        return self.evaluate(
            lambda x: (people[:years, None] * x).sum(axis=(2, 3)),
            years,
            lambda: indicators,
            of_town=of_town,
        )


def parts_by_whole(definitions: Mapping[str, Derived]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, definition in definitions.items():
        if definition.part_of is not None:
            found.setdefault(definition.part_of, []).append(name)
    return found


def _gain_at_65(indicators: Mapping[str, Any], years: int) -> Any:
    """Since the base year, by each 1 January, in the mean of the sexes."""
    e65 = (indicators["e65_male"] + indicators["e65_female"]) / 2
    return e65[..., np.maximum(np.arange(years) - 1, 0)] - e65[..., :1]


def _between(knots: Sequence[float], values: list, at: Any) -> Any:
    """Straight lines through `values`, which go on beyond the outer `knots`."""
    found, last = values[0], len(knots) - 2
    for index, (first, second) in enumerate(pairwise(knots)):
        part = (at - first) / (second - first)
        part = part.clip(0 if index else -np.inf, 1 if index < last else np.inf)
        found = found + part * (values[index + 1] - values[index])
    return found


def _parts(
    usual: Mapping[str, np.ndarray], usual_whole: np.ndarray, whole: np.ndarray, moves: WeightMoves
) -> dict[str, np.ndarray]:
    """They move with their whole, and share the change as they did in the past."""
    times = np.divide(whole, usual_whole, out=np.ones_like(whole), where=usual_whole != 0)
    tilted = {name: x * times ** moves.slopes.get(name, 0) for name, x in usual.items()}
    rest = np.maximum(usual_whole - sum(usual.values()), 0) + 1e-300
    scale = times * (sum(usual.values()) + rest) / (sum(tilted.values()) + rest)
    return {name: x * scale for name, x in tilted.items()}
