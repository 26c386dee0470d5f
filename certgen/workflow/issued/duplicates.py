"""Findings for a calibration that has a valid certificate already."""

from collections.abc import Iterable, Iterator

from certgen.job.job import Job
from certgen.register.items import item_identity, measurements
from certgen.register.store import Register
from certgen.review.findings import Finding, found, ranked

_CODES = ("item-certified-already", "measurements-certified-already", "register-not-compared")
_NAMED = 5


def _duplicates(job: Job, register: Register, replaces: str = "") -> Iterator[Finding]:
    """An amendment is no duplicate of what it `replaces`, nor is an issued job one of its own certificate."""
    if not replaces and register.with_fingerprint(job.fingerprint()):
        return
    item, day = item_identity(job.item), job.certificate.calibrated_on
    if not item[1]:
        return  # a job without a serial number is no certificate's yet
    same_day = [entry for entry in register.history(job.item) if entry.calibrated_on == str(day)]
    if numbers := [entry.number for entry in same_day if entry.status == "valid" and entry.number != replaces]:
        yield found("item-certified-already", numbers=numbers[-_NAMED:], number=numbers[-1], day=day)
    tables = measurements(job.model_dump(include={"kind", "sensor", "point", "block"}))
    others = {
        entry.number: f"{entry.number} ({f'{entry.manufacturer} {entry.serial}'.strip()})"
        for table in tables
        if table.beyond_chance()
        for entry in register.with_measurements(table.digest())
        if entry.status == "valid" and entry.number != replaces and item_identity(entry) != item
    }
    if others:
        yield found(
            "measurements-certified-already", certificates=list(others.values())[:_NAMED], number=next(iter(others))
        )


def with_duplicates(
    findings: Iterable[Finding], job: Job, register: Register, replaces: str = ""
) -> tuple[Finding, ...]:
    """The findings, with what the register says now in place of what it said before."""
    return ranked([*(f for f in findings if f.code not in _CODES), *_duplicates(job, register, replaces)])
