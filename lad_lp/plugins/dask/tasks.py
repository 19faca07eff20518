"""Dask's tasks, run on the scheduler in use, with a count of those that are done."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.delayed import Delayed


class Holding:
    """A function that keeps the persisted data of some collections alive, but is sent without them.

    A cluster frees data once no future names them, and `delayed` drops those of its arguments.
    """

    def __init__(self, function: Callable[..., Any], futures: list[Any]) -> None:
        self.function, self.futures = function, futures

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Holding, (self.function, [])


def futures_in(collections: Sequence[Any]) -> list[Any]:
    """The futures on which these collections rest."""
    distributed = sys.modules.get("distributed")
    return [] if distributed is None else list(distributed.futures_of(list(collections)))


def task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    """A call that is not yet made. Dask looks inside the arguments, but not the function."""
    return dask.delayed(function, pure=False)(*arguments)


def computed(tasks: Sequence[Delayed], report: Callable[[int, int], object]) -> list[Any]:
    """The tasks' results, in order."""
    client: Any = getattr(get_scheduler(collections=tasks), "__self__", None)
    if hasattr(client, "gather"):
        from distributed import as_completed

        futures = client.compute(list(tasks))
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            if future.status == "error":
                future.result()
            report(done, len(tasks))
        return list(client.gather(futures))
    waiting = {task.key for task in tasks}

    def count(key: Any, *_: Any) -> None:
        if key in waiting:
            waiting.remove(key)
            report(len(tasks) - len(waiting), len(tasks))

    # As an argument, since a callback that is entered would be called from other threads' fits too.
    callbacks = [*Callback.active, (None, None, None, count, None)]
    return list(dask.compute(*tasks, callbacks=callbacks))
