"""Reading `model.toml`, with errors that name the line and the key."""

import re
import tomllib
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from pydantic import ValidationError

from stochpop.modelfile.fields import describe
from stochpop.modelfile.formats import FORMAT
from stochpop.modelfile.recovered import HYPOTHESES
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.standard_scenarios import SETS
from stochpop.modelfile.variants import Variant
from stochpop.support.errors import StochpopError, unknown

_MOST_PROBLEMS = 5
_SUBSECTIONS = ("fertility", "migration", "streams", "curve", "law_male", "law_female")
CENTRAL = "central"


def parse(text: str, place: str) -> Spec:
    """The central scenario's specification. Those of the others are checked too."""
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise StochpopError(f"{place}: not valid TOML: {error}.") from None
    if isinstance(keys.get("format"), int) and keys["format"] > FORMAT:
        raise StochpopError(
            f"{place} has format {keys['format']}, and this stochpop reads up to {FORMAT}. "
            "Upgrade stochpop."
        )
    spec = _validated(keys, text, place, ())
    for name in spec.scenarios:
        if name == CENTRAL:
            raise StochpopError(f"{place}: scenarios.{name}: that name is the model's own.")
        if not re.fullmatch(r"\w[\w. -]*", name):
            cause = "that name may have only letters, digits, . and -"
            raise StochpopError(f"{place}: scenarios.{name}: {cause}.")
    table_names(spec)
    return spec


def variants(spec: Spec) -> dict[str, Variant]:
    found: dict[str, Variant] = {}
    for source in spec.standard_scenarios:
        standard = SETS[source](spec.base_year, spec.migration.method)
        found |= {name: Variant(**keys) for name, keys in standard.items()}
    return found | spec.scenarios


def scenario(central: Spec, name: str) -> Spec:
    """`a+b` is the scenario a with the keys of b as well."""
    if name == CENTRAL:
        return central
    (keys, text, place), known, parts = central._origin, variants(central), str(name).split("+")
    own = {}
    for part in parts:
        if part not in known:
            raise StochpopError(unknown("scenario", part, [CENTRAL, *known]))
        own[part] = known[part].model_dump(exclude={"description"})
        keys = _overridden(keys, own[part])
    for first, second in combinations(own, 2):
        if key := _contradiction(*(dict(_settings(own[x])) for x in (first, second))):
            raise StochpopError(
                f"The scenarios {first} and {second} contradict each other, in {key}. Choose one."
            )
    # A scenario's own hypothesis goes before a lever, and before a recovered change.
    stated = {key for settings in own.values() for key, _ in _settings(settings)}
    replaced = [x for x in central.levers.levels() if HYPOTHESES[x].key in stated]
    if replaced and central.conventions.scenarios_replace_levers:
        keys = keys | {"levers": {x: y for x, y in keys["levers"].items() if x not in replaced}}
    if central.recovered is not None:
        changes = keys["recovered"].get("changes", {})
        kept = {x: y for x, y in changes.items() if HYPOTHESES[x].key not in stated}
        keys = keys | {"recovered": keys["recovered"] | {"changes": kept}}
    return _validated(keys, text, place, ("scenarios", parts[-1]))


def _settings(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each key with its whole name. A path is one value."""
    for key, value in section.items():
        is_section = not prefix or key in _SUBSECTIONS or prefix.endswith("streams.")
        if is_section and isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _contradiction(first: dict[str, Any], second: dict[str, Any]) -> str | None:
    """A key that two scenarios set in other ways, or migration that one of them forbids."""
    differing = [key for key in first if first[key] != second.get(key, first[key])]
    for closed, other in ((first, second), (second, first)):
        if closed.get("migration.method") == "none":
            differing += [key for key in other if "migration" in key and key not in closed]
    return next(iter(differing), None)


def with_keys(spec: Spec, **own: Any) -> Spec:
    keys, text, place = spec._origin
    return _validated(keys | own, text, place, ())


def with_sections(spec: Spec, own: dict[str, Any]) -> Spec:
    """With these keys, however deep in its sections they lie."""

    def merged(old: Any, new: Any) -> Any:
        if not (isinstance(old, dict) and isinstance(new, dict)):
            return new
        return old | {key: merged(old.get(key), x) for key, x in new.items()}

    return with_keys(spec, **merged(spec._origin[0], own))


def of_foreigners(spec: Spec) -> Spec:
    """A specification as it holds for the foreign population."""
    assert spec.foreign is not None
    (keys, text, place), own = (
        spec._origin,
        spec.foreign.model_dump(include={"fertility", "migration"}),
    )
    if spec.migration.method == "none":
        del own["migration"]
    return _validated(_overridden(keys, own), text, place, ("foreign",))


def table_names(central: Spec) -> list[str]:
    """Of every scenario."""
    specs = [scenario(central, name) for name in (CENTRAL, *variants(central))]
    specs += [of_foreigners(spec) for spec in specs if spec.foreign]
    return list(dict.fromkeys(name for spec in specs for name in spec.table_names()))


def _overridden(keys: dict[str, Any], sections: dict[str, Any]) -> dict[str, Any]:
    """Keys replace keys. Only the tables that hold further sections are merged in turn."""
    changed = dict(keys)
    for name, own in sections.items():
        if own:
            earlier = keys.get(name, {})
            inner = {x: own[x] for x in _SUBSECTIONS if isinstance(own.get(x), dict)}
            changed[name] = earlier | own | {x: _merged(earlier, x, y) for x, y in inner.items()}
    return changed


def _merged(section: dict[str, Any], key: str, own: dict[str, Any]) -> dict[str, Any]:
    if key == "streams" and all(isinstance(stream, dict) for stream in own.values()):
        return _overridden(section.get(key, {}), own)
    return _overridden(section, {key: own}).get(key, {})


def _validated(document: dict[str, Any], text: str, place: str, prefix: tuple[str, ...]) -> Spec:
    try:
        spec = Spec.model_validate(document)
    except ValidationError as error:
        lines = []
        for problem in error.errors()[:_MOST_PROBLEMS]:
            keys = [key for key in (*prefix, *problem["loc"]) if isinstance(key, str)]
            number = _line_of(text, keys)
            where = f"{place}, line {number}" if number else place
            lines.append(": ".join(filter(None, [where, ".".join(keys), describe(problem, Spec)])))
        raise StochpopError("\n".join(lines)) from None
    spec._origin = document, text, place
    return spec


def _line_of(text: str, keys: list[str]) -> int | None:
    """The line that sets `keys`, or else the heading of their section. tomllib keeps neither."""
    section: list[str] = []
    heading_line = None
    for number, line in enumerate(text.splitlines(), 1):
        if heading := re.match(r"\s*\[+([\w.-]+)\]", line):
            section = heading[1].split(".")
            if section in (keys, keys[:-1]):
                heading_line = heading_line or number
        elif (key := re.match(r"\s*([\w.-]+)\s*=", line)) and section + key[1].split(".") == keys:
            return number
    return heading_line
