"""Rows that sum up others: known by their formula, by their label, or by numbers that chance would not give."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from certgen.characteristics.model import Array
from certgen.tables import formulas
from certgen.tables.body import Body, is_summary_label, labels_of
from certgen.tables.columns import Columns
from certgen.tables.sheet import Row
from certgen.tables.table import Table
from certgen.tables.values.cells import cell_at, is_blank
from certgen.tables.values.numbers import last_digit

_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "mean": lambda rows: rows.mean(axis=0),
    "median": lambda rows: np.median(rows, axis=0),
    "least": lambda rows: rows.min(axis=0),
    "greatest": lambda rows: rows.max(axis=0),
    "sum": lambda rows: rows.sum(axis=0),
    "span": lambda rows: np.ptp(rows, axis=0),
    "deviation": lambda rows: rows.std(axis=0, ddof=1),
    "deviation of the mean": lambda rows: rows.std(axis=0, ddof=1) / math.sqrt(len(rows)),
}
_TOO_UNLIKELY = 1e-3  # for the whole table
_A_REPEAT = 0.15  # how readily a sound row repeats an extreme or the median
_A_SIGN = 0.01  # how readily a sound row stands apart, or lacks the number or time that all others have
_LONGEST_RUN, _MOST_TESTED, _LONGEST_WINDOW = 5, 2000, 5000


class _Match(NamedTuple):
    statistic: str
    chance: float


def _grid(values: Array, own: float) -> float:
    """The step on which the values and the row's own lie: their last digit, or a coarser pattern among them."""
    digit = min(map(last_digit, values[-30:].tolist()))
    if last_digit(own) < digit / 50:
        return last_digit(own)  # more digits than any reading has
    distances = np.abs(values - own)
    least = distances[distances > digit / 2].min(initial=np.inf)
    steps = (least / n for n in range(1, 6) if np.isfinite(least))
    coarse = (step for step in steps if np.abs(distances / step - np.rint(distances / step)).max() < 0.02)
    return float(max(next(coarse, 0.0), min(digit, last_digit(own))))


def _chance(window: Array, row: Array) -> float:
    """That a sound row hits the statistic. Columns that move together give little more than one of them does."""
    first = window[:, 0]
    centred = first - first.mean()
    chance = min(_grid(first, row[0]) / (np.ptp(first) or 1e-300), 1.0)
    for values, own in zip(window.T[1:], row[1:], strict=True) if len(window) > 3 or not np.ptp(first) else ():
        scatter = np.ptp(values - centred * (centred @ values) / (centred @ centred or 1))
        chance *= min(_grid(values, own) / (scatter or 1e-300), 1.0)
    return float(chance)


def _matches(window: Array, row: Array) -> Iterator[_Match]:
    """The statistics of the window that the row equals, to its last digit."""
    filled = ~np.isnan(row) & ~np.isnan(window).any(axis=0)
    if len(window) < 2 or not filled.any():
        return
    window, row = window[:, filled], row[filled]
    digits = [min(map(last_digit, [*values[-30:].tolist(), own])) for values, own in zip(window.T, row, strict=True)]
    tolerance = 0.51 * np.array(digits) + 1e-11 * np.abs(row)
    for name, statistic in _STATISTICS.items():
        if (np.abs(statistic(window) - row) <= tolerance).all():
            is_a_reading = name in ("least", "greatest") or (name == "median" and (window == row).any())
            repeats = is_a_reading or not row.any()
            yield _Match(name, _A_REPEAT if repeats else _chance(window, row))


class _Search:
    def __init__(self, table: Table, body: Body, columns: Columns, breaks: Array) -> None:
        self.table, self.body, self.numbers = table, body, columns.rows
        self.at = list(columns.values)[:8]
        self.values = [columns.values[at] for at in self.at]
        self.breaks = np.flatnonzero(breaks)
        self.explicit = dict(
            zip(self.numbers.searchsorted([r.number for r in body.rows]).tolist(), body.rows, strict=True)
        )
        self.apart = np.sort(self.numbers.searchsorted(sorted(body.set_off)))
        self.found: dict[int, str] = {}

    def rows(self, indices: Array) -> Array:
        return np.column_stack([values[indices] for values in self.values])

    def windows(self, index: int) -> Iterator[Array]:
        """The rows above: back to the last jump, blank row or summary, and to the top."""
        last = index - 1
        while last in self.found:
            last -= 1
        starts = {0, max((n + 1 for n in self.found if n < last), default=0)}
        starts |= {int(marks[n - 1]) for marks in (self.breaks, self.apart) if (n := marks.searchsorted(last, "right"))}
        for start in sorted(starts, reverse=True):
            if last - start < _LONGEST_WINDOW:
                yield np.setdiff1d(np.arange(start, last + 1), list(self.found), assume_unique=True)

    def label(self, index: int) -> tuple[int, str] | None:
        """A mark that the neighbours bear too, such as a technician's MW, sets no row apart."""
        for at, text in labels_of(self.table, self.explicit[index]) if index in self.explicit else ():
            neighbours = [self.explicit[n] for n in (index - 1, index + 1) if n in self.explicit]
            if is_summary_label(self.table, text) and all(
                str(cell_at(r.cells, at)).strip() != text for r in neighbours
            ):
                return at, text
        return None

    def by_formula(self, row: Row) -> bool:
        """Whether a cell is worked out from several others of its own column."""
        for at in self.at:
            spans = formulas.rows_drawn_on(self.table.sheet, row.number, at)
            if sum(int(np.ptp(self.numbers.searchsorted([rows.start, rows.stop]))) for rows in spans) > 1:
                return True
        return False

    def _stands_apart(self, index: int, window: Array) -> bool:
        inside = (self.apart > window[0]) & (self.apart <= window[-1])
        return (index in self.apart and not inside.any()) or index - 1 in self.found

    def _is_uncounted(self, index: int, window: Array) -> bool:
        """Whether the row has a gap where those above are filled, or a word where they have a number or a time."""
        rows = [self.explicit.get(n) for n in (*window[-3:].tolist(), index)]
        for column in self.table.columns if all(rows) else ():
            *above, own = (cell_at(row.cells, column.at) for row in rows if row)
            if is_blank(own) and not any(map(is_blank, above)):
                return True
            if str(own)[:1].isalpha() and all(str(cell)[:1].isdigit() for cell in above):
                return True
        return False

    def _has_more_digits(self, index: int, window: Array) -> bool:
        """Of two readings, both end in a zero too readily."""
        return len(window) > 2 and any(
            last_digit(values[index]) < min(map(last_digit, values[window[-30:]].tolist()))
            for values in self.values
            if not np.isnan(values[[*window[-30:], index]]).any()
        )

    def signs(self, index: int, window: Array) -> float:
        chance = _A_SIGN ** (self._stands_apart(index, window) + self._is_uncounted(index, window))
        if self._has_more_digits(index, window):  # the others would all have to end in a zero
            chance *= 0.1 ** min(len(window) - 1, 3)
        return chance

    def chance(self, index: int) -> float | None:
        """How readily a sound row would look like this one; None if it equals no statistic."""
        chances = []
        for window in (window for window in self.windows(index) if len(window) > 1):
            above, seen, chance = self.rows(window), set[str](), 1.0
            # After a blank row, several statistics in a row make each other more likely.
            for n in range(index, min(index + (_LONGEST_RUN if index in self.apart else 1), len(self.numbers))):
                new = [match for match in _matches(above, self.rows(np.array([n]))[0]) if match.statistic not in seen]
                if not new:
                    break
                seen, chance = seen | {match.statistic for match in new}, chance * new[0].chance
            if seen:
                chances.append(chance * self.signs(index, window))
        return min(chances, default=None)

    def suspects(self) -> list[int]:
        """Without a label or formula, a summary stands at the end of a group."""
        ends = np.union1d(np.union1d(self.breaks, self.apart), [len(self.numbers)])
        if len(ends) * _LONGEST_RUN > _MOST_TESTED:
            ends = ends[-2:]
        near = np.unique(ends[:, None] - np.arange(_LONGEST_RUN)).astype(int)
        return [index for index in near.tolist() if 1 < index < len(self.numbers)]

    def _among_initials(self, index: int, at: int) -> bool:
        near = (self.explicit[n] for n in range(index - 2, index + 2) if n in self.explicit)
        marks = {str(cell_at(row.cells, at)).strip() for row in near}
        return any(len(mark) < 4 and mark.isalpha() and not is_summary_label(self.table, mark) for mark in marks)

    def finding(self, index: int, limit: float | None) -> str:
        """A note for a certain summary, a warning for a likely one. Without a `limit`, numbers alone do not count."""
        if index in self.explicit and self.table.sheet.formulas and self.by_formula(self.explicit[index]):
            return "summary-left-out"
        if label := self.label(index):
            if len(label[1]) > 3 or not self._among_initials(index, label[0]):
                return "summary-suspected" if self.chance(index) is None else "summary-left-out"
            limit = _A_SIGN
        chance = self.chance(index) if limit else None
        return "summary-suspected" if limit and chance is not None and chance < limit else ""

    def run(self) -> None:
        suspects = set(self.suspects())
        limit = _TOO_UNLIKELY * min(1, 10 / max(len(suspects), 1))
        for index in sorted({*suspects, *self.explicit}):
            forced = self.table.settings.row(int(self.numbers[index])) == "use"
            if not forced and (finding := self.finding(index, limit if index in suspects else None)):
                self.found[index] = finding


def _zero_rows(table: Table, columns: Columns) -> Array:
    """Two or more rows of zeros at the end, and none before, are a template's formulas saved as values."""
    zero = np.logical_and.reduce([values == 0 for values in columns.values.values()])
    trailing = np.logical_and.accumulate(zero[::-1])[::-1]
    telling = len(columns.values) > 1 and 1 < trailing.sum() == zero.sum() < len(zero)
    return np.asarray(trailing & (telling and table.settings.row(int(columns.rows[-1])) != "use"))


def _check_last_row(table: Table, columns: Columns) -> None:
    """One row of zeros may be an ice point, so it counts. Among values to 0.01 or finer it is more often a formula."""
    grid, number = np.column_stack([values[-30:] for values in columns.values.values()]), int(columns.rows[-1])
    if min(grid.shape) < 2 or grid[-1].any() or not grid[:-1].all() or np.isnan(grid).any():
        return
    fine = all(min(map(last_digit, values.tolist())) < 0.05 for values in grid.T)
    if fine and not table.sheet.formulas and not table.settings.row(number):
        how = table.how_to_mark("ignore", number)
        table.account.notice("row-of-zeros", table.row_place(number), how=how)


def without_summaries(table: Table, body: Body, columns: Columns, breaks: Array) -> Columns:
    """`breaks` marks the rows that begin a group of like values."""
    search = _Search(table, body, columns, breaks)
    search.run()
    _check_last_row(table, columns)
    dropped = _zero_rows(table, columns)
    if dropped.any():
        first, last = columns.rows[dropped][[0, -1]].tolist()
        how = table.how_to_mark("use", first, last)
        table.leave_out("void", table.row_place(first, last), "formula-without-input", how=how)
    for index, finding in search.found.items():
        number = int(columns.rows[index])
        how = table.how_to_mark("ignore", number)
        label = search.label(index)
        table.leave_out("summary", table.row_place(number), finding, detail=label[1] if label else "–", how=how)
        dropped[index] = True
    return columns.without(dropped)
