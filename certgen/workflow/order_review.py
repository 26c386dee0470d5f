"""One review sheet for each order, beside its items' drafts."""

from collections.abc import Sequence
from pathlib import Path

from certgen import files
from certgen.documents.sheets.order import ItemLine
from certgen.intake.laboratory import open_laboratory
from certgen.intake.loader import Loaded
from certgen.job.fields import path_of
from certgen.job.profile import Laboratory
from certgen.runs.overview import Overview
from certgen.workflow.batch import Outcome
from certgen.workflow.drafting import is_pdf_name, require_replaceable
from certgen.workflow.opening import Opening, Task


def _runs(items: Sequence[Loaded]) -> dict[str, Overview]:
    """Each run once, as the item with the most windows saw it."""
    logs: dict[str, list[tuple[str, Overview]]] = {}
    for loaded in items:
        for run in loaded.runs.values():
            names = loaded.entries.get(path_of("sensor.readings"))
            logs.setdefault(str(names and names.value), []).append((loaded.job.item.serial, run))
    return dict(min(seen, key=lambda own: sum(bool(mark.reason) for mark in own[1].marks)) for seen in logs.values())


def order_sheet(name: str, lines: Sequence[ItemLine], items: Sequence[Loaded], lab: Laboratory) -> bytes:
    """`items` are those that could be read."""
    from certgen.documents.sheets.reports import render_order_review

    return render_order_review(name, lines, _runs(items), lab)


def _line(outcome: Outcome) -> ItemLine:
    return outcome.line or ItemLine(outcome.serial or "", outcome.error.messages if outcome.error else ())


def review_orders(tasks: Sequence[Task], done: Sequence[Outcome], opening: Opening, output: Path | None) -> list[Path]:
    """`done` is what drafting the tasks with their review sheets gave."""
    taken = {str(path).casefold() for outcome in done for path in outcome.written}
    folder = output.parent if output and is_pdf_name(output) else output
    written = []
    for job in dict.fromkeys(task.job for task in tasks if task.serial is not None):
        path = (folder or job.parent) / f"{job.stem}-review.pdf"
        while str(path).casefold() in taken:
            path = path.with_stem(f"{path.stem}-{job.suffix[1:]}")
        taken.add(str(path).casefold())
        require_replaceable(path, named_by_user=False)
        lines = [_line(outcome) for outcome in done if outcome.job == job]
        items = [task.loaded for task in tasks if task.job == job and isinstance(task.loaded, Loaded)]
        written.append(files.write(path, order_sheet(job.name, lines, items, open_laboratory(opening.lab, job))))
    return written
