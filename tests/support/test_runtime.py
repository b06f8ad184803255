import os
import threading

import jax.numpy as jnp
import pytest

from stochpop.support import language, progress, runtime
from stochpop.support.runtime import in_background


def test_work_on_the_side_has_the_language_and_double_precision():
    def work():
        return language.current(), jnp.zeros(1).dtype

    with language.speaking("es"), in_background(work) as result:
        assert result() == ("es", "float64")


def test_its_error_reaches_whoever_waits():
    with in_background(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()


def test_it_stops_when_the_main_work_fails():
    has_failed, has_ended, steps = threading.Event(), threading.Event(), []

    def work():
        try:
            has_failed.wait()
            progress.report("Working", 0, 1)
            steps.append("went on")
        finally:
            has_ended.set()

    with pytest.raises(KeyboardInterrupt), in_background(work):
        raise KeyboardInterrupt
    has_failed.set()
    assert has_ended.wait(60) and not steps


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, None),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu.max": "150000 100000"}, 2),
        ({"jobs/cpu.max": "100000 100000", "jobs/mine/cpu.max": "400000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, files, cores):
    for name, text in (files | {"own": "0::/jobs/mine"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert runtime.quota(tmp_path, tmp_path / "own") == cores
    monkeypatch.setattr(runtime, "quota", lambda: cores)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert runtime.cores() == (cores or 64)
