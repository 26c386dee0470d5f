"""Records without the cost of a rendered certificate."""

import os
import random
from datetime import date
from pathlib import Path

from certgen.intake.laboratory import read_laboratory
from certgen.register.database import transaction
from certgen.register.store import PDF, Record, open_register


def _add(register, day, manufacturer="Maker", serial=None, calibrated_on="2020-01-01", due_on=None):
    profile = read_laboratory(Path()).profile
    sequence = register.next_sequence(profile.series(day), profile.first_number)
    number = profile.number(sequence, day)
    item = "prt", "Probe", manufacturer, "T", serial or number
    dates = calibrated_on, due_on, day.isoformat()
    record = Record(number, profile.series(day), sequence, number, *item, "Customer", "", *dates, "Approver", None, "1")
    register.add(record, {PDF: random.Random(number).randbytes(30_000)})
    return number


def add_record(day=None, **fields):
    with open_register(Path(), create=True) as register, transaction(register.connection):
        return _add(register, day or date.today(), **fields)


def crash_while_adding():
    """Leaves a half-written register, and the journal that would mend it."""
    if (child := os.fork()) == 0:
        try:
            with open_register(Path()) as register, transaction(register.connection):
                register.connection.execute("PRAGMA cache_size = 1")
                _add(register, date.today())
                os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
