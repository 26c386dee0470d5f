"""Work on all cores. A task's error is its result, so that the others go on."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import TypeVar

from certgen.documents.pdf import second_core, typesetting
from certgen.errors import CertgenError, invalid

Task = TypeVar("Task")
Result = TypeVar("Result")


def _attempt(work: Callable[[Task], Result], task: Task) -> Result | CertgenError:
    try:
        return work(task)
    except CertgenError as error:
        return error


def in_parallel(
    work: Callable[[Task], Result], tasks: Sequence[Task], cores: int | None = None
) -> Iterator[Result | CertgenError]:
    """Results in the order of the tasks."""
    cores = cores or second_core.cores()
    if min(cores, len(tasks)) < 2:
        yield from map(partial(_attempt, work), tasks)
        return
    second_core.stop()
    forks = sys.platform == "linux" and not typesetting.started()
    if forks:
        typesetting.preload()  # once, instead of in every worker
    pool = ProcessPoolExecutor(
        min(cores, len(tasks), 60),
        multiprocessing.get_context("fork" if forks else "spawn"),
        second_core.end_with_parent,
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
