"""Setting the process up for a command that computes."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import stochpop
from stochpop.cli import terminal
from stochpop.support import age_groups, cache, compiler, folders, progress
from stochpop.support.errors import ConvergenceWarning


@contextmanager
def computing(
    out: Path | None,
    replace: bool = True,
    scheduler: str | None = None,
    report_lang: str | None = None,
) -> Iterator[None]:
    """Check the target first, then show progress and keep compilations for the next run.

    The command owns its process, so it may change the global settings that the library may not.
    `report_lang` is given if a report of an outcome will be written.
    """
    if out is not None:
        folders.check_target(out, replace)
    # Imports and tracing make millions of lasting objects, which collections would only revisit.
    gc.set_threshold(100_000, 50, 100)
    atexit.register(gc.freeze)
    sys.setswitchinterval(2e-4)  # the engine's threads need the interpreter often, and briefly
    if scheduler is None:
        # If Dask is installed, xarray imports it and SciPy, only to find that it needs neither.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    with terminal.showing_progress(), ExitStack() as stack:
        progress.report("Starting", 0, 1)
        os.environ.setdefault("XLA_FLAGS", compiler.flags())
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over cores already
        if report_lang is not None:
            from stochpop.report import figure_process

            stack.enter_context(figure_process.running(report_lang))
        import jax

        if not os.environ.get("JAX_COMPILATION_CACHE_DIR"):
            settings = {
                "jax_compilation_cache_dir": str(cache.folder() / "compiled"),
                "jax_persistent_cache_min_compile_time_secs": 0.0,
            }
            for name, value in settings.items():
                jax.config.update(name, value)
                os.environ[name.upper()] = str(value)  # for the processes that this one starts
        # A cache that cannot be used only costs time, and the summary reports convergence.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        # Joblib replaces a worker that has grown, and loses no work by it.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def summarise(result: "stochpop.Projection", out: Path, ages: str | None = None) -> None:
    from stochpop.cli.summaries import show_outcome

    show_outcome(result._outcome, out, () if ages is None else age_groups.parse(ages))
