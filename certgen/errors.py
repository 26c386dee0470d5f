"""The two ways in which certgen stops on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, Self

from certgen.messages import NOWHERE, Message, Where, message

_MOST_FAULTS = 20


class CertgenError(Exception):
    """A stop with a cause that the user can act on. `code`, `problem`, `remedy` and `place` are the first fault's."""

    status = 2

    def __init__(self, problem: str | Message, remedy: Any = "", place: Where = "") -> None:
        """Other programs may give their own text; certgen gives a message from its catalogue."""
        super().__init__(problem, remedy, place)
        own = problem if isinstance(problem, Message) else message("text", problem=problem, remedy=remedy)
        self.messages = [own.at(place)]

    @classmethod
    def of(cls, first: Message, *more: Message) -> Self:
        error = cls(first)
        error.messages += more
        return error

    @property
    def message(self) -> Message:
        return self.messages[0]

    @property
    def code(self) -> str:
        return self.message.code

    @property
    def problem(self) -> str:
        return self.message.problem()

    @property
    def remedy(self) -> str:
        return self.message.remedy()

    @property
    def place(self) -> str:
        return str(self.message.place)

    @place.setter
    def place(self, where: Where) -> None:
        self.messages[0] = Message(self.code, facts=self.message.facts).at(where)

    def text(self, language: str) -> str:
        return "\n".join(fault.text(language) for fault in self.messages)

    def __str__(self) -> str:
        return self.text("en")

    def as_json(self) -> dict[str, Any]:
        faults = [fault.as_json() for fault in self.messages]
        return {"error": str(self), "status": self.status, "code": self.code, "faults": faults}


class InputError(CertgenError):
    """Bad input or usage. The command line exits with status 2."""


class Refusal(CertgenError):
    """The input was read, but a check failed or blocks. The command line exits with status 1."""

    status = 1


def invalid(code: str, where: Where = NOWHERE, /, **facts: Any) -> InputError:
    return InputError(message(code, where, **facts))


def refused(code: str, where: Where = NOWHERE, /, **facts: Any) -> Refusal:
    return Refusal(message(code, where, **facts))


@contextmanager
def located(where: Where) -> Iterator[None]:
    """Give a place to errors from code that knows nothing of files."""
    try:
        yield
    except CertgenError as error:
        error.messages = [fault.at(where) for fault in error.messages]
        raise


class Faults:
    """Gathers faults, so that one run reports them all. They are raised at the end of the `with` block."""

    def __init__(self) -> None:
        self.found: list[Message] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            self._keep(error.messages)
        if self.found and (error is None or isinstance(error, InputError)):
            more = [message("more-faults")] * (len(self.found) > _MOST_FAULTS)
            raise InputError.of(*self.found[:_MOST_FAULTS], *more) from None

    def _keep(self, faults: list[Message]) -> None:
        self.found += [fault for fault in faults if fault not in self.found and fault.code != "more-faults"]

    def add(self, *faults: Message) -> None:
        self._keep(list(faults))
        if len(self.found) > _MOST_FAULTS:
            self.stop()

    def stop(self) -> NoReturn:
        raise InputError.of(*self.found)

    @contextmanager
    def caught(self, where: Where = NOWHERE) -> Iterator[None]:
        """Keep a step's faults, and go on after it."""
        try:
            yield
        except InputError as error:
            self.add(*(fault.at(where) for fault in error.messages))
