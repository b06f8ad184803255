"""Every path. Each module of this folder adds those in its `PATHS`."""

import pkgutil
from collections.abc import Iterable
from importlib import import_module

from stochpop.uncertainty.path import UncertainPath

# Random numbers are dealt out in order, so later modules come after these.
_FIRST = ("fertility", "mortality", "migration")
_MODULES = dict.fromkeys([*_FIRST, *(module.name for module in pkgutil.iter_modules(__path__))])

PATHS: dict[str, UncertainPath] = {
    path.name: path for name in _MODULES for path in import_module(f"{__name__}.{name}").PATHS
}
PARAMETERS = {f"{x.section}.{key}": y for x in PATHS.values() for key, y in x.parameters.items()}


def paths_of(parameters: Iterable[str]) -> list[UncertainPath]:
    """Those that these parameters govern. A stored fit has none that were added after it."""
    sections = {name.partition(".")[0] for name in parameters}
    return [path for path in PATHS.values() if path.section in sections]
