"""The drafts, their revisions and their history, in the laboratory's desk.sqlite."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from werkzeug.exceptions import NotFound

from certgen.desk.schema import APPLICATION_ID, MIGRATIONS
from certgen.register import history
from certgen.register.database import connected
from certgen.register.history import DESK, Actor, Change


class Draft(NamedTuple):
    """`state` is review, returned, issued or discarded; `revision` is the latest."""

    id: int
    state: str
    revision: int
    summary: dict[str, Any]
    replaces: str
    number: str
    changed: str


class Revision(NamedTuple):
    """A job's files, the name of the main one, and the settings that were changed on the page."""

    name: str
    files: Mapping[str, bytes]
    overrides: Mapping[str, Any]


def _draft(row: sqlite3.Row) -> Draft:
    return Draft(*row)._replace(summary=json.loads(row["summary"]))


def _now() -> str:
    return datetime.now().isoformat(" ", "minutes")


class Queue:
    def __init__(self, connection: sqlite3.Connection, actor: Actor) -> None:
        self.connection, self.actor = connection, actor

    def drafts(self, recently_issued: int = 30) -> list[Draft]:
        rows = self.connection.execute(
            "SELECT * FROM draft WHERE state IN ('review', 'returned')"
            " OR id IN (SELECT id FROM draft WHERE state = 'issued' ORDER BY changed DESC LIMIT ?)"
            " ORDER BY state = 'issued', state = 'returned', changed DESC, id DESC",
            (recently_issued,),
        )
        return [_draft(row) for row in rows]

    def draft(self, draft: int) -> Draft:
        if row := self.connection.execute("SELECT * FROM draft WHERE id = ?", (draft,)).fetchone():
            return _draft(row)
        raise NotFound

    def revision(self, draft: int, revision: int) -> Revision:
        where, key = "WHERE draft = ? AND revision = ?", (draft, revision)
        if not (row := self.connection.execute(f"SELECT name, overrides FROM revision {where}", key).fetchone()):
            raise NotFound
        query = f"SELECT name, coalesce(content.bytes, file.bytes) FROM file LEFT JOIN content USING (checksum) {where}"
        files = dict(self.connection.execute(query, key).fetchall())
        return Revision(row["name"], files, json.loads(row["overrides"]))

    def keep_content(self, content: bytes) -> str:
        checksum = hashlib.sha256(content).hexdigest()
        self.connection.execute("INSERT OR IGNORE INTO content VALUES (?, ?)", (checksum, content))
        return checksum

    def content(self, checksum: str) -> bytes:
        if row := self.connection.execute("SELECT bytes FROM content WHERE checksum = ?", (checksum,)).fetchone():
            return bytes(row[0])
        raise NotFound

    def authors(self, draft: Draft) -> set[str]:
        """The accounts that made a revision of this draft, or of one whose certificate it amends."""
        rows = self.connection.execute(
            """WITH RECURSIVE line (id, replaces) AS (
                VALUES (?, ?) UNION SELECT draft.id, draft.replaces FROM draft JOIN line
                ON draft.number = line.replaces AND draft.number != '')
            SELECT author FROM revision WHERE draft IN (SELECT id FROM line) AND length(author)""",
            (draft.id, draft.replaces),
        )
        return {author for (author,) in rows}

    def pdf(self, identity: str) -> bytes | None:
        row = self.connection.execute("SELECT pdf FROM rendering WHERE identity = ?", (identity,)).fetchone()
        return bytes(row[0]) if row else None

    def keep_pdf(self, identity: str, pdf: bytes) -> None:
        self.connection.execute("INSERT OR IGNORE INTO rendering VALUES (?, ?)", (identity, pdf))

    def create(self, replaces: str) -> Draft:
        cursor = self.connection.execute("INSERT INTO draft VALUES (NULL, 'review', 0, '{}', ?, '', '')", (replaces,))
        return self.draft(cursor.lastrowid or 0)

    def add_revision(self, draft: Draft, revision: Revision, summary: Mapping[str, Any]) -> Draft:
        key, author = (draft.id, draft.revision + 1), self.actor.name if self.actor.via == "account" else ""
        self.connection.execute(
            "INSERT INTO revision VALUES (?, ?, ?, ?, ?)", (*key, revision.name, json.dumps(revision.overrides), author)
        )
        files = [(*key, name, self.keep_content(content)) for name, content in revision.files.items()]
        self.connection.executemany("INSERT INTO file VALUES (?, ?, ?, x'', ?)", files)
        self.connection.execute(
            "UPDATE draft SET revision = ?, summary = ? WHERE id = ?", (key[1], json.dumps(summary), draft.id)
        )
        return self.draft(draft.id)

    def summarise(self, draft: Draft, summary: Mapping[str, Any]) -> None:
        """Unless the draft has had a new revision meanwhile."""
        self.connection.execute(
            "UPDATE draft SET summary = ? WHERE id = ? AND revision = ?",
            (json.dumps(summary), draft.id, draft.revision),
        )

    def record(self, draft: Draft, action: str, state: str, changes: Iterable[Change] = (), number: str = "") -> None:
        """Sets the draft's state, and enters that in the history. Call inside a transaction."""
        history.append(self.connection, self.actor, action, changes, number, draft.id, draft.revision)
        self.connection.execute(
            "UPDATE draft SET state = ?, number = ?, changed = ? WHERE id = ?",
            (state, number or draft.number, _now(), draft.id),
        )


@contextmanager
def open_queue(folder: Path, actor: Actor | None = None) -> Iterator[Queue]:
    with connected(folder / DESK, MIGRATIONS, APPLICATION_ID, create=True) as connection:
        yield Queue(connection, actor or Actor())
