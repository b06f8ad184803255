"""Spreading independent pieces of work over this machine's cores, or over a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from stochpop.support import cache
from stochpop.support.errors import StochpopError
from stochpop.support.runtime import cores, double_precision, workers

Item = TypeVar("Item")
Result = TypeVar("Result")

_PATIENCE_SECONDS = 15
_MOST_PROCESSES = 8  # each takes about 1 GB


def spread(
    function: Callable[[Any, Item], Result],
    shared: Any,
    items: Iterable[Item],
    scheduler: str | None = None,
    in_processes: bool = False,
) -> Iterator[Result]:
    """`function(shared, item)` for each item, in order. Only a few results wait at a time.

    Threads cannot share work that is mostly Python's. Processes can, but each must compile anew.
    """
    if scheduler is not None:
        yield from _on_cluster(function, shared, iter(items), scheduler)
        return
    if in_processes and cores() > 1:
        from joblib import Parallel, delayed

        processes = Parallel(min(cores(), _MOST_PROCESSES), return_as="generator", max_nbytes=None)
        yield from processes(delayed(_call)(function, shared, item) for item in items)
        return
    rest = iter(items)
    # The first runs alone, so that what all of them need is not made once in each thread.
    yield from (_call(function, shared, item) for item in islice(rest, 1))
    pool = workers()
    try:
        tasks = (pool.submit(_call, function, shared, item) for item in rest)
        yield from (task.result() for task in _ahead(tasks, cores() + 1))
    finally:
        pool.shutdown(cancel_futures=True)


@double_precision
def _call(function: Callable[[Any, Item], Result], shared: Any, item: Item) -> Result:
    return function(shared, item)


def _ahead(tasks: Iterator[Any], count: int) -> Iterator[Any]:
    started = deque(islice(tasks, count))
    while started:
        started.extend(islice(tasks, 1))
        yield started.popleft()


class _Parcel:
    """Keeps Dask from taking the tuples inside for tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _checked(parcel: _Parcel, code: str) -> _Parcel:
    if code != cache.code_hash():
        raise StochpopError(
            "A worker of the cluster has other code of stochpop than this machine, and might give "
            "other results. Install the same on all, and start the workers again."
        )
    return parcel


def _unpacked(function: Callable, shared: _Parcel, item: _Parcel, code: str) -> _Parcel:
    return _Parcel(_call(function, shared.content, _checked(item, code).content))


def _on_cluster(function: Callable, shared: Any, items: Iterator, address: str) -> Iterator:
    try:
        import distributed
    except ImportError:
        raise StochpopError("A scheduler needs Dask: pip install 'stochpop[cluster]'.") from None

    def submit(*call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(*call, pure=False)

    def result(task: Any) -> Any:
        while True:
            try:
                return task.result(timeout=_PATIENCE_SECONDS).content
            except TimeoutError:
                if not client.nthreads():
                    raise StochpopError(
                        f"The scheduler at {address} has no workers. Start `dask worker {address}`."
                    ) from None

    try:
        with distributed.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False) as client:
            # As a task, unlike scattered data, this is made again if its worker dies.
            common = submit(_checked, _Parcel(shared), code := cache.code_hash())
            tasks = (submit(_unpacked, function, common, _Parcel(item), code) for item in items)
            yield from map(result, _ahead(tasks, 2 * sum(client.nthreads().values()) + 2))
    except StochpopError:
        raise
    except ModuleNotFoundError as error:
        raise StochpopError(f"The cluster at {address} lacks a package: {error}.") from None
    except (
        OSError,
        ValueError,
        distributed.KilledWorker,
        distributed.client.FutureCancelledError,
    ) as error:
        raise StochpopError(f"The cluster at {address} failed: {error}") from None
