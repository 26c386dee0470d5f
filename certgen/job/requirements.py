"""How a validator reports: as messages, inside the ValueError that pydantic expects."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from certgen.messages import Message, message


class Unmet(ValueError):
    def __init__(self, *messages: Message) -> None:
        super().__init__(*messages)
        self.messages = messages

    def __str__(self) -> str:
        return " ".join(fault.text() for fault in self.messages)


@contextmanager
def requirements() -> Iterator[Callable[[object, str], None]]:
    """Gives `require(condition, code)`. All that are not met are raised together at the end."""
    unmet: list[Message] = []

    def require(condition: object, code: str) -> None:
        if not condition:
            unmet.append(message(code))

    yield require
    if unmet:
        raise Unmet(*unmet)
