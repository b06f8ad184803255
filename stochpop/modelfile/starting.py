"""Starting a model folder: a copy of a model, or a draft from data."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from stochpop.data import cells, graduation
from stochpop.data import rows as array_rows
from stochpop.data import table as tables
from stochpop.data.given import Data, GivenTables, read_data
from stochpop.data.reading import region_code
from stochpop.data.regions import of_region, region_name
from stochpop.data.revision import revise
from stochpop.data.table import Table, known_at
from stochpop.modelfile import files as model_files
from stochpop.modelfile import gaps, supplies, uses
from stochpop.modelfile.draft import Draft
from stochpop.modelfile.files import MODEL_FILE, ModelFiles
from stochpop.modelfile.layout import Layout, layout
from stochpop.modelfile.schema import UNNAMED
from stochpop.modelfile.shipped import MODEL_FOLDER, locate
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.support import days, limits
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, distinct, term
from stochpop.uncertainty import world

_YEARS_BY_AGE = 6
_REGIONAL_YEARS = 15
_DEFAULT_YEARS = 50
# A projected population starts at its base year, unless the table holds a long past as well.
_OLDEST_EDITION = 15
_SHORTEST_EDITION, _EDITION_LEAD_IN = 3, 5  # years from the base year, and before it
_RESULTS = ("population", "births", "deaths")
_FAMILIES = {
    **dict.fromkeys(["births", "tfr", "asfr", "mean_age_at_childbearing"], "fertility"),
    **dict.fromkeys(["deaths", "e0", "qx", "mx"], "mortality"),
    **dict.fromkeys(["immigration", "emigration", "net_migration"], "migration"),
}


def copy_of(model: str) -> ModelFiles:
    folder = locate(model)
    return model_files.read_folder(
        folder if (folder / MODEL_FILE).is_file() else folder / MODEL_FOLDER, model
    )


def shipped_history(region: str, day: str = days.NEW_YEAR) -> Table | None:
    """The longest history of `region` that stochpop ships."""
    if (region, day) != ("ES", days.NEW_YEAR):
        return None
    inputs = copy_of("ine-2026")
    base = inputs.tables[str(inputs.spec.population.table)]
    return revise(inputs.history(), base)[0]


class NewModel(NamedTuple):
    model: ModelFiles  # whose `stand_ins` list all that was assumed, or left out, to make it
    uses: list[uses.Use]


def this_year() -> int:
    """A table that reaches beyond it is a projection, whatever else it holds."""
    return date.today().year


def from_data(
    data: Data,
    folder: Path,
    region: str | None,
    base_year: int | None,
    until: int | None,
    whole: str | None = None,
    smooth_ages: bool = False,
) -> NewModel:
    if region is not None and whole is not None:
        raise StochpopError("Give --region to model one region, or --whole for all, but not both.")
    if not (given := read_data(data)).tables:
        raise StochpopError("A new model needs at least one table of data.")
    return from_tables(given, folder, region, base_year, until, whole, smooth_ages)


def from_tables(
    given: GivenTables,
    folder: Path,
    region: str | None,
    base_year: int | None,
    until: int | None,
    whole: str | None,
    smooth_ages: bool = False,
) -> NewModel:
    day, given = given.day, _without_other_days(given).of_one_day()
    parts, assumed = None, list(given.notes)
    names = [source["name"] for source in given.sources]
    has_moves = any((table["measure"] == "moves").any() for table in given.tables)
    if whole is not None or (region is None and has_moves):
        regions = layout(given.tables, whole, base_year)
        parts, base_year, region = regions.parts, regions.base_year, regions.parts.strata.whole
        assumed += regions.notes
        planned = _regional_hypotheses(regions, assumed)
        found = {", ".join(names): _of_whole(regions, planned)}
    else:
        region = region_code(region) if region else _only_region(given.tables)
        names = [x if names.index(x) == n else f"{x} ({n + 1})" for n, x in enumerate(names)]
        found = {x: of_region(y, region) for x, y in zip(names, given.tables, strict=True)}
    today = this_year()
    editions = {name: table for name, table in found.items() if table["year"].max() > today}
    if base_year is not None or not editions:
        start = base_year or _latest_pyramid(found.values())
        for name in (x for x in found if x not in editions and _is_past_edition(found[x], start)):
            editions[name] = found[name]
            assumed.append(
                Note(
                    "{file} is taken as a projection from {year}, though its years have passed. "
                    "If it holds observations, leave it out, and fit the model to it.",
                    file=name,
                    year=start,
                )
            )
    usual = world.known_before(base_year or today)
    projected = [gaps.completed(table, usual, assumed) for table in editions.values()]
    recorded = tables.combine(table for name, table in found.items() if name not in editions)
    recorded = gaps.completed(recorded, usual, assumed)
    if base_year is None:
        base_year = _base_year(recorded, projected, today)

    history = _history(recorded, projected, base_year, assumed)
    scenario = tables.combine(
        x[(x["year"] >= base_year) & ~x["measure"].isin(_RESULTS)] for x in projected
    )
    if until is None:
        until = (
            int(scenario["year"].max()) + 1
            if len(scenario)
            else base_year + (_DEFAULT_YEARS if parts is None else _REGIONAL_YEARS)
        )
    limits.check_whole_number("until", until, base_year + 1, base_year + limits.MAX_YEARS)

    borrowed = None if parts is None else _borrowed_history(region, history, base_year, day)
    draft = Draft(
        history if borrowed is None else revise(borrowed, history)[0],
        scenario,
        base_year,
        day=day,
        smooths_ages=smooth_ages,
    )
    draft.add_share_of_boys(pd.concat([tables.empty(), *projected]))
    if borrowed is not None:
        draft.assumed.append(
            Note("Where the data lack Spain's history, that which stochpop ships stands in.")
        )
    if parts is not None:
        draft.add_regions(
            pd.concat([supplies.worth_keeping(parts, base_year, until), planned.rows]),
            regions.listed,
        )
    taken = list(uses.listed(found, history, scenario, base_year, set(editions)))
    draft.assumed += distinct([*assumed, *(use.note() for use in taken if use.is_left)])
    if day != days.NEW_YEAR:
        draft.assumed.append(
            Note(
                "A year's events and rates in the data are taken as those of the twelve months "
                "from {day}. If they are of calendar years, they are half a year early.",
                day=days.worded(day),
            )
        )
    place = Note.verbatim(region_name(region), es=region_name(region, "es"))
    top = {
        "title": Note("{place}, {first}-{last}", place=place, first=base_year, last=until),
        "region": region,
        "region_name": place,
        "horizon": until,
        "central_label": Note("Published scenario") if len(scenario) else Note("Default centre"),
        "sources": [
            f"{source['name']} (SHA-256 {source['sha256'][:12]})" for source in given.sources
        ],
    }
    return NewModel(model_files.from_files(draft.files(top), folder.name, folder), taken)


def _latest_pyramid(found: Iterable[Table]) -> int:
    years = (x["year"][(x["measure"] == "population") & ~cells.is_all_ages(x)] for x in found)
    return int(max((x.max() for x in years if len(x)), default=this_year()))


def _is_past_edition(table: Table, base_year: int) -> bool:
    """Whether a table that ends before today holds hypotheses from the base year on.

    It does if it starts near the base year, or if the events that it counted stop there.
    """
    is_later, is_result = ~known_at(table, base_year), table["measure"].isin(_RESULTS)
    if not (table["year"][~is_result] >= base_year + _SHORTEST_EDITION - 1).any():
        return False
    is_event = table["measure"].isin(["births", "deaths"])
    stops_counting = is_event.any() and not (is_result & is_later).any()
    return bool(table["year"].min() >= base_year - _EDITION_LEAD_IN or stops_counting)


def _without_other_days(given: GivenTables) -> GivenTables:
    kept, notes, day = [], list(given.notes), given.day
    for table, source in zip(given.tables, given.sources, strict=True):
        is_stock = table["measure"] == "population"
        if is_stock.any() and not days.are_alike(table["day"][is_stock].iloc[0], day):
            table = table[~is_stock]
            notes.append(
                Note(
                    "Warning: the population in {file} is left out, as it is not that of {day}.",
                    file=source["name"],
                    day=days.worded(day),
                )
            )
        kept += [(table, source)] if len(table) else []
    return GivenTables([x for x, _ in kept], tuple(x for _, x in kept), tuple(notes))


def _history(recorded: Table, projected: list[Table], base_year: int, notes: list[Note]) -> Table:
    """What was observed, and a published projection's rows only where nothing like them was."""
    recorded = recorded[known_at(recorded, base_year)]
    before = tables.combine(table[known_at(table, base_year)] for table in projected)
    is_stock = before["measure"] == "population"
    if is_stock.any() and before["year"][is_stock].min() == base_year:
        # That is no projection, but the estimate from which the edition started.
        history, revised = revise(recorded, before[is_stock])
        if revised:
            notes.append(
                Note(
                    "The projection's own base population goes before the other data of {year}.",
                    year=base_year,
                )
            )
    else:
        history = revise(before[is_stock], recorded)[0]
    others = before[~is_stock & ~_is_observed(before, recorded)]
    if not (recorded["year"][recorded["measure"] == "population"] == base_year).any() and (
        (before["year"][is_stock] < base_year).any()
    ):
        notes.append(Note("The base population is a projected one, not an observed one."))
    return tables.combine([history, others])


def _is_observed(rows: Table, recorded: Table) -> pd.Series:
    """Whether `recorded` has a row's measure and year, or counts by age from which that follows."""

    def keys(table: Table, names: pd.Series) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([names, table["year"]])

    by_age = recorded[~cells.is_all_ages(recorded)]
    telling = by_age[by_age["year"].isin(by_age["year"][by_age["measure"] == "population"])]
    same = keys(rows, rows["measure"]).isin(keys(recorded, recorded["measure"]))
    kin = (keys(x, x["measure"].map(_FAMILIES)) for x in (rows, telling))
    return pd.Series(same | pd.MultiIndex.isin(*kin), rows.index)


def _regional_hypotheses(regions: Layout, notes: list[Note]) -> StrataTables:
    """A region's rows from the base year on are hypotheses if they reach beyond today."""
    later = supplies.later_rates(regions.parts, regions.base_year)
    is_planned = later.groupby("measure")["year"].transform("max") > this_year()
    is_planned &= later["measure"].isin(supplies.HYPOTHESES)
    if not is_planned.all():
        notes.append(
            Note(
                "The regions' {names} from {year} on are left out. Only a TFR or net migration "
                "that reaches beyond today is taken as a region's hypothesis.",
                names=[term(x) for x in later["measure"][~is_planned].unique()],
                year=regions.base_year,
            )
        )
    return StrataTables(regions.parts.strata, [later[is_planned]])


def _of_whole(regions: Layout, planned: StrataTables) -> Table:
    """Its own rows, and the sums of its regions, which for the base population go first."""
    parts, base_year, whole = regions.parts, regions.base_year, regions.parts.strata.whole
    rows = parts.rows
    known = parts.where(known_at(rows, base_year) & (rows["year"] >= regions.first_whole_year))
    own = [
        x[(x["region"] == whole) & (x["measure"] != "moves")]
        for x in map(parts.strata.in_codes, regions.tables)
    ]
    recent = known.where(known.rows["year"] >= base_year - _YEARS_BY_AGE)
    sums = revise(known.summed(only_totals=True), recent.summed())[0]
    stated = tables.combine(of_region(x, whole) for x in own if len(x))
    is_stock, people = stated["measure"] == "population", parts.population.loc[base_year].sum()
    if total := cells.total(stated[is_stock & (stated["year"] == base_year)]):
        # A gap between the two would pass for the last year's migration.
        stated.loc[is_stock, "value"] *= people / total[0]
    base = sums[sums["year"] == base_year]
    if base_year not in graduation.pyramids(base):  # the regions' age groups differ
        counts = {base_year: parts.pyramids[base_year].sum(axis=0)}
        base = array_rows.of_arrays("population", counts).assign(region=whole)
    sums = pd.concat([sums, planned.summed(only_totals=True)]) if len(planned.rows) else sums
    return revise(revise(sums, stated)[0], base)[0]


def _borrowed_history(region: str, history: Table, base_year: int, day: str) -> Table | None:
    shipped = shipped_history(region, day)
    if shipped is None:
        return None
    lacking = ~shipped["measure"].isin(history["measure"]) | (
        shipped["year"] < history["year"].min()
    )
    return shipped[known_at(shipped, base_year) & lacking & cells.is_all_ages(shipped)]


def _only_region(found: list[Table]) -> str:
    """The one region that every table naming any has."""
    named = [set(table["region"]) - {""} for table in found]
    named = [regions for regions in named if regions]
    common = sorted(set.intersection(*named)) if named else [UNNAMED]
    if len(common) != 1:
        listed = ", ".join((common or sorted(set.union(*named)))[:12])
        raise StochpopError(
            f"The data are of several regions ({listed}). Choose one with --region, or model "
            "them all with --whole NAME."
        )
    return common[0]


def _base_year(recorded: Table, projected: list[Table], today: int) -> int:
    for table in projected:
        years = table.loc[table["measure"] == "population", "year"]
        if years.max() > today and years.min() >= today - _OLDEST_EDITION:
            return int(years.min())
    everything = revise(tables.combine(x[x["year"] <= today] for x in projected), recorded)[0]
    years = graduation.pyramids(everything)
    if not years:
        raise StochpopError(f"The data have no population {graduation.what_is_lacking(everything)}")
    return max(years)
