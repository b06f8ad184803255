"""Every random part of the model. The NumPyro model, the draws, `explain` and storage walk this."""

from pkgutil import resolve_name

from stochpop.uncertainty.component import Component

# Each is a module of this folder and its class, in the order in which they enter the engine.
_LISTED = (
    "paths.Paths",
    "groups.GroupGaps",
    "patterns.Patterns",
    "patterns.Shapes",
    "base_error.BaseError",
    "event_noise.NoiseOfEvents",
    "regions.RegionalDeviations",
)
_CLASSES = (resolve_name(f"{__name__}.{name.replace('.', ':')}") for name in _LISTED)
COMPONENTS: dict[str, Component] = {kind.name: kind() for kind in _CLASSES}
