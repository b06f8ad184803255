"""Reading `model.toml`, with errors that name the line and the key."""

import re
import tomllib
from typing import Any

from pydantic import ValidationError

from stochpop.modelfile.fields import describe
from stochpop.modelfile.schema import FORMAT, Spec
from stochpop.modelfile.standard_scenarios import SETS
from stochpop.modelfile.variants import Variant
from stochpop.support.errors import StochpopError, unknown

_MOST_PROBLEMS = 5
_SUBSECTIONS = ("fertility", "migration", "streams", "curve", "law_male", "law_female")
CENTRAL = "central"


class Document:
    """A model file. It gives the specification of its central scenario, and of any other."""

    def __init__(self, text: str, place: str) -> None:
        self._text, self._place = text, place
        try:
            self._keys = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise StochpopError(f"{place}: not valid TOML: {error}.") from None
        if isinstance(self._keys.get("format"), int) and self._keys["format"] > FORMAT:
            raise StochpopError(
                f"{place} has format {self._keys['format']}, and this stochpop reads up to "
                f"{FORMAT}. Upgrade stochpop."
            )
        spec = self._validated(self._keys, ())
        self.variants: dict[str, Variant] = {}
        for source in spec.standard_scenarios:
            self.variants |= SETS[source](spec.base_year, spec.migration.method)
        self.variants |= spec.scenarios
        for name in spec.scenarios:
            if name == CENTRAL or not re.fullmatch(r"\w[\w. -]*", name):
                cause = (
                    "is the model's own"
                    if name == CENTRAL
                    else "may have only letters, digits, . and -"
                )
                raise StochpopError(f"{place}: scenarios.{name}: that name {cause}.")
        self._sections: dict[str, dict[str, Any]] = {repr(spec): self._keys}
        self.specs = {CENTRAL: spec}
        self.specs |= {name: self.scenario(name) for name in self.variants}

    def scenario(self, name: str) -> Spec:
        """`a+b` is the scenario a with the keys of b as well."""
        if name in self.specs:
            return self.specs[name]
        keys, parts = self._keys, str(name).split("+")
        for part in parts:
            if part not in self.variants:
                raise StochpopError(unknown("scenario", part, [CENTRAL, *self.variants]))
            keys = _overridden(keys, self.variants[part].model_dump(exclude={"description"}))
        spec = self._validated(keys, ("scenarios", parts[-1]))
        self._sections[repr(spec)] = keys
        return spec

    def of_foreigners(self, spec: Spec) -> Spec:
        """One of this document's specifications, as it holds for the foreign population."""
        assert spec.foreign is not None
        own = spec.foreign.model_dump(include={"fertility", "migration"})
        if spec.migration.method == "none":
            del own["migration"]
        return self._validated(_overridden(self._sections[repr(spec)], own), ("foreign",))

    def table_names(self) -> list[str]:
        specs = list(self.specs.values())
        specs += [self.of_foreigners(spec) for spec in specs if spec.foreign]
        return list(dict.fromkeys(name for spec in specs for name in spec.table_names()))

    def _validated(self, keys: dict[str, Any], prefix: tuple[str, ...]) -> Spec:
        return _validated(keys, self._text, self._place, prefix)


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
        return Spec.model_validate(document)
    except ValidationError as error:
        lines = []
        for problem in error.errors()[:_MOST_PROBLEMS]:
            keys = [key for key in (*prefix, *problem["loc"]) if isinstance(key, str)]
            number = _line_of(text, keys)
            where = f"{place}, line {number}" if number else place
            lines.append(": ".join(filter(None, [where, ".".join(keys), describe(problem, Spec)])))
        raise StochpopError("\n".join(lines)) from None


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
