"""What each format of `model.toml` means. No other code asks which format a model has."""

from typing import NamedTuple


class Conventions(NamedTuple):
    """The defaults are today's. An older format keeps those that it was written for."""

    has_world_priors: bool = True  # or else the built-in ranges, and patterns that only fits move
    migration_is_rate: bool = True  # flows follow a draw's population
    censors_history: bool = True  # a value below the least of its path is kept as that much
    paths_hold_event_noise: bool = True  # an observed year's rates are off their course by it
    knows_recovery: bool = True  # a shipped model had its [recovered] and today's `agreement`


_SECOND = Conventions(paths_hold_event_noise=False, knows_recovery=False)
CONVENTIONS = {
    1: _SECOND._replace(has_world_priors=False, migration_is_rate=False, censors_history=False),
    2: _SECOND,
    3: Conventions(),
    4: Conventions(),  # it adds keys alone
}
FORMAT = max(CONVENTIONS)
