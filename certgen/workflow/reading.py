"""How a file is read, whether or not that ends in a job."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certgen.errors import InputError
from certgen.intake.context import Context
from certgen.intake.entries import is_job
from certgen.intake.laboratory import words_of
from certgen.intake.loader import load, load_budget
from certgen.intake.source import Source
from certgen.job.profile import Laboratory
from certgen.messages import Message
from certgen.review.check import from_notices
from certgen.review.findings import Finding, ranked
from certgen.tables.layout import Layout


@dataclass(frozen=True)
class Reading:
    """`faults` are what would stop the file from being used."""

    layouts: list[Layout]
    findings: tuple[Finding, ...]
    faults: list[Message]

    @property
    def recognised(self) -> int:
        """How many columns have a meaning that was used, or else any meaning."""
        columns = [column for layout in self.layouts for column in layout.columns.values()]
        several = sum(len(layout.candidates) for layout in self.layouts)
        return 10 * (several + sum(c.used for c in columns)) + sum(c.meaning not in ("", "unrelated") for c in columns)

    def as_json(self) -> dict[str, Any]:
        return {
            "ok": not self.faults,
            "tables": [layout.as_json() for layout in self.layouts],
            "findings": [finding.as_json() for finding in self.findings],
            "faults": [fault.as_json() for fault in self.faults],
        }


def _attempt(source: Source, name: str, context: Context, as_budget: bool) -> Reading:
    faults = []
    try:
        if as_budget:
            load_budget(source, name, context)
        else:
            load(source, name, None, context)
    except InputError as error:
        if not context.layouts:
            raise  # there is nothing to show
        faults = error.messages
    return Reading(context.layouts, ranked(from_notices(context.notices)), faults)


def describe(path: Path, lab: Laboratory, context: Context) -> Reading:
    """A job with all its tables; or a bare table, as measurements or else as a budget."""
    source, context.words = Source.beside(path, lab.folder), words_of(lab)
    reading = _attempt(source, path.name, context.fresh(), as_budget=False)
    if reading.faults and not is_job(source, path.name):
        budget = _attempt(source, path.name, context.fresh(), as_budget=True)
        return budget if not budget.faults or budget.recognised > reading.recognised else reading
    return reading
