"""History fits, kept by a hash of all that they depend on."""

import hashlib
import uuid
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np

from stochpop import cache
from stochpop.bayes.dynamics import Series
from stochpop.bayes.posterior import Posterior
from stochpop.bayes.priors import Prior
from stochpop.errors import StochpopError
from stochpop.spec.schema import Sampler


def _key(prior: Prior, history: Series, years: np.ndarray, settings: Sampler) -> str:
    digest = hashlib.sha256(f"{settings!r} {version('jax')} {version('numpyro')}".encode())
    for array in (*prior, *history, years):
        digest.update(np.asarray(array, float).tobytes())
    for module in ("dynamics", "priors", "sampler", "history_fit", "diagnostics", "posterior"):
        digest.update(Path(__file__).with_name(f"{module}.py").read_bytes())
    return digest.hexdigest()[:32]


def fit(prior: Prior, history: Series, years: np.ndarray, settings: Sampler) -> Posterior:
    """`history_fit.fit`, from the cache if it is there. A broken cache only costs time."""
    path = cache.folder() / "posteriors" / f"{_key(prior, history, years, settings)}.nc"
    with suppress(StochpopError):
        return Posterior.read(path)

    from stochpop.bayes import history_fit  # NumPyro and ArviZ take seconds to import

    posterior = history_fit.fit(prior, history, years, settings)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            posterior.write(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return posterior
