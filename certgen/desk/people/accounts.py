"""The accounts in desk.sqlite. None is ever deleted or renamed, so a name means one person for good."""

import sqlite3
from functools import cache
from typing import NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from certgen.documents.pdf import fonts
from certgen.errors import Faults, invalid, refused
from certgen.job.job import LONGEST_NAME
from certgen.messages import Place, message, suggestion
from certgen.register import history
from certgen.register.database import transaction
from certgen.register.history import Actor, Change
from certgen.register.items import plain

ROLES = ("technician", "approver", "administrator")  # each may do all that those before it may
SHORTEST_PASSWORD = 10
_HASHER = PasswordHasher()


class Account(NamedTuple):
    id: int
    name: str
    role: str
    enabled: bool
    epoch: int  # raised to end all of its sessions
    password: str  # the Argon2 hash

    def may_act_as(self, role: str) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


@cache
def _decoy() -> str:
    return _HASHER.hash("")


def password_fits(account: Account | None, password: str) -> bool:
    """It takes as long for a name that has no account."""
    try:
        _HASHER.verify(account.password if account else _decoy(), password)
    except (VerificationError, InvalidHashError):
        return False
    return bool(account and account.enabled)


def _hashed(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise invalid("password-short", Place(setting="new_password"), least=SHORTEST_PASSWORD)
    return _HASHER.hash(password)


def require_role(role: str) -> None:
    if role not in ROLES:
        raise invalid("account-role-unknown", Place(setting="role"), role=role, hint=suggestion(role, ROLES))


class Accounts:
    def __init__(self, connection: sqlite3.Connection, actor: Actor) -> None:
        self.connection, self.actor = connection, actor

    def _select(self, clause: str, *values: object) -> list[Account]:
        rows = self.connection.execute(f"SELECT {', '.join(Account._fields)} FROM account {clause}", values)
        return [Account(*row)._replace(enabled=bool(row["enabled"])) for row in rows]

    def all(self) -> list[Account]:
        return self._select("ORDER BY NOT enabled, plain")

    def find(self, name: str) -> Account | None:
        """Whatever the case and the spaces."""
        return next(iter(self._select("WHERE plain = ?", plain(name))), None)

    def get(self, name: str) -> Account:
        if account := self.find(name):
            return account
        raise invalid("account-unknown", name=name)

    def add(self, name: str, role: str, password: str) -> Account:
        name, at_name = " ".join(name.split()), Place(setting="name")
        with Faults() as faults:
            if not plain(name) or len(name) > LONGEST_NAME or not name.isprintable() or fonts.unprintable(name):
                faults.add(message("account-name-unusable", at_name, most=LONGEST_NAME))
            with faults.caught():
                require_role(role)
            hashed = _hashed(password)
        with transaction(self.connection):
            if twin := self.find(name):
                raise invalid("account-exists", at_name, name=twin.name)
            self.connection.execute(
                "INSERT INTO account VALUES (NULL, ?, ?, 1, 0, ?, ?)", (name, role, hashed, plain(name))
            )
            history.append(self.connection, self.actor, "account_added", [Change("role", "", role)], name)
        return self.get(name)

    def change(
        self, name: str, role: str | None = None, enabled: bool | None = None, password: str | None = None
    ) -> Account:
        """A new password ends the account's sessions, and so does disabling it."""
        if role is not None:
            require_role(role)
        hashed = None if password is None else _hashed(password)
        with transaction(self.connection):
            old = self.get(name)
            role, enabled = role or old.role, old.enabled if enabled is None else enabled
            administrators = self._select("WHERE enabled AND role = 'administrator'")
            if administrators == [old] and not (enabled and role == old.role):
                raise refused("last-administrator", name=old.name)
            self.connection.execute(
                "UPDATE account SET role = ?, enabled = ?, epoch = ?, password = ? WHERE id = ?",
                (role, enabled, old.epoch + bool(hashed or not enabled), hashed or old.password, old.id),
            )
            if role != old.role:
                history.append(self.connection, self.actor, "role_changed", [Change("role", old.role, role)], old.name)
            if enabled != old.enabled:
                history.append(self.connection, self.actor, "enabled" if enabled else "disabled", subject=old.name)
            if hashed:
                history.append(self.connection, self.actor, "password_changed", subject=old.name)
        return self.get(name)
