"""What is asked of XLA, which compiles JAX's programs."""

from contextlib import ExitStack, suppress
from importlib.metadata import version
from typing import Any

# Each core has draws of its own, so threads within a program would only be in the way.
_ONE_THREAD = {
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


def _older_emitters() -> dict[str, bool]:
    """They compile sooner, and the engine runs faster. Later versions refuse the option."""
    return {"xla_cpu_use_fusion_emitters": False} if version("jaxlib").startswith("0.10.") else {}


def flags() -> str:
    """For a whole process. The filter's small loops run four times as fast when compiled whole."""
    loops = {"xla_backend_extra_options": "xla_cpu_small_while_loop_byte_threshold=200000"}
    return " ".join(f"--{x}={str(y).lower()}" for x, y in (loops | _older_emitters()).items())


def compiled_afresh(lowered: Any, options: dict[str, Any]) -> Any:
    """Never kept in JAX's own cache: what comes out of that cannot be saved whole again."""
    import jax  # the flags are set before it is imported

    with ExitStack() as settings:
        with suppress(Exception):  # this is private to JAX; without it, an entry may be made twice
            from jax._src.config import persistent_cache_min_compile_time_secs

            settings.enter_context(persistent_cache_min_compile_time_secs(float("inf")))
        try:
            return lowered.compile(_ONE_THREAD | _older_emitters() | options)
        except jax.errors.JaxRuntimeError:  # XLA's options come and go
            return lowered.compile(options)
