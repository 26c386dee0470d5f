"""Work on all cores. A task's error is its result, so that the others go on."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import TypeVar

from certgen.documents import renderer
from certgen.errors import CertgenError, invalid

Task = TypeVar("Task")
Result = TypeVar("Result")


def _attempt(work: Callable[[Task], Result], task: Task) -> Result | CertgenError:
    try:
        return work(task)
    except CertgenError as error:
        return error


def _end_with_parent() -> None:
    """A parent that is killed cannot stop its workers, so each of them watches it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def in_parallel(
    work: Callable[[Task], Result], tasks: Sequence[Task], cores: int | None = None
) -> Iterator[Result | CertgenError]:
    """Results in the order of the tasks."""
    cores = cores or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    if min(cores, len(tasks)) < 2:
        yield from map(partial(_attempt, work), tasks)
        return
    forks = sys.platform == "linux" and not renderer.started()
    if forks:
        renderer.preload()  # once, instead of in every worker
    pool = ProcessPoolExecutor(
        min(cores, len(tasks), 60), multiprocessing.get_context("fork" if forks else "spawn"), _end_with_parent
    )
    try:
        futures = [pool.submit(_attempt, work, task) for task in tasks][::-1]
        while futures:
            try:
                yield futures.pop().result()
            except BrokenProcessPool:
                yield invalid("worker-killed")
    finally:
        pool.shutdown(cancel_futures=True)
