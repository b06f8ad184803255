"""Stopping at once on Ctrl-C or a polite kill, with no half-written folder.

A KeyboardInterrupt would wait for a compilation to end, be swallowed by an import, or abort the
process from within JAX. So a thread of its own takes the signal, clears up and ends the process.
"""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import NoReturn

_SHOW_CURSOR = b"\x1b[?25h\n"  # progress bars hide it


def watch() -> None:
    # A job that was started to ignore Ctrl-C goes on doing so.
    numbers = {x for x in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(x) != signal.SIG_IGN}
    for number in numbers:
        signal.signal(number, lambda number, _: _stop(number))
    if numbers and hasattr(signal, "sigwait"):
        # Later threads and worker processes inherit the mask, so only the watcher hears a signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        threading.Thread(target=lambda: _stop(signal.sigwait(numbers)), daemon=True).start()


def _stop(number: int) -> NoReturn:
    try:
        sys.setswitchinterval(1e-4)  # or each step below would wait for the busy threads
        sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115  # they fail as their files go
        # A module that is not yet whole has nothing to clear up.
        with suppress(KeyError, AttributeError):
            for worker in sys.modules["multiprocessing"].active_children():
                os.kill(worker.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        with suppress(KeyError, AttributeError):
            sys.modules["stochpop.support.folders"].abandon_drafts()
        os.write(2, _SHOW_CURSOR * os.isatty(2) + b"Interrupted. No half-written files are left.\n")
    finally:
        os._exit(128 + number)
