import threading

import jax.numpy as jnp
import pytest

from stochpop.support import language, progress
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
