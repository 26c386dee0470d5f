"""Opening one of the laboratory's SQLite files."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from certgen.errors import invalid

_WAIT_SECONDS = 600


def migrate(connection: sqlite3.Connection, migrations: list[list[str]], application_id: int, place: str) -> None:
    """Bring a database to the current format, in one transaction."""

    def version() -> int:
        found, owner, tables = connection.execute(
            "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_schema)"
            " FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if tables and owner != application_id:
            raise invalid("database-foreign", place)
        if found > len(migrations):
            raise invalid("database-too-new", place, found=found, known=len(migrations))
        return int(found)

    if version() == len(migrations):
        return
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for statements in migrations[version() :]:  # again: another process may have been first
            for statement in statements:
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {application_id}")
        connection.execute(f"PRAGMA user_version = {len(migrations)}")


@contextmanager
def connected(
    path: Path, migrations: list[list[str]], application_id: int, create: bool
) -> Iterator[sqlite3.Connection]:
    """Without `create`, a missing file reads as an empty database."""
    try:
        target = path if create or path.exists() else ":memory:"
        with closing(sqlite3.connect(target, timeout=_WAIT_SECONDS, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            # The rollback journal keeps all in one file, which is safe to copy and works on a file share.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("PRAGMA foreign_keys = ON")
            migrate(connection, migrations, application_id, str(path))
            yield connection
    except sqlite3.Error as error:
        raise invalid("database-unusable", path, cause=str(error)) from error


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """All or nothing, and no other writer meanwhile."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        yield
