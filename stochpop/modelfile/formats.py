"""What each format of `model.toml` means. No other code asks which format a model has."""

from typing import NamedTuple

from stochpop.data.graduation import FIRST_TAIL, TAIL, Tail
from stochpop.uncertainty.path import GENERATION


class Conventions(NamedTuple):
    """The defaults are today's. An older format keeps those that it was written for."""

    generation: int = GENERATION  # of the probability model and its priors
    migration_is_rate: bool = True  # flows follow a draw's population
    censors_history: bool = True  # a value below the least of its path is kept as that much
    paths_hold_event_noise: bool = True  # an observed year's rates are off their course by it
    knows_recovery: bool = True  # a shipped model had its [recovered] and today's `agreement`
    tail: Tail = TAIL  # of a region's open age group
    reshapes_any_fertility: bool = True  # `mean_age` and `scale` act under every method
    scenarios_replace_levers: bool = True  # by a hypothesis of their own
    takes_regional_migration: bool = True  # a region's future net migration is a hypothesis

    @property
    def has_world_priors(self) -> bool:
        """Or else it has the built-in ranges, and patterns that only fits move."""
        return self.generation > 1

    @property
    def has_scenario_errors(self) -> bool:
        """By default."""
        return self.generation > 2

    @property
    def is_current(self) -> bool:
        return self.generation == GENERATION


_THIRD = Conventions(
    generation=2,
    tail=FIRST_TAIL,
    reshapes_any_fertility=False,
    scenarios_replace_levers=False,
    takes_regional_migration=False,
)
_SECOND = _THIRD._replace(paths_hold_event_noise=False, knows_recovery=False)
CONVENTIONS = {
    1: _SECOND._replace(generation=1, migration_is_rate=False, censors_history=False),
    2: _SECOND,
    3: _THIRD,
    4: _THIRD,  # it adds keys alone
    5: Conventions(),
    6: Conventions(),  # it adds [towns]
}
FORMAT = max(CONVENTIONS)
