"""What a command prints when it is done. Modules that draw are imported only where needed."""

from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table

from stochpop.cli import terminal
from stochpop.inference.scores import HIGH_FERTILITY
from stochpop.modelfile import housing
from stochpop.modelfile.shipped import MODEL_FOLDER
from stochpop.report import findings, premises, regions
from stochpop.report.wording import chance, event_text
from stochpop.results import caveats, events, places
from stochpop.results.outcome import Outcome
from stochpop.results.revision import of_fit
from stochpop.support.age_groups import AgeGroup
from stochpop.support.folders import REPORT

if TYPE_CHECKING:
    from stochpop.backtests import Backtest
    from stochpop.comparisons import Comparison
    from stochpop.model import Recovery

_SHOWN = (
    "Population",
    "Share aged 65+",
    "Old-age dependency",
    "Net migration",
    "Total fertility rate",
)
_MOST_FAILURES = 5


def new_table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(heading, justify="right" if position else "left", no_wrap=not position)
    return table


def _show_place(outcome: Outcome, ages: tuple[AgeGroup, ...]) -> list[str]:
    from stochpop.report import place_page, profiles

    console, code = terminal.console(), place_page.subject(outcome).code
    place = place_page.profile(outcome, code, ages)
    console.print(outcome.state.places.described(code), style="bold")
    for premise in premises.of_user(outcome):
        console.print(premise, style="bold", soft_wrap=True)
    lines = profiles.answers(place)
    lines += ["A likely range should hold the outcome 4 times out of 5."] * place.has_bands
    if any(x.town == code for x in housing.of_files(outcome.state.files)):
        lines.append("These figures include the housing plan.")
    return [*lines, *([str(place.stand_in)] if place.stand_in else []), ""]


def _show_whole(outcome: Outcome) -> list[str]:
    console, summary = terminal.console(), findings.summary(outcome)
    what = str(outcome.central_label)
    if outcome.ensemble is not None:
        what = findings.what_is_shown(outcome.ensemble.draws)
    console.print(f"{outcome.title}: {what}", style="bold")
    for premise in premises.sentences(outcome):
        console.print(premise, style="bold", soft_wrap=True)
    # With bands, an 80-column terminal has no room for the base year.
    first = int(outcome.ensemble is not None)
    table = new_table("", *map(str, summary.years[first:]))
    for title in _SHOWN:
        cells = summary.rows[title][first:]
        table.add_row(title, *(f"{cell.value}\n{cell.band}".strip() for cell in cells))
        if title == "Population" and outcome.ensemble is not None:
            table.add_row("  central scenario", *(cell.central for cell in cells))
    console.print(table)
    lines = []
    if outcome.ensemble is not None:
        for event, probability in events.probabilities(outcome):
            text = event_text(event, outcome.until, outcome.state.derived)
            lines.append(f"{chance(probability):>9}  {text}")
        lines.append("")
        if places.by_region(outcome):
            lines.append(regions.shrinking_sentence(outcome))
            lines += (
                []
                if places.scores(outcome) is None
                else regions.score_sentences(places.scores(outcome))
            )
    return lines


def show_outcome(outcome: Outcome, out: Path, ages: tuple[AgeGroup, ...] = ()) -> None:
    console = terminal.console()
    lines = _show_place(outcome, ages) if outcome.is_of_place else _show_whole(outcome)
    if outcome.is_fit:
        from stochpop.report import fit_checks, revision

        if outcome.is_of_place:
            lines.append(f"In {outcome.spec.region_name} as a whole:")
        lines.append(fit_checks.change_sentence(outcome.whole))
        if (changes := of_fit(outcome.whole)) is not None:
            lines.append(revision.sentence(changes))
        if count := fit_checks.surprises(outcome.state.posterior.checks)[1]:
            lines.append(f"Observations outside the earlier forecast's 95% range: {count:,}.")
    elif outcome.ensemble is None and outcome.state.has_data:
        lines.append(f"Note: {caveats.stand_ins(outcome)[-1]}")
    lines += [
        f"Note: {note}" for note in outcome.state.notes if note not in caveats.warnings(outcome)
    ]
    has_report = (out / REPORT).exists()
    listing = "the report" if has_report else "run.json"
    if count := len(caveats.stand_ins(outcome)):
        lines.append(f"Stand-ins and limits that {listing} lists: {count}.")
    for line in lines:
        console.print(line, soft_wrap=True)
    for warning in caveats.warnings(outcome):
        console.print(str(warning), style="bold red", soft_wrap=True)
    if outcome.ensemble is not None:
        posterior = outcome.state.posterior
        colour = "bold red" if posterior.faults() else None
        console.print(findings.convergence(posterior), style=colour, soft_wrap=True)
    console.print(f"Report: {out / REPORT}" if has_report else f"Tables: {out}", soft_wrap=True)


def show_explanation(outcome: Outcome, out: Path) -> None:
    from stochpop.report import explanations

    console, shares = terminal.console(), explanations.table(outcome)
    table = new_table("Share of the variance", *shares["headings"])
    for title, cells in shares["rows"].items():
        table.add_row(title, *map(" ".join, cells))
    console.print(table)
    console.print(
        *explanations.totals(outcome), f"Report: {out / REPORT}", sep="\n", soft_wrap=True
    )


def show_recovery(recovery: "Recovery", out: Path) -> None:
    console, figures = terminal.console(), recovery.figures
    table = new_table("Change in", "Least", "Most", "Typical sd", "Unit")
    for name, rows in recovery.changes.groupby("hypothesis", sort=False):
        ends = (f"{x:+.2f}" for x in rows["change"].agg(["min", "max"]))
        table.add_row(name, *ends, f"{rows['sd'].median():.2f}", rows["unit"].iloc[0])
    before, after = (
        (figures[x] - figures["published"]).abs().sum() / figures["published"].sum()
        for x in ("before", "after")
    )
    console.print(table)
    console.print(
        f"The {len(figures):,} published figures were missed by {before:.3%}, and now by "
        f"{after:.3%}. The model is in {out / MODEL_FOLDER}.",
        soft_wrap=True,
    )


def show_comparison(comparison: "Comparison", out: Path) -> None:
    from stochpop.report import comparison_page

    console, totals = terminal.console(), comparison_page.totals(comparison.indicators())
    table = new_table("Population", *map(str, totals.columns))
    for name, cells in totals.iterrows():
        table.add_row(name, *cells)
    console.print(table)
    for name, (year, error, *_) in comparison_page.verdicts(comparison.errors()).items():
        console.print(f"{name}: off by {error} in {year}.", soft_wrap=True)
    for sentence in comparison_page.reasons(comparison.revision()):
        console.print(sentence, soft_wrap=True)
    console.print(f"Report: {out / REPORT}", soft_wrap=True)


def show_backtest(backtest: "Backtest", out: Path) -> None:
    # This imports NumPyro, which other summaries avoid.
    from stochpop.report import backtest_findings as found

    console, scores = terminal.console(), backtest.scores()
    several = scores["region"].nunique() > 1
    ratios = {"crps_ratio": "CRPS / baseline"}
    if several:
        ratios = {"crps_ratio": "CRPS ratio\nof means", "median_crps_ratio": "Median\nregion"}
    table = new_table("", "Forecasts", "In 80%", "In 95%", *ratios.values())
    for row in backtest.calibration().itertuples():
        coverage = (f"{value:.1f}%" for value in (row.coverage_80, row.coverage_95))
        errors = (found.ratio(getattr(row, column), ".3f") for column in ratios)
        table.add_row(row.indicator, f"{row.forecasts:,}", *coverage, *errors)
    console.print(table)
    kind = f"fertility (high is a TFR of {HIGH_FERTILITY:g} or more)"
    kind = "level and size" if "level" in scores else kind
    groups = {"years ahead": found.by_horizon(scores), kind: found.by_kind(scores)}
    for title, (headings, rows) in groups.items():
        if len(headings) > 1:
            console.print(f"Percent in the 80/95% bands, by {title}", style="bold")
            table = new_table("", *headings)
            for name, cells in rows.items():
                table.add_row(name, *(f"{x[0]:.0f}/{x[1]:.0f}" if x else "" for x in cells))
            console.print(table)
    fans = found.population_fans(scores)
    for line in filter(None, (*found.share_sentences(scores), fans.choice, *fans.sentences())):
        console.print(line, soft_wrap=True)
    if backtest.notes:
        console.print("The report lists what was left out, and the stand-ins.")
    verdict, unconverged = found.convergence(backtest._done.fits())
    console.print(verdict, style="bold red" if unconverged else None, soft_wrap=True)
    warning, failures = found.failure_sentences(backtest.failures())
    if failures:
        console.print(warning, style="bold red", soft_wrap=True)
        for line in failures[:_MOST_FAILURES]:
            console.print(f"  {line}", style="red", soft_wrap=True)
        if rest := len(failures[_MOST_FAILURES:]):
            console.print(f"  And {rest:,} more.", style="red")
    console.print(f"Report: {out / REPORT}", soft_wrap=True)
