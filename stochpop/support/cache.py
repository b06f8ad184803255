"""Where stochpop keeps what it can compute again. Deleting the folder is always safe."""

import hashlib
import math
import os
import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

from stochpop.support.errors import StochpopError

Result = TypeVar("Result")
_LIBRARIES = ("jax", "numpyro", "arviz", "numpy", "scipy", "pandas", "xarray")
_READERS = ("polars", "python-calamine", "babel", "pydantic")
_RANDOM_SETTINGS = ("jax_default_prng_impl", "jax_threefry_partitionable", "jax_random_seed_offset")
_PACKAGE = Path(__file__).parents[1]
_NEVER_KEPT = ("report", "cli", "shipped_models")  # a model is known by its own files
# The folders whose size is limited. The others hold the work of unfinished runs and downloads.
KEPT = ("programs", "compiled", "results")
_USUAL_GB = 2
_untrimmed: dict[Path, float] = {}  # bytes written since the last trimming
_is_bypassed = ContextVar("cache_is_bypassed", default=False)


@contextmanager
def bypassed() -> Iterator[None]:
    """For results that nothing will ask for again."""
    token = _is_bypassed.set(True)
    try:
        yield
    finally:
        _is_bypassed.reset(token)


def folder() -> Path:
    return Path(os.environ.get("STOCHPOP_CACHE_DIR") or user_cache_path("stochpop"))


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in (*_LIBRARIES, *_READERS)}


@cache
def code_hash() -> str:
    """Of the code that computes, and of the priors and words that ship with it."""
    digest = hashlib.sha256()
    for path in sorted(x.relative_to(_PACKAGE).parts for x in _PACKAGE.rglob("*.*")):
        if path[-1].endswith((".py", ".json", ".toml")) and path[0] not in _NEVER_KEPT:
            digest.update(_PACKAGE.joinpath(*path).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def random_settings() -> tuple:
    """Those of JAX under which one seed gives other numbers."""
    import jax

    return tuple(getattr(jax.config, name, None) for name in _RANDOM_SETTINGS)


def digest(key: Any) -> str:
    """A hash of the tree `key`, the code, the libraries and their settings."""
    import jax  # the command line imports this module before it needs JAX

    leaves, structure = jax.tree.flatten(key)
    found = hashlib.sha256(
        repr((code_hash(), library_versions(), random_settings(), structure)).encode()
    )
    for leaf in leaves:
        is_array = hasattr(leaf, "tobytes")
        found.update(
            repr(leaf.shape).encode() + leaf.tobytes() if is_array else repr(leaf).encode()
        )
    return found.hexdigest()[:32]


def by_key(name: str, key: Any, compute: Callable[[], Result]) -> Result:
    """`compute()`, kept by the `digest` of `key`. A cache that does not work only costs time."""
    if _is_bypassed.get():
        return compute()
    path = entry("results", name, key)
    with suppress(Exception):  # a pickle can raise anything
        return read(path)
    result = compute()
    write(path, result)
    return result


def entry(kind: str, name: str, key: Any) -> Path:
    return folder() / kind / f"{name.strip('_')}-{digest(key)}"


def _seal(path: Path, content: bytes) -> bytes:
    """A pickle with a changed byte may well load, and give another answer."""
    return hashlib.sha256(path.name.encode() + content).digest()


def read(path: Path) -> Any:
    with path.open("rb") as file:
        seal, content = file.read(hashlib.sha256().digest_size), file.read()
    if seal != _seal(path, content):
        raise OSError(f"{path} is damaged.")
    with suppress(OSError):
        os.utime(path)  # so that it counts as recently used
    return pickle.loads(content)


def write(path: Path, value: Any) -> None:
    content = pickle.dumps(value)
    put(path, _seal(path, content) + content)


def put(path: Path, content: bytes) -> None:
    """Write an entry whole, or not at all."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    with suppress(OSError):
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    if path.parent.name in KEPT:
        _note_growth(folder(), len(content))


def limit_bytes() -> float:
    text = os.environ.get("STOCHPOP_CACHE_GB") or str(_USUAL_GB)
    with suppress(ValueError):
        if (gigabytes := float(text)) >= 0:
            return gigabytes * 1e9
    raise StochpopError(f"STOCHPOP_CACHE_GB must be a number of gigabytes, not {text!r}.")


def files_in(kinds: Iterable[str]) -> list[tuple[Path, os.stat_result]]:
    """The least recently used first. Another process may be removing them."""
    found = []
    for root, _, names in (x for kind in kinds for x in os.walk(folder() / kind)):
        for path in (Path(root) / name for name in names):
            with suppress(OSError):
                found.append((path, path.stat()))
    return sorted(found, key=lambda x: max(x[1].st_mtime, x[1].st_atime))


def trim(most_bytes: float) -> None:
    """Remove what was used least recently, until the rest fits."""
    entries = files_in(KEPT)
    size = sum(status.st_size for _, status in entries)
    for path, status in entries:
        if size <= most_bytes:
            break
        with suppress(OSError):
            path.unlink()
            size -= status.st_size


def _note_growth(root: Path, size: int) -> None:
    """Listing the cache takes time, so a process trims at its first write, and then seldom."""
    _untrimmed[root] = _untrimmed.get(root, math.inf) + size
    if _untrimmed[root] > limit_bytes() / 20:
        _untrimmed[root] = 0
        trim(limit_bytes())
