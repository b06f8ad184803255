"""The findings of an outcome, in sentences and in one short table."""

from collections.abc import Iterator
from typing import NamedTuple

from stochpop.report.wording import amount, between, chance, label_of, scaled_unit
from stochpop.results.outcome import Outcome
from stochpop.support import days
from stochpop.support.language import figure, say, worded
from stochpop.uncertainty.posterior import Posterior

_SUMMARISED = (
    "population",
    "share_65_plus",
    "old_age_dependency",
    "births",
    "deaths",
    "net_migration",
    "tfr",
    "e0_male",
    "e0_female",
)


class Cell(NamedTuple):
    value: str  # the median, or the central value where there are no draws
    band: str
    central: str


class Summary(NamedTuple):
    years: list[int]
    rows: dict[str, list[Cell]]
    footnote: str


def summary(outcome: Outcome) -> Summary:
    years = outcome.key_years
    rows = {}
    foreign = ["share_foreign"] if outcome.spec.foreign else []
    for name in (*_SUMMARISED, *foreign, *outcome.state.derived):
        table, cells, label = (
            outcome.indicator(name),
            [],
            label_of(name, outcome.state.derived, outcome.spec.reference_day),
        )
        if not len(table):  # a town has no rates of its own
            continue
        for year in years:
            row = table.loc[min(year, table.index[-1])]
            central = amount(label, row.central, short=True)
            if outcome.ensemble is None:
                cells.append(Cell(central, "", ""))
            else:
                band = between(label, row.q10, row.q90, short=True) if row.q90 > row.q10 else ""
                cells.append(Cell(amount(label, row.q50, short=True), band, central))
        rows[label.title] = cells
    footnote = say(
        "k is thousand, M million and B billion. The last flows and rates are of {year}.",
        year=outcome.until - 1,
    )
    for name in (x for x, own in outcome.state.derived.items() if own.unit):
        label = label_of(name, outcome.state.derived)
        unit = scaled_unit(label, outcome.indicator(name)["central"].max())[1]
        footnote += f" {label.title}: {unit}."
    return Summary(years, rows, footnote)


def what_is_shown(draws: int) -> str:
    return f"middle estimate and likely range (80%) of {draws:,} simulated futures"


def sentences(outcome: Outcome) -> list[str]:
    return list(_of_projection(outcome) if outcome.ensemble is None else _of_forecast(outcome))


def _of_projection(outcome: Outcome) -> Iterator[str]:
    population, old = (outcome.indicator(x)["central"] for x in ("population", "share_65_plus"))
    first, last = outcome.spec.base_year, outcome.until
    yield say(
        "The population goes from {start} in {first} to {end} in {last}.",
        start=amount("population", population[first]),
        end=amount("population", population[last]),
        first=first,
        last=last,
    )
    if first < (peak := population.idxmax()) < last:
        most = amount("population", population[peak])
        yield say("It peaks at {most} in {year}.", most=most, year=peak)
    start, end = (amount("share_65_plus", old[year]) for year in (first, last))
    yield say("The share aged 65 or over goes from {start} to {end}.", start=start, end=end)


def _of_forecast(outcome: Outcome) -> Iterator[str]:
    first, last = outcome.key_years[0], outcome.until

    def likely(name: str, year: int) -> str:
        row = outcome.indicator(name).loc[year]
        return between(name, row.q10, row.q90, likely=True)

    def value(name: str, year: int, column: str = "q50") -> str:
        return amount(name, outcome.indicator(name)[column][year])

    years = sorted({outcome.key_years[1], last})
    bands = [say("{band} in {year}", band=likely("population", x), year=x) for x in years]
    yield say(
        "{place} has {people} inhabitants on {date}. With 80% probability it has {bands}.",
        place=worded(outcome.region_name),
        people=value("population", first),
        date=days.dated(outcome.spec.reference_day, first),
        bands=say(", and ").join(bands),
    )
    yield say(
        "The middle estimate for {last} is {median}, against {central} in the central "
        "scenario. The chance "
        "that the population is then smaller than in {first} is {chance}.",
        first=first,
        last=last,
        median=value("population", last),
        central=value("population", last, "central"),
        chance=chance(outcome.chance_of_shrinking(outcome.draws_by_name["population"])),
    )
    yield say(
        "The share aged 65 or over goes from {share} to {shares} in {last} (80%). For every 100 "
        "people aged 15 to 64 there are then {ratios} of them, against {ratio} in {first}.",
        first=first,
        last=last,
        share=value("share_65_plus", first),
        shares=likely("share_65_plus", last),
        ratio=value("old_age_dependency", first),
        ratios=likely("old_age_dependency", last),
    )
    deaths, births = (outcome.draws_by_name[name][:, -2] for name in ("deaths", "births"))
    yield say(
        "In {year}, the chance that deaths outnumber births is {chance}, and net migration is "
        "{band} (80%).",
        year=last - 1,
        chance=chance(float((deaths > births).mean())),
        band=likely("net_migration", last - 1),
    )


def convergence(posterior: Posterior) -> str:
    """One line on the sampler, which is plain about failure."""
    if faults := posterior.faults():
        return say(
            "The fit has NOT converged: {faults}. Do not rely on these probabilities. Raise "
            "samples, warmup or target_acceptance under [sampler] in model.toml.",
            faults="; ".join(map(worded, faults)),
        )
    table = posterior.diagnostics
    if not posterior.has_chains:
        return say("The samples are your own, and stochpop has not checked their convergence.")
    if not len(table):
        return say("Every parameter is fixed, so nothing was fitted.")
    return say(
        "Technical check passed. The fit converged: R-hat at most {r_hat}, effective sample size "
        "at least {size}, {divergences} divergences.",
        r_hat=figure(table["r_hat"].max(), ".3f"),
        size=figure(table["ess_bulk"].min()),
        divergences=posterior.divergences,
    )
