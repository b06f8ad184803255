import os
import shutil
import tempfile
from pathlib import Path

import pytest

from stochpop.support import compiler

# Compilation takes most of the time.
QUICK_COMPILING = "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true"
MOST_MAPPINGS = 35_000  # Linux allows 65,530, and XLA crashes past that


def pytest_configure(config):
    """One new cache serves all workers, commands and notebooks, and leaves the user's alone."""
    if not hasattr(config, "workerinput"):
        if not (folder := os.environ.get("STOCHPOP_TEST_CACHE")):  # which several runs may share
            folder = tempfile.mkdtemp(prefix="stochpop-tests-")
            config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
        os.environ.setdefault("XLA_FLAGS", f"{compiler.flags()} {QUICK_COMPILING}")
        os.environ["STOCHPOP_CACHE_DIR"] = folder
        os.environ["JAX_COMPILATION_CACHE_DIR"] = f"{folder}/compiled"
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="module", autouse=True)
def room_for_compiled_programs():
    """Each compiled program keeps memory mappings, of which a process may have only so many."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > MOST_MAPPINGS:
        import jax

        from stochpop.support import programs

        jax.clear_caches()
        programs.forget()


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def saved(tmp_path):
    """Save bytes, or lines of text, under a name that tells nothing."""

    def save(*lines):
        path = tmp_path / "table"
        is_bytes = isinstance(lines[0], bytes)
        path.write_bytes(lines[0] if is_bytes else "".join(f"{x}\n" for x in lines).encode())
        return path

    return save


@pytest.fixture(scope="session")
def model():
    import stochpop

    return stochpop.load("ine-2026")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if found is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=found, args=quiet)


@pytest.fixture
def firefox(tmp_path):
    from browsers import running_firefox

    found = shutil.which("firefox-esr") or shutil.which("firefox")
    if found is None:
        pytest.skip("Firefox is not on the PATH")
    with running_firefox(found, tmp_path) as evaluate:
        yield evaluate
