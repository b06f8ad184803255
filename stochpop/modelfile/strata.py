"""The strata of a model: its regions, which are parts of which, and its groups."""

from itertools import product

import numpy as np

from stochpop.data.graduation import TAIL, Tail
from stochpop.data.reading import region_code
from stochpop.data.table import Table
from stochpop.modelfile.regions import RegionsSection
from stochpop.modelfile.schema import Spec
from stochpop.support.axes import GROUPS
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.memo import once


class Strata:
    """`leaves` are projected. Each of `larger` is a sum of them, and so is the whole.

    A nation without regions has neither, and without `groups` it is a single stratum.
    """

    def __init__(
        self,
        whole: str,
        section: RegionsSection | None,
        groups: tuple[str, ...] = (),
        tail: Tail = TAIL,
    ) -> None:
        self.groups, self.tail = groups, tail
        self.whole, self.section = whole, section or RegionsSection.model_construct(of={})
        parents = {region.parent for region in self.section.of.values()}
        self.leaves = [code for code in self.section.of if code not in parents]
        self.larger = [code for code in self.section.of if code in parents]
        self.codes = [*self.leaves, *self.larger]
        self._leaves_in: dict[str, list[int]] = {code: [] for code in self.codes}
        for index, leaf in enumerate(self.leaves):
            for code in self.section.lineage(leaf):
                self._leaves_in[code].append(index)

    @classmethod
    def of(cls, spec: Spec) -> "Strata":
        return cls(spec.region, spec.regions, GROUPS if spec.foreign else (), spec.conventions.tail)

    def name(self, code: str) -> str:
        return self.section.of[code].name

    def leaves_in(self, code: str) -> list[int]:
        return self._leaves_in[code]

    @property
    @once
    def members(self) -> np.ndarray:
        """`[2, pair]`: each larger region beside each of its leaves."""
        pairs = [(row, x) for row, code in enumerate(self.larger) for x in self.leaves_in(code)]
        return np.array(pairs, np.int32).reshape(-1, 2).T

    @property
    def ancestors(self) -> list[list[int]]:
        """Of each leaf, where in `larger` the regions that it is in are, the nearest first."""
        position = {code: index for index, code in enumerate(self.larger)}
        return [[position[x] for x in self.section.lineage(code)[1:]] for code in self.leaves]

    @property
    def neighbours(self) -> list[list[int]]:
        """Of each leaf, the leaves that it names as its neighbours, or that name it."""
        found: list[set[int]] = [set() for _ in self.leaves]
        for code, region in self.section.of.items():
            for other in region.neighbours:
                for one, two in product(self.leaves_in(code), self.leaves_in(other)):
                    found[one].add(two)
                    found[two].add(one)
        return [sorted(beside - {leaf}) for leaf, beside in enumerate(found)]

    @property
    @once
    def _spellings(self) -> dict[str, str]:
        # Leaves come last, so that Madrid is the province and not its community.
        codes = [*self.larger, *self.leaves]
        found = {self.name(code): code for code in codes}
        found |= {region_code(code): code for code in (*codes, self.whole)}
        return found | {code: code for code in (*codes, self.whole)} | {"": self.whole}

    def code_of(self, name: str) -> str:
        """The code of a region, from that or from its name."""
        for spelling in (str(name), region_code(str(name))):
            if spelling in self._spellings:
                return self._spellings[spelling]
        raise StochpopError(self._unknown(name))

    def _unknown(self, name: str) -> str:
        return unknown("region", name, self.codes).partition(" Choose from")[0] + (
            f" The model has {len(self.codes)}, listed under [regions.of] in its model.toml."
        )

    def in_codes(self, table: Table) -> Table:
        """`table` with the model's codes for its regions and origins. Any other is refused."""
        renamed = {}
        for column in ("region", "origin"):
            codes = {}
            for name in table[column].unique():
                try:
                    codes[name] = self.code_of(name) if name or column == "region" else ""
                except StochpopError as error:
                    place = table.loc[table[column] == name, "place"].iloc[0]
                    raise StochpopError(f"{place}: {error}") from None
            renamed[column] = table[column].map(codes).astype(object)
        return table.assign(**renamed)
