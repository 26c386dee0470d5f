"""Checks the whole register, and makes backups that have passed the same check."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from certgen import files
from certgen.errors import refused
from certgen.messages import Message, message
from certgen.register.store import RECORD_COLUMNS, Record, Register, digest, lookup_columns


class Audit(NamedTuple):
    certificates: int
    head: str  # the last hash of the log; whoever notes it can later prove that nothing was cut off
    problems: list[Message]


def _actual_digests(register: Register) -> Iterator[tuple[tuple[str, str], str]]:
    for row in register.connection.execute("SELECT * FROM certificate"):
        values = {name: row[name] for name in RECORD_COLUMNS}
        findable = all(row[name] == text for name, text in lookup_columns(Record(**values)).items())
        yield ("issued", row["number"]), digest(values, register.hashes(row["number"])) if findable else ""
    for row in register.connection.execute("SELECT * FROM ending"):
        yield (row["status"], row["number"]), digest(dict(row))


def _log_problems(register: Register) -> Iterator[Message]:
    actual, previous = dict(_actual_digests(register)), ""
    for row in register.connection.execute("SELECT * FROM log ORDER BY id"):
        if row["hash"] != digest(previous, {key: row[key] for key in ("at", "action", "number", "digest")}):
            yield message("audit-chain-broken", entry=row["id"], number=row["number"])
        if actual.pop((row["action"], row["number"]), None) != row["digest"]:
            yield message("audit-record-differs", action=row["action"], number=row["number"])
        previous = row["hash"]
    for action, number in actual:
        yield message("audit-record-unlogged", action=action, number=number)


def _file_problems(register: Register) -> Iterator[Message]:
    query = "SELECT number, name, sha256, CAST(bytes AS BLOB) FROM file LEFT JOIN content USING (sha256)"
    for number, name, expected, content in register.connection.execute(query):
        if content is None or hashlib.sha256(content).hexdigest() != expected:
            yield message("audit-file-altered", name=name, number=number)


def _gaps(register: Register) -> Iterator[Message]:
    query = "SELECT series FROM certificate GROUP BY series HAVING max(sequence) - min(sequence) + 1 != count(*)"
    for (series,) in register.connection.execute(query):
        yield message("audit-gap-in-year", year=series) if series else message("audit-gap")


def audit(register: Register) -> Audit:
    connection = register.connection
    try:
        with connection:
            connection.execute("BEGIN")  # one consistent view, though others may be issuing
            faults = [row[0] for row in connection.execute("PRAGMA integrity_check") if row[0] != "ok"]
            problems = [message("audit-damaged", cause=fault) for fault in faults]
            problems += [*_log_problems(register), *_file_problems(register), *_gaps(register)]
            count = connection.execute("SELECT count(*) FROM certificate").fetchone()[0]
            head = connection.execute("SELECT hash FROM log ORDER BY id DESC LIMIT 1").fetchone()
    except (sqlite3.DatabaseError, TypeError) as error:
        return Audit(0, "", [message("audit-damaged", cause=str(error))])
    return Audit(count, head[0] if head else "", problems)


def backup(register: Register, target: Path) -> Audit:
    files.refuse_existing([target])
    with files.replacing(target) as temporary, closing(sqlite3.connect(temporary, isolation_level=None)) as copy:
        register.connection.backup(copy)
        copy.row_factory = sqlite3.Row
        result = audit(Register(copy, target))
        if result.problems:
            raise refused("backup-not-written", problem=result.problems[0])
    return result
