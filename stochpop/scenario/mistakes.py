"""Hypotheses that look like a slip of the pen, beside the population and its history."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from stochpop.data.observed import latest_series
from stochpop.data.table import FLOWS, number
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.scenario import recorded
from stochpop.scenario.hypotheses import Paths
from stochpop.scenario.schedules import base_population
from stochpop.support.notes import Note, term

_WITH_YEARS = ("fertility", "mortality", "migration", "adjust", "regions", "retirement_age")
_FURTHEST_YEAR = 200  # from the base year
_RECENT_YEARS = 10
# A flow meant as thousands is this many times too small, unless it was meant to grow fourfold.
_WRONG_UNIT, _UNUSUALLY_SMALL, _UNUSUALLY_LARGE = 250, 20, 4
_USUAL_SHARE, _LARGE_SHARE, _IMPOSSIBLE_SHARE = 0.005, 0.03, 0.5  # of the population, a year
_TFR_JUMP, _TFR_SLIP, _E0_JUMP = 1.3, 5, 4  # times, times and years


class Doubt(NamedTuple):
    name: str
    cause: Note
    is_grave: bool = False


def checked(files: ModelFiles, spec: Spec, paths: Paths) -> list[Note]:
    """Refuse what can hardly be meant, and warn of what is unusual. A stored result only warns."""
    doubts = [x for key in _WITH_YEARS for x in _of_years(spec, key, getattr(spec, key))]
    for name in spec.hypotheses():
        if name in paths and name not in spec.meant:
            doubts += _of_path(files, spec, name, paths)
    notes = []
    for name, cause, is_grave in doubts:
        way_out = Note(' If it is meant, put meant = ["{name}"] at the top of the file.', name=name)
        cause = Note("{cause}{more}", cause=cause, more=way_out) if name in paths else cause
        if is_grave and not files.is_stored:
            raise files.error(name, str(cause))
        notes.append(Note("Warning: {name}: {cause}", name=term(name), cause=cause))
    return notes


def _of_years(spec: Spec, key: str, value: Any) -> Iterator[Doubt]:
    if isinstance(value, BaseModel | dict):
        for inner, content in dict(value).items():
            year = int(inner) if key.endswith("e0_shocks") else inner
            # A constant is held as the value of the year 0.
            if isinstance(year, int) and year and abs(year - spec.base_year) > _FURTHEST_YEAR:
                cause = Note(
                    "the year {year} is far from the projection's. Is it mistyped?", year=year
                )
                yield Doubt(key, cause, is_grave=True)
            yield from _of_years(spec, f"{key}.{inner}", content)


def _of_path(files: ModelFiles, spec: Spec, name: str, paths: Paths) -> Iterator[Doubt]:
    path, past = paths[name], latest_series(recorded.observed(files), name)["value"]
    past = past[past.index >= spec.base_year - _RECENT_YEARS].to_numpy()
    if name in (*FLOWS, "net_migration"):
        yield from _of_flow(name, np.abs(path), np.abs(past), base_population(files).sum())
    elif len(past):
        # A small place's rates move by chance, so any recent year may be the one to go on from.
        times = np.maximum(path[0] / past, past / path[0]).min()
        is_jump = times > _TFR_JUMP if name == "tfr" else np.abs(path[0] - past).min() > _E0_JUMP
        if is_jump:
            cause = Note(
                "it starts at {first}, where {last} was last observed.",
                first=number(path[0]),
                last=number(past[-1]),
            )
            yield Doubt(name, cause, is_grave=times > _TFR_SLIP)
    if name == "e0_male" and "e0_female" in paths and (path > paths["e0_female"] + 1).all():
        yield Doubt(name, Note("it is above women's in every year. Are the sexes swapped?"))


def _of_flow(name: str, path: np.ndarray, past: np.ndarray, people: float) -> Iterator[Doubt]:
    most, usual = path.max(), past.mean() if len(past) else _USUAL_SHARE * people
    if most > max(_LARGE_SHARE * people, _UNUSUALLY_LARGE * past.max(initial=0)):
        cause = Note(
            "{value} a year is {percent:.0f}% of the population.",
            value=number(most),
            percent=100 * most / people,
        )
        yield Doubt(name, cause, is_grave=most > _IMPOSSIBLE_SHARE * people)
    # A net flow may well pass through zero. A gross one that is tiny for years is a slip.
    tiny = path[(path > 0) & (path < usual / _WRONG_UNIT)]
    is_slip = 0 < most < usual / _WRONG_UNIT
    is_small = name in FLOWS and (
        len(tiny) > 2 or 0 < most < past.min(initial=usual) / _UNUSUALLY_SMALL
    )
    if is_slip or is_small:
        cause = Note(
            "{value} a year is tiny for {people} people, where about {usual} is usual. Counts are "
            "in persons, not thousands.",
            value=number(tiny.max() if len(tiny) else most),
            people=number(people),
            usual=number(float(f"{usual:.2g}")),
        )
        yield Doubt(name, cause, is_grave=is_slip and (len(past) > 0 or name in FLOWS))
