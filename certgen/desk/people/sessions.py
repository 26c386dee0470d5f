"""Who is signed in, and who has guessed wrong. Both are held in memory only, so no backup can revive a session."""

import math
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass
from time import time

from certgen.errors import refused

IDLE_SECONDS, LONGEST_SECONDS = 60 * 60, 12 * 60 * 60
FREE_GUESSES = {"account": 5, "address": 20}
_FIRST_WAIT, _LONGEST_WAIT, _FORGET_AFTER = 15, 15 * 60, 60 * 60


@dataclass
class Session:
    name: str
    epoch: int
    started: float
    seen: float

    @property
    def expired(self) -> bool:
        return time() > min(self.seen + IDLE_SECONDS, self.started + LONGEST_SECONDS)


class Sessions:
    def __init__(self) -> None:
        self._open: dict[str, Session] = {}

    def start(self, name: str, epoch: int) -> str:
        for old, session in self._open.copy().items():
            if session.expired:
                self.end(old)
        self._open[key := secrets.token_urlsafe(32)] = Session(name, epoch, time(), time())
        return key

    def use(self, key: str) -> Session | None:
        if (session := self._open.get(key)) is None or session.expired:
            return None
        session.seen = time()
        return session

    def end(self, key: str) -> None:
        self._open.pop(key, None)


class Guesses:
    """After a few wrong passwords for one name, or more from one address, each further one doubles the wait."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # guesses that are sent at once count one by one
        self._wrong: dict[tuple[str, str], tuple[int, float]] = {}  # how many, and when the last

    def _wait(self, key: tuple[str, str]) -> float:
        count, last = self._wrong.get(key, (0, 0.0))
        beyond = count - FREE_GUESSES[key[0]]
        return last + min(_FIRST_WAIT << beyond, _LONGEST_WAIT) - time() if beyond >= 0 else 0

    def attempt(self, name: str, address: str, is_right: Callable[[], bool]) -> bool:
        keys = ("account", name), ("address", address)
        with self._lock:
            self._wrong = {key: wrong for key, wrong in self._wrong.items() if time() - wrong[1] < _FORGET_AFTER}
            if (wait := max(map(self._wait, keys))) > 0:
                raise refused("guessing-slowed", seconds=math.ceil(wait))
            if is_right():
                self._wrong.pop(keys[0], None)
                return True
            for key in keys:
                self._wrong[key] = self._wrong.get(key, (0, 0.0))[0] + 1, time()
            return False
