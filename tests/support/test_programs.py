"""What is kept between runs spares work, and never gives another answer."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from stochpop.support import cache
from stochpop.support.programs import Program

TRACED = []
VALUES = np.arange(4, dtype=np.float32)


def scaled(values, *, times=2):
    TRACED.append(times)
    return {"scaled": jnp.cumsum(values) * times}


def applied(values, *, function):
    return function(values)


def in_a_new_process(values=VALUES, **static):
    return Program(scaled)(values, **static)["scaled"].tolist()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCHPOP_CACHE_DIR", str(tmp_path))
    jax.clear_caches()
    TRACED.clear()
    return tmp_path


def traces_again(**options):
    jax.clear_caches()
    before = len(TRACED)
    assert in_a_new_process(**options) == [0, 2, 6, 12]
    return len(TRACED) > before


def test_a_program_is_traced_once_for_all_processes():
    assert traces_again()
    assert not traces_again()


def test_other_shapes_settings_and_precisions_are_other_programs():
    assert in_a_new_process() == [0, 2, 6, 12]
    assert in_a_new_process(times=3) == [0, 3, 9, 18]
    assert in_a_new_process(VALUES[:2]) == [0, 2]
    assert in_a_new_process(np.array([0.1])) == [np.float32(0.2)]
    with jax.enable_x64(True):
        assert in_a_new_process(np.array([0.1])) == [0.2]


@pytest.mark.parametrize("damage", ["changed", "cut", "emptied", "another's", "stale"])
def test_a_damaged_or_stale_program_is_made_again_and_kept(folder, monkeypatch, damage):
    in_a_new_process(times=3)
    (other,) = (folder / "programs").iterdir()
    in_a_new_process()
    (path,) = set((folder / "programs").iterdir()) - {other}
    content = path.read_bytes()
    if damage == "stale":
        monkeypatch.setattr(cache, "code_hash", lambda: "a later release")
    else:
        changed = content[:900] + bytes([content[900] ^ 1]) + content[901:]
        damaged = {"changed": changed, "cut": content[:-9], "another's": other.read_bytes()}
        path.write_bytes(damaged.get(damage, b""))
    assert traces_again()
    assert not traces_again()


def test_a_result_with_one_changed_byte_is_computed_again(folder):
    cache.by_key("sums", 1, lambda: np.full(9, 7, np.uint8))
    (path,) = (folder / "results").iterdir()
    path.write_bytes(path.read_bytes().replace(bytes([7] * 9), bytes([7] * 8 + [8])))
    assert cache.by_key("sums", 1, lambda: "again") == "again"
    assert cache.by_key("sums", 1, lambda: "and again") == "again"


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    (folder / "programs").touch()
    assert traces_again() and traces_again()


def test_a_users_function_is_never_kept(folder):
    assert Program(applied)(VALUES, function=lambda x: x + 1).tolist() == [1, 2, 3, 4]
    assert not list(folder.iterdir())


def test_a_program_can_be_differentiated():
    slopes = jax.grad(lambda x: Program(scaled)(x)["scaled"].sum())(VALUES)
    assert slopes.tolist() == [8, 6, 4, 2]


@pytest.mark.parametrize("module", ["jax.experimental.serialize_executable", "jax._src.config"])
def test_a_jax_without_the_unstable_parts_only_costs_time(monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    # Its own factor, so that what it leaves in JAX's cache does not reach the other tests.
    assert in_a_new_process(times=7) == in_a_new_process(times=7) == [0, 7, 21, 42]


def test_other_settings_of_random_numbers_are_another_key():
    usual = cache.digest("a fit")
    with jax.threefry_partitionable(not jax.config.jax_threefry_partitionable):
        assert cache.digest("a fit") != usual
    with jax.default_prng_impl("rbg"):
        assert cache.digest("a fit") != usual


@pytest.mark.parametrize("name", ["engine.py", "world.json", "en.toml"])
def test_the_code_and_the_files_that_ship_with_it_are_in_the_key(folder, monkeypatch, name):
    monkeypatch.setattr(cache, "_PACKAGE", folder)
    hashes = []
    for text in (b"a\n", b"a\r\n", b"b\n"):
        (folder / name).write_bytes(text)
        hashes.append(cache.code_hash.__wrapped__())
    assert hashes[0] == hashes[1] != hashes[2]


def test_the_versions_of_the_table_readers_are_in_the_key(monkeypatch):
    usual, versions = cache.digest("a table"), cache.library_versions()
    for reader in ("polars", "python-calamine"):
        assert reader in versions
        monkeypatch.setattr(cache, "library_versions", lambda x=reader: versions | {x: "0"})
        assert cache.digest("a table") != usual
