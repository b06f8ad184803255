"""What the reader of an outcome must know: its warnings, and what stands in for missing data."""

from collections.abc import Iterator

from stochpop.inference import conditioning, departures, derived_draws
from stochpop.modelfile import unused_keys
from stochpop.modelfile.parsing import CENTRAL
from stochpop.results import events, places, solved, town_notes
from stochpop.results.outcome import Outcome
from stochpop.scenario import history, starting_values, weights
from stochpop.support.memo import once
from stochpop.support.notes import Note, term
from stochpop.uncertainty.indicators import OF_GROUPS

_FEW_YEARS_OF_WEIGHTS = 6
_YEARS_HELD = 5  # for which age patterns may stand still without a note


def warnings(outcome: Outcome) -> list[Note]:
    stated = [x for x in (*outcome.state.notes, *_of_scenario(outcome)) if x.is_warning]
    if outcome.ensemble is None:
        return stated
    return stated + _out_of_date(outcome) + conditioning.warnings_of(outcome.ensemble)


@once
def _of_scenario(outcome: Outcome) -> list[Note]:
    """What stands in, and what was said and could not be honoured."""
    state = outcome.state
    uses_age = any(x.uses_retirement_age for x in state.own_derived.values())
    return [
        *state.central().stand_ins,
        *(state.regional().stand_ins if state.spec.regions else ()),
        *unused_keys.warnings(state.files, uses_age),
        *_of_regional_weights(outcome),
        *solved.warnings(outcome.whole),
        *places.missed_observations(outcome),
        *town_notes.stand_ins(outcome),
    ]


def of_indicator(outcome: Outcome, name: str, is_of_region: bool) -> list[Note]:
    """The stand-ins to show beside its figure, of the whole or of any region."""
    own, found = outcome.state.derived.get(name), []
    is_of_region = is_of_region and outcome.spec.regions is not None
    if own is not None and any(
        outcome.state.derived.get(x, own).weights is not None for x in own.ratio or [name]
    ):
        found.append(
            Note(
                "This figure rests on weights by age, such as rates or costs. See the "
                "stand-ins and limits."
            )
            if not is_of_region
            else Note("Stand-in: this region has the weights by age of the whole, and not its own.")
        )
    if name in OF_GROUPS and outcome.spec.stand_ins:
        found.append(Note("This figure rests in part on estimates. See the stand-ins and limits."))
    if is_of_region and (outcome.spec.stand_ins or outcome.state.regional().stand_ins):
        found.append(
            Note(
                "This region's figures are stochpop's own. Estimates stand in for some of its "
                "data: "
                "see the stand-ins and limits."
            )
        )
    return found


def _of_regional_weights(outcome: Outcome) -> list[Note]:
    names = [term(name) for name, x in outcome.state.derived.items() if x.weights is not None]
    note = Note(
        "Every region uses the same weights for {names}, as a stand-in for its own. A region's "
        "bands do not allow for the error that this causes.",
        names=names,
    )
    return [note] if names and (outcome.spec.regions or outcome.spec.towns) else []


def _of_uncertain_weights(outcome: Outcome) -> Iterator[Note]:
    state = outcome.state
    for name, definition in state.derived.items():
        years = weights.observed_years(definition, state.spec.base_year)
        if definition.uncertainty == "history" and len(years) < _FEW_YEARS_OF_WEIGHTS:
            yield Note(
                "The uncertainty of the weights of {name} is mostly a judgement. Estimating it "
                "takes {enough} years of data, and there are data for only {count}.",
                name=term(name),
                count=len(years),
                enough=_FEW_YEARS_OF_WEIGHTS,
            )
    if derived_draws.laws(state) and (state.likelihoods or state.has_own_samples):
        yield Note(
            "The NumPyro model treats the weights of derived indicators as fixed. So your "
            "likelihood or samples do not narrow the uncertainty of the weights."
        )


def _out_of_date(outcome: Outcome) -> list[Note]:
    """A fit has put the data in the scenario's place, and another scenario makes no claim."""
    state = outcome.state
    if state.has_data or state.scenario != CENTRAL or not state.spec.conventions.is_current:
        return []
    return list(departures.warnings(state.files))


@once
def stand_ins(outcome: Outcome) -> list[Note]:
    state, notes = outcome.state, list(_of_scenario(outcome))
    if outcome.ensemble is None:
        fitted = Note("This is the model's own scenario. The fit to data shows only in forecasts.")
        return notes + [fitted] * state.has_data
    notes += _out_of_date(outcome) + starting_values.notes(state.files)
    notes += _of_uncertain_weights(outcome)
    if unlearned := history.unlearned_paths(state.files, state.observed):
        notes.append(
            Note(
                "There is little or no history of {names}, so the priors stand in for "
                "what it would show of their uncertainty.",
                names=[term(x) for x in unlearned],
            )
        )
    if len(events.probabilities(outcome.whole)) < len(state.spec.events):
        notes.append(Note("Events of the model file that fall outside this forecast are left out."))
    drawn = outcome.ensemble.deviations.yearly
    if "patterns" not in drawn:
        notes.append(Note("The age patterns of births and of migrants carry no uncertainty."))
    elif state.fitted_years > _YEARS_HELD and state.posterior.samples("patterns") is None:
        notes.append(
            Note(
                "A fit to totals holds the age patterns of births, deaths and migrants until its "
                "data end, in {year}. So its bands for single ages are too narrow.",
                year=state.spec.base_year + state.fitted_years,
            )
        )
    if "groups" in drawn:
        notes.append(
            Note(
                "How far foreigners' fertility and migration may stray from natives' is a "
                "judgement, in [priors.groups]. It is not learned from a history, and no backtest "
                "has scored the bands of the foreign population."
            )
        )
    elif state.strata.groups:
        notes.append(
            Note("The native and foreign populations share each simulated future's deviations.")
        )
    return notes
