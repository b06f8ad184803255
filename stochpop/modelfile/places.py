"""Every place of a model: the whole, its regions and their towns. Finding one by its name."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches

from stochpop.data.reading import region_code
from stochpop.data.reading.labels.text import words
from stochpop.data.table import Table, refuse
from stochpop.modelfile import towns
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.regions import Region
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.towns import Town
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.support.notes import Note

_ARTICLE = re.compile(r"(.+), (el|la|los|las|l'|els|les|es|sa|ses|o|a|os|as)", re.IGNORECASE)


class Places:
    def __init__(self, spec: Spec, listed: Mapping[str, Town] = {}) -> None:
        self.whole, self.listed = spec.region, listed
        self.regions = spec.regions.of if spec.regions else {}
        self.towns = {code: x for code, x in listed.items() if not x.has_ended}
        self._names = {self.whole: spec.region_name}
        self._parents: dict[str, str] = {}
        self._children = defaultdict(list)
        every: list[tuple[str, Region | Town]] = [*self.regions.items(), *self.towns.items()]
        for code, place in every:
            if code in self._names:
                raise StochpopError(f"the town {code} has the code of a region.")
            self._names[code], self._parents[code] = place.name, place.parent or self.whole
            self._children[place.parent or self.whole].append(code)
        for code, town in listed.items():
            if town.parent not in self._names:
                raise StochpopError(f"the parent of {code}, {town.parent!r}, is no place's code.")
        for code in self.towns:
            self.lineage(code)

    def name(self, code: str) -> str:
        return self._names[code]

    def parent(self, code: str) -> str | None:
        return self._parents.get(code)

    def children(self, code: str) -> list[str]:
        return self._children.get(code, [])

    def towns_of(self, code: str) -> list[str]:
        return [x for x in self.children(code) if x in self.towns]

    def lineage(self, code: str) -> list[str]:
        """The place, its parent, and so on up to the whole."""
        line = [code]
        while (parent := self.parent(line[-1])) is not None:
            if parent in line:
                raise StochpopError(f"the parents of {code} go round in a circle.")
            line.append(parent)
        return line

    def inside(self, code: str) -> list[str]:
        """All places within it, in the model's order: regions first."""
        return [x for x in self._parents if x != code and code in self.lineage(x)]

    def described(self, code: str) -> str:
        parent = self.parent(code)
        details = [code] * (code != self.name(code))
        details += [] if parent in (None, self.whole) else [f"in {self.name(str(parent))}"]
        return self.name(code) + f" ({', '.join(details)})" * bool(details)

    @once
    def _by_spelling(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for code, name in self._names.items():
            for spelling in {*spellings(name), words(code), *re.findall(r"^[MP](\d+)$", code)}:
                found[spelling].append(code)
        return dict(found)

    def matches(self, name: str) -> list[str]:
        name = str(name).strip()
        if name in self._names:
            return [name]
        found = self._by_spelling().get(words(name), [])
        return found or [x for x in [region_code(name)] if x in self._names]

    def code_of(self, name: str) -> str:
        """From a code or a name, with or without accents.

        A region goes before a town of its name, and a province before its community.
        """
        found = self.matches(name)
        regions = [x for x in found if x not in self.towns]
        found = [x for x in regions if not any(x in self.lineage(y)[1:] for y in regions)] or found
        if len(found) > 1:
            listed = "; ".join(map(self.described, found))
            raise StochpopError(f"{name!r} fits several places: {listed}. Give its code.")
        if not found:
            raise StochpopError(f"unknown region {name!r}.{self._nearest(str(name))}")
        return found[0]

    def _nearest(self, name: str) -> str:
        known, typed = self._by_spelling(), words(name)
        ended = [
            x for x, y in self.listed.items() if y.has_ended and typed in (words(x), words(y.name))
        ]
        if ended:
            return " It no longer exists as a place of its own."
        longer = sorted((x for x in known if typed and f" {typed} " in f" {x} "), key=len)
        near = [*longer[:5], *get_close_matches(typed, known, 3, 0.7)]
        near = near or get_close_matches(typed, known, 1, 0)
        codes = list(dict.fromkeys(code for x in near for code in known[x]))[:5]
        return f" Did you mean {' or '.join(map(self.described, codes))}?"

    def refuse_towns(self, given: Iterable[Table]) -> None:
        for table in given if self.towns else ():
            labels = (x for x in table["region"].unique() if x and self.matches(x))
            of_towns = [x for x in labels if set(self.matches(x)) <= self.towns.keys()]
            refuse(
                table[table["region"].isin(of_towns)],
                "is of a town. A town learns from the tables under [towns], up to the base year. "
                "Add your data with `stochpop new --data FILE --within MODEL:REGION`.",
            )

    def namesakes(self, name: str) -> list[Note]:
        """Which towns a name might have meant, if it was taken for a region."""
        code = self.code_of(name)
        others = [self.described(x) for x in self.matches(name) if x != code and x in self.towns]
        note = Note(
            "{name} is taken as the region {code}. For the town, give its code: {towns}.",
            name=name,
            code=code,
            towns=others,
        )
        return [note] if others else []


def spellings(name: str) -> Iterator[str]:
    """INE writes `Rozas de Madrid, Las` and `Ujué/Uxue`. Each half counts, also without article."""
    yield words(name)
    for part in name.split("/"):
        yield words(part)
        if found := _ARTICLE.fullmatch(part.strip()):
            yield from (words(f"{found[2]} {found[1]}"), words(found[1]))
        elif found := re.fullmatch(r"(?:el|la|los|las|l|els|les|a|o) (.+)", words(part)):
            yield from (found[1], f"{found[1]} {words(part).split()[0]}")


@once
def of_model(files: ModelFiles) -> Places:
    if (section := files.spec.towns) is None:
        return Places(files.spec)
    with files.blaming("towns"):
        found = Places(files.spec, towns.read_places(files.files[section.places], section.places))
        for code in (x for x in section.complete if not found.towns_of(x)):
            raise StochpopError(
                f"'complete' names {code!r}, which is the code of no town's parent."
            )
        if section.report_on is not None:
            found.code_of(section.report_on)
    return found
