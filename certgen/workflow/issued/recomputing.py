"""Which of a register's valid certificates this version would compute otherwise."""

from typing import Any, NamedTuple

from certgen.messages import Message, message
from certgen.register.store import Register
from certgen.review.recomputation import Recomputation
from certgen.workflow.issued.stored import stored_in


class Differing(NamedTuple):
    number: str
    version: str
    again: Recomputation

    def message(self) -> Message:
        if paths := self.again.unexplained:
            return message("recomputed-unexplained", number=self.number, version=self.version, which=list(paths[:3]))
        return message("recomputed-touched", number=self.number, version=self.version, why=self.again.message())


class Recomputed(NamedTuple):
    checked: int
    differing: list[Differing]  # the largest change against U first

    @property
    def unexplained(self) -> int:
        return sum(bool(one.again.unexplained) for one in self.differing)

    def messages(self) -> list[Message]:
        touched = len(self.differing) - self.unexplained
        tally = message("recomputed-count", count=self.checked, touched=touched, unexplained=self.unexplained)
        return [tally, *(one.message() for one in self.differing), *[message("recomputed-advice")] * (touched > 0)]

    def as_json(self) -> dict[str, Any]:
        differing = [{"number": one.number, "version": one.version, **one.again.as_json()} for one in self.differing]
        return {"certificates": self.checked, "differing": differing}


def recompute_register(register: Register) -> Recomputed:
    valid, differing = [entry.number for entry in register.select() if entry.status == "valid"], []
    for number in reversed(valid):
        stored = stored_in(register, number)
        if not (again := stored.recomputed()).same:
            differing.append(Differing(number, stored.version, again))
    return Recomputed(len(valid), sorted(differing, key=lambda one: -one.again.size.shift_over_U))
