"""An edited copy of a shipped model does not speak in the office's name."""

import functools
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from stochpop.modelfile import parsing
from stochpop.modelfile.fields import tables_among
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.shipped import MODEL_FILE, shipped_folder, shipped_names
from stochpop.support import cache
from stochpop.support.notes import Note

_LABEL = "Edited scenario"
# The keys on which the central scenario depends.
_DECISIVE = (
    *("region", "base_year", "reference_day", "step", "population", "fertility", "mortality"),
    *("migration", "levers", "adjust", "foreign", "regions", "reading"),
)
_OF_THE_BANDS = ("population.error_percent", "population.from_register")


@functools.cache
def _shipped() -> dict[str, dict[str, Any]]:
    texts = {x: (shipped_folder() / x / MODEL_FILE).read_text("utf-8") for x in shipped_names()}
    return cache.by_key("shipped", texts, lambda: {x: tomllib.loads(y) for x, y in texts.items()})


def in_its_own_name(spec: Spec, files: Mapping[str, bytes]) -> tuple[Spec, Note | None]:
    """Without the label and the claims of the model that it came from; and what was changed."""
    keys = spec._origin[0]
    name = max(_shipped(), key=lambda x: len(_texts(keys) & _texts(_shipped()[x])), default=None)
    if name is None or not _texts(keys) & _texts(original := _shipped()[name]):
        return spec, None
    # A copy from before anything was recovered is still the model that it was.
    decisive = _DECISIVE + ("recovered",) * (spec.conventions.knows_recovery or "recovered" in keys)
    changed = [x for key in decisive for x in _changed(key, keys.get(key), original.get(key))]
    changed = [x for x in changed if x not in _OF_THE_BANDS]
    changed += ["horizon"] * (spec.horizon > original["horizon"])
    for file in set(spec.table_names()) - {*spec.history.tables, *tables_among(spec.towns)}:
        path = shipped_folder() / name / file
        if path.is_file() and path.read_bytes().split() != files[file].split():
            changed.append(file)
    if not changed:
        return spec, None
    claims = original.get("agreement", []) + spec.agreement * (not spec.conventions.knows_recovery)
    own = {x: [y for y in getattr(spec, x) if y not in claims] for x in ("agreement", "stand_ins")}
    label = _LABEL if spec.central_label == original["central_label"] else spec.central_label
    note = Note(
        "This is an edited copy of {name}, and not its source's projection. Changed: {keys}.",
        name=name,
        keys=sorted(changed),
    )
    return parsing.with_keys(spec, **own, central_label=label), note


def _texts(keys: Mapping[str, Any]) -> set[str]:
    """Those by which a copy is known."""
    lists = (keys.get(name, []) for name in ("sources", "agreement", "stand_ins"))
    return {keys.get("central_label", ""), *(text for texts in lists for text in texts)} - {""}


def _changed(name: str, own: Any, original: Any) -> Iterator[str]:
    if "." not in name and isinstance(own or original, dict):
        own, original = own or {}, original or {}
        for key in own | original:
            yield from _changed(f"{name}.{key}", own.get(key), original.get(key))
    elif own != original:
        yield name
