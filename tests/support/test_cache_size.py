import os

import pytest
from helpers import stochpop_command

from stochpop import StochpopError
from stochpop.regions.store import folder_for
from stochpop.support import cache


@pytest.fixture(autouse=True)
def small_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCHPOP_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("STOCHPOP_CACHE_GB", "0.00025")


def test_what_was_used_least_recently_goes_first():
    def kept(name):
        return cache.by_key(name, 0, lambda: bytes(100_000))

    for age, name in enumerate("ab"):
        kept(name)
        os.utime(cache.entry("results", name, 0), (age, age))
    kept("a"), kept("c")
    assert sorted(path.name[0] for path, _ in cache.files_in(cache.KEPT)) == ["a", "c"]


def test_the_command_clears_all_but_what_is_in_use_or_not_its_own(tmp_path):
    cache.by_key("a", 0, lambda: bytes(200_000))
    (running, _held), (left, lock) = folder_for("running"), folder_for("left")
    lock.release()
    (tmp_path / "mine.txt").write_text("Not the cache's")
    assert "tables: 0.2 MB" in stochpop_command("cache").stdout
    assert "tables: 0.0 MB" in stochpop_command("cache", "--clear").stdout
    assert running.exists() and (tmp_path / "mine.txt").exists() and not left.exists()


def test_a_limit_that_is_no_number_is_named(monkeypatch):
    monkeypatch.setenv("STOCHPOP_CACHE_GB", "2GB")
    with pytest.raises(StochpopError, match="STOCHPOP_CACHE_GB must be a number"):
        cache.by_key("a", 0, int)
