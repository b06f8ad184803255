"""The section `[regions]`."""

from stochpop.spec.fields import Section


class Regions(Section):
    def table_names(self) -> list[str]:
        return []
