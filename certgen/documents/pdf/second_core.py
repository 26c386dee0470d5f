"""Loads WeasyPrint in a child process while a command still reads and evaluates its job. Both take about as long."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress

from certgen.documents.pdf import typesetting

_EXERCISE = "<table class=data><tr><th>a<td><i>b</i></table><svg viewBox='0 0 9 9'><text>c</text></svg>"
_child: ProcessPoolExecutor | None = None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def end_with_parent() -> None:
    """A parent that is killed cannot stop its workers, so each of them watches it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def start() -> None:
    """Only where a process can be forked cheaply. What fails here fails again, and is reported, in `typeset`."""
    global _child
    if sys.platform == "linux" and cores() > 1:
        with suppress(OSError):
            _child = ProcessPoolExecutor(1, multiprocessing.get_context("fork"), end_with_parent)
            _child.submit(typesetting.typeset, _EXERCISE, {})


def stop() -> None:
    global _child
    if _child:
        _child.shutdown()
        _child = None


def warm_up() -> None:
    if not _child:
        typesetting.warm_up()


def typeset(html: str, files: Mapping[str, bytes]) -> bytes:
    if _child:
        with suppress(BrokenProcessPool):
            return _child.submit(typesetting.typeset, html, dict(files)).result()
    return typesetting.typeset(html, files)
