"""The budgets of several points as one table, with a column for each point."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from certgen.evaluation.results import PointResult
from certgen.uncertainty.terms import Term

_MOST_COLUMNS = 6  # what fits beside the terms' names


@dataclass(frozen=True)
class Row:
    term: Term
    contributions: list[Decimal | None]  # None where the point's budget has no such term


def _rows(points: Sequence[PointResult]) -> list[Row]:
    """Terms share a row only if all that the row says of them is the same."""
    rows: dict[tuple[str, ...], Row] = {}
    for column, point in enumerate(points):
        assert point.measured.budget
        for line in point.measured.budget.lines:
            term = line.term
            key = (term.quantity, term.role, term.description, term.english, term.distribution)
            rows.setdefault(key, Row(term, [None] * len(points))).contributions[column] = line.contribution
    return list(rows.values())


def side_by_side(points: Sequence[PointResult]) -> Iterator[tuple[Sequence[PointResult], list[Row]]]:
    """The points and rows of each table. Many points are spread evenly over several."""
    width = math.ceil(len(points) / math.ceil(len(points) / _MOST_COLUMNS))
    for first in range(0, len(points), width):
        own = points[first : first + width]
        yield own, _rows(own)
