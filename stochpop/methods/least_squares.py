"""Fitting a curve's parameters by nonlinear least squares."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import numpy as np

from stochpop.support.errors import StochpopError

Residuals = Callable[..., jax.Array]


@partial(jax.jit, static_argnums=0)
def _with_jacobian(residuals: Residuals, x: jax.Array, data: tuple) -> tuple[jax.Array, ...]:
    return jax.jacfwd(lambda at: (residuals(at, *data),) * 2, has_aux=True)(x)[::-1]


def best_fit(
    what: str,
    residuals: Residuals,
    data: tuple,
    starts: Sequence[np.ndarray],
    bounds: tuple[np.ndarray, np.ndarray],
    worst: float,
) -> np.ndarray:
    """The `x` within `bounds` with the least squares of `residuals(x, *data)`, from any start.

    The fit has failed if the root mean square of the residuals stays above `worst`.
    """
    from scipy.optimize import least_squares  # slow to import

    def part(index: int) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: np.asarray(_with_jacobian(residuals, x, data)[index])

    fits = [
        least_squares(part(0), start, part(1), bounds, x_scale="jac", max_nfev=400)
        for start in np.clip(starts, *bounds)
        if np.isfinite(part(0)(start)).all()
    ]
    best = min(fits, key=lambda fit: fit.cost, default=None)
    if best is None or not np.sqrt(np.mean(best.fun**2)) <= worst:
        raise StochpopError(
            f"The fit of {what} failed: no such curve comes near these rates. Check their unit, "
            "and that they are by single age."
        )
    return best.x
