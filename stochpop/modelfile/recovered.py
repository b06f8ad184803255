"""The section `[recovered]`: changes to the hypotheses under which published results come out."""

from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from stochpop.modelfile.fields import Points, Section, Year
from stochpop.support.errors import unknown
from stochpop.support.notes import Note, term

OF_REGIONS = "regional_migration"


class Recoverable(NamedTuple):
    title: Note
    key: str  # a scenario that states this key is rid of the change
    by: Literal["year", "age", "sex"]
    unit: str
    usual: float  # the size of a change, in that unit, that counts as large as any other's


HYPOTHESES = {
    "tfr": Recoverable(Note("the TFR"), "fertility.tfr", "year", "percent", 15),
    "e0_male": Recoverable(Note("men's life expectancy"), "mortality.e0_male", "year", "years", 2),
    "e0_female": Recoverable(
        Note("women's life expectancy"), "mortality.e0_female", "year", "years", 2
    ),
    "immigration": Recoverable(Note("immigration"), "migration.immigration", "year", "percent", 30),
    "emigration": Recoverable(Note("emigration"), "migration.emigration", "year", "percent", 30),
    "net_migration": Recoverable(
        Note("net migration"), "migration.net_migration", "year", "per 1,000", 5
    ),
    "immigrant_ages": Recoverable(
        Note("the ages of immigrants"), "migration.profiles", "age", "percent", 50
    ),
    "emigrant_ages": Recoverable(
        Note("the ages of emigrants"), "migration.profiles", "age", "percent", 50
    ),
    "immigrant_sex": Recoverable(
        Note("the sex ratio of immigrants"), "migration.profiles", "sex", "percent", 30
    ),
    OF_REGIONS: Recoverable(Note("each region's net migration"), "", "year", "per 1,000", 5),
}


def _known(name: str) -> str:
    if name not in HYPOTHESES:
        raise ValueError(unknown("hypothesis", name, HYPOTHESES))
    return name


def _of_whole(name: str) -> str:
    if name == OF_REGIONS:
        raise ValueError("the regions' changes go under [recovered.regions]")
    return _known(name)


def _modest(points: dict[int, float]) -> dict[int, float]:
    if max(map(abs, points.values())) > 500:
        raise ValueError("changes beyond 500 have no meaning here")
    return points


Change = Annotated[Points, AfterValidator(_modest)]


class Missed(Section):
    """The published figure that is furthest from being met, and how many are not."""

    region: str
    year: Year
    sex: str
    age: str
    published: float
    found: float
    count: int = Field(ge=1)

    def warning(self) -> Note:
        details = [term(self.sex)] * (self.sex != "total")
        details += [Note("age {age}", age=self.age)] * (self.age != "total")
        return Note(
            "Warning: {count:,} of the published figures could not be met. The furthest is the "
            "population of {year} ({details}), at {found:,.0f} for the published {published:,.0f}. "
            "Free other hypotheses, or check that figure.",
            count=self.count,
            year=self.year,
            details=[self.region, *details],
            found=self.found,
            published=self.published,
        )


class Recovered(Section):
    years: list[Year] = Field(min_length=1)  # of the published populations
    unclear: list[Annotated[str, AfterValidator(_known)]] = []
    changes: dict[Annotated[str, AfterValidator(_of_whole)], Change] = {}
    regions: dict[str, Change] = {}
    missed: Missed | None = None

    def notes(self) -> list[Note]:
        names, years = [*self.changes, *[OF_REGIONS] * bool(self.regions)], self.years
        is_run = len(years) > 2 and years[-1] - years[0] == len(years) - 1
        told = Note(
            "Recovered from the published populations of {years}: {names}. Meeting those figures "
            "is therefore no test.",
            years=f"{years[0]}-{years[-1]}" if is_run else years,
            names=[HYPOTHESES[x].title for x in names],
        )
        unclear = Note(
            "Those figures do not settle {names}: other values would meet them as well.",
            names=[HYPOTHESES[x].title for x in self.unclear],
        )
        missed = [self.missed.warning()] if self.missed else []
        return [told] * bool(names) + [unclear] * bool(self.unclear) + missed
