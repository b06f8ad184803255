"""The findings of an outcome, in sentences and in one short table."""

from collections.abc import Iterator
from typing import NamedTuple

from stochpop.bayes.posterior import Posterior
from stochpop.report.wording import amount, between, chance, labels_with
from stochpop.workflow.outcome import Outcome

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
    for name in (*_SUMMARISED, *foreign, *outcome.derived):
        table, cells, label = outcome.indicator(name), [], labels_with(outcome.derived)[name]
        for year in years:
            row = table.loc[min(year, table.index[-1])]
            central = amount(label, row.central, short=True)
            if outcome.ensemble is None:
                cells.append(Cell(central, "", ""))
            else:
                band = (
                    between(label, row.q10, row.q90, "to", short=True) if row.q90 > row.q10 else ""
                )
                cells.append(Cell(amount(label, row.q50, short=True), band, central))
        rows[label.title] = cells
    footnote = f"M is million and k thousand. The last flows and rates are of {outcome.until - 1}."
    return Summary(years, rows, footnote)


def sentences(outcome: Outcome) -> list[str]:
    return list(_of_projection(outcome) if outcome.ensemble is None else _of_forecast(outcome))


def _of_projection(outcome: Outcome) -> Iterator[str]:
    population, old = (outcome.indicator(x)["central"] for x in ("population", "share_65_plus"))
    first, last = outcome.spec.base_year, outcome.until
    yield (
        f"The population goes from {amount('population', population[first])} in {first} to "
        f"{amount('population', population[last])} in {last}."
    )
    if first < (peak := population.idxmax()) < last:
        yield f"It peaks at {amount('population', population[peak])} in {peak}."
    yield (
        f"The share aged 65 or over goes from {amount('share_65_plus', old[first])} to "
        f"{amount('share_65_plus', old[last])}."
    )


def _of_forecast(outcome: Outcome) -> Iterator[str]:
    first, last = outcome.key_years[0], outcome.until

    def likely(name: str, year: int) -> str:
        row = outcome.indicator(name).loc[year]
        return f"between {between(name, row.q10, row.q90, 'and')}"

    def value(name: str, year: int, column: str = "q50") -> str:
        return amount(name, outcome.indicator(name)[column][year])

    midway = outcome.key_years[1]
    sooner = f"{likely('population', midway)} in {midway}, and " if midway < last else ""
    yield (
        f"{outcome.spec.region_name} has {value('population', first)} inhabitants on 1 January "
        f"{first}. With 80% probability it has {sooner}{likely('population', last)} in {last}."
    )
    draws = outcome.draws
    smaller = (draws["population"].sel(year=last) < draws["population"].sel(year=first)).mean()
    yield (
        f"The median for {last} is {value('population', last)}, against "
        f"{value('population', last, 'central')} in the central scenario. The chance that the "
        f"population is then smaller than in {first} is {chance(float(smaller))}."
    )
    yield (
        f"The share aged 65 or over goes from {value('share_65_plus', first)} to "
        f"{likely('share_65_plus', last)} in {last} (80%). For every 100 people aged 15 to 64 "
        f"there are then {likely('old_age_dependency', last)} of them, against "
        f"{value('old_age_dependency', first)} in {first}."
    )
    shrinking = (draws["deaths"] > draws["births"]).sel(year=last - 1).mean()
    yield (
        f"In {last - 1}, the chance that deaths outnumber births is {chance(float(shrinking))}, "
        f"and net migration is {likely('net_migration', last - 1)} (80%)."
    )


def convergence(posterior: Posterior) -> str:
    """One line on the sampler, which is plain about failure."""
    if faults := posterior.faults():
        return (
            f"The fit has NOT converged: {'; '.join(faults)}. Do not rely on these probabilities. "
            "Raise samples, warmup or target_acceptance under [sampler] in model.toml."
        )
    table = posterior.diagnostics
    if not len(table):
        return "Every parameter is fixed, so nothing was fitted."
    return (
        f"The fit converged: R-hat at most {table['r_hat'].max():.3f}, effective sample size at "
        f"least {table['ess_bulk'].min():,.0f}, {posterior.divergences} divergences."
    )
