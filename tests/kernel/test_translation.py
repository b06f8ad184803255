"""A kernel computes what JAX computes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from stochpop import kernel
from stochpop.kernel import LANES, Kernel, machine
from stochpop.support import runtime

pytestmark = pytest.mark.usefixtures("x64")
RANDOM = np.random.default_rng(0)
SHARED, OWN = RANDOM.normal(size=(6, 7)), RANDOM.normal(size=(2 * LANES + 3, 7, 5))


def of_every_kind(shared, own):
    def step(carried, row):
        return jnp.tanh(carried @ row) + carried / 2, carried.sum() * row

    last, rows = jax.lax.scan(step, own[0], own)
    place = jnp.clip(jnp.floor(3 * own[0]).astype(int), 0, 5)
    return {
        "product": jnp.einsum("ab,bc->ca", shared, own),
        "long product": shared.reshape(3, 14) @ own.reshape(-1)[:28].reshape(14, 2),
        "views": jnp.concatenate([own.T[:, 1:6:2], own.reshape(5, 7)[:, :2]], axis=1),
        "reduced": jnp.stack([own.sum(axis=0), own.max(axis=0), own.min(axis=0)]),
        "chosen": jnp.where((own > 0) & (own < 1), own**3, jnp.sqrt(abs(own))),
        "looked up": jnp.asarray(shared)[place],
        "added": own.at[np.array([1, 3, 1])].add(own[:3]).at[0].set(2.0),
        "last": last,
        "rows": rows,
        "the same in all": shared * 2,
    }


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.delattr(kernel, "_by_xla")


def assert_as_jax(function, found, rtol=1e-12):
    wanted = jax.vmap(function, (None, 0))(SHARED, OWN)
    assert found.keys() == wanted.keys()
    for name, values in wanted.items():
        np.testing.assert_allclose(found[name], values, rtol, rtol, err_msg=name)


@pytest.mark.parametrize(("is_single", "rtol"), [(False, 1e-12), (True, 1e-5)])
def test_operations_of_every_kind(no_fallback, is_single, rtol):
    found = Kernel(of_every_kind)(SHARED, OWN, is_single=is_single)
    assert_as_jax(of_every_kind, found, rtol)
    assert found["chosen"].dtype == (np.float32 if is_single else float)


@pytest.mark.parametrize("is_single", [False, True])
def test_a_draw_does_not_depend_on_the_threads_or_on_its_neighbours(monkeypatch, is_single):
    run = Kernel(of_every_kind)
    together = run(SHARED, OWN, is_single=is_single)
    for cores, draws in [(1, slice(None)), (5, slice(None)), (2, slice(3, 4)), (2, slice(5, 16))]:
        for module in (kernel, runtime):
            monkeypatch.setattr(module, "cores", lambda cores=cores: cores)
        for name, values in run(SHARED, OWN[draws], is_single=is_single).items():
            np.testing.assert_array_equal(values, together[name][draws])


def elementary(_, x, xp=jnp, expit=jax.nn.sigmoid):
    functions = xp.exp, xp.expm1, xp.log, xp.log1p, xp.tanh, xp.arcsinh
    others = {"logistic": expit(x), "power": x**1.7, "cube": x ** xp.array(3.0)}
    return {f.__name__: f(x) for f in functions} | others


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_elementary_functions_are_exact_to_a_few_bits(no_fallback, dtype):
    sizes = np.geomspace(1e-9, 80, 997)
    x = np.r_[sizes, -sizes, 0, np.nan, 1, -1, 1e4, -1e4].astype(dtype).reshape(-1, 100)
    found = Kernel(elementary)((), x.astype(float), is_single=dtype is np.float32)
    with np.errstate(all="ignore"):
        exact = elementary((), x.astype(float), np, special.expit)
    for name, values in exact.items():
        # A power is exp(y log x), which multiplies the error of the logarithm.
        bits = 128 if name in ("power", "cube") else 8
        np.testing.assert_allclose(found[name], values, bits * np.finfo(dtype).eps, err_msg=name)


def with_a_sort(shared, own):
    return {"sorted": shared @ jnp.sort(own, axis=0)}


def test_what_cannot_be_translated_is_left_to_xla():
    assert_as_jax(with_a_sort, Kernel(with_a_sort)(SHARED, OWN))


def test_so_is_everything_if_the_system_forbids_new_code(monkeypatch):
    def forbidden(_):
        raise OSError

    monkeypatch.setattr(machine, "Loaded", forbidden)
    assert_as_jax(of_every_kind, Kernel(of_every_kind)(SHARED, OWN))
