"""A second process that draws the figures, because threads cannot share Matplotlib's work.

The command starts one, and it imports Matplotlib while the command imports JAX. It writes no
files, and ends as soon as its input closes. Without it, the figures are drawn as usual.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from queue import SimpleQueue
from typing import TYPE_CHECKING

from stochpop.support import language
from stochpop.support.runtime import cores

if TYPE_CHECKING:
    from stochpop.report.sketches import Sketch

Files = tuple[str, dict[str, bytes]]  # as `Renderer.files` gives them
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"


class FigureProcess:
    def __init__(self, lang: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, lang, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._reader = ThreadPoolExecutor(1)

    def submit(self, sketch: "Sketch", source: str, formats: Sequence[str]) -> Future[Files | None]:
        """The result is None if the process has failed."""
        assert self._process.stdin is not None
        request = pickle.dumps((language.chosen(), (sketch, source, formats)))
        with suppress(OSError):
            pickle.dump(request, self._process.stdin)  # so that its listener imports nothing
            self._process.stdin.flush()
        return self._reader.submit(self._next)

    def _next(self) -> Files | None:
        assert self._process.stdout is not None
        try:
            files, warned = pickle.load(self._process.stdout)
        except Exception:  # a pickle that is cut short can raise anything
            self._process.kill()  # or later answers might be taken for the wrong figures
            self._process.stdout.close()
            return None
        for message in warned:
            warnings.warn(message, stacklevel=1)
        return files

    def close(self) -> None:
        self._process.kill()
        self._reader.shutdown(cancel_futures=True)
        with suppress(OSError), self._process:  # closes the pipes
            pass


_running: ContextVar[FigureProcess | None] = ContextVar("figure_process", default=None)


def current() -> FigureProcess | None:
    return _running.get()


@contextmanager
def running(lang: str) -> Iterator[None]:
    """Within the block, sketches are drawn by another process if there is a core for it."""
    with ExitStack() as stack:
        if cores() > 1:
            with suppress(OSError):
                process = FigureProcess(lang)
                stack.callback(process.close)
                stack.callback(_running.reset, _running.set(process))
        yield


def serve(lang: str) -> None:
    """What the second process does."""
    requests: SimpleQueue[bytes] = SimpleQueue()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.set_threshold(100_000, 50, 100)
    from stochpop.report.rendering import Renderer

    renderer = Renderer()
    with language.speaking(lang):
        renderer.warm_up()
    while True:
        chosen, arguments = pickle.loads(requests.get())
        with warnings.catch_warnings(record=True) as warned, language.speaking(*chosen):
            files = renderer.files(*arguments)
        pickle.dump((files, [x.message for x in warned]), answers)
        answers.flush()
