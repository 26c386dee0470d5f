"""Tables of uncertainty budgets."""

import re
from difflib import get_close_matches
from typing import Any

from certgen import limits
from certgen.errors import InputError, located
from certgen.intake.headings import BUDGET_COLUMNS, plain, split, synonyms
from certgen.intake.settings import as_flag
from certgen.intake.table import MAP_REMEDY, Column, Table
from certgen.job.tables import BudgetRow, is_correction
from certgen.messages import suggestion
from certgen.tables import numbers
from certgen.tables.sheet import Row, cell_at, is_blank
from certgen.uncertainty import units
from certgen.uncertainty.type_b import DIVISORS

_DISTRIBUTIONS = synonyms(
    {
        "normal": "normal,gauss,gaussian,normalverteilung,normalverteilt,type a,typ a,student",
        "rectangular": "rectangular,rectangle,rect,uniform,rechteck,rechteckverteilung,gleichverteilung,gleichverteilt",
        "triangular": "triangular,triangle,dreieck,dreieckverteilung,dreiecksverteilung",
        "u-shaped": "u-shaped,u,u-shape,arcsine,u-förmig,u-verteilung,arcsin",
        "constant": "constant,konstante,konstant",
    }
)
_INFINITE = ("inf", "infinite", "infinity", "∞", "unendlich")
_RESULT = re.compile(r"t ?x|y|u ?c|summe|sum|total|gesamt|ergebnis|result|kombiniert|combined")
_AMOUNTS = ("uncertainty", "half-width", "standard uncertainty")


def _check_other_columns(table: Table) -> None:
    """A misspelt 'sensitivity' must not quietly become 1."""
    for column in table.all(""):
        text = column.heading.text
        close = get_close_matches(plain(text), [w for w in BUDGET_COLUMNS if len(w) > 3], n=1, cutoff=0.75)
        if close and not table.all(BUDGET_COLUMNS[close[0]]):
            raise InputError(
                f"The heading '{text}' is not known, but resembles '{close[0]}'.",
                "Correct it, or " + MAP_REMEDY.format(text, BUDGET_COLUMNS[close[0]]) + " 'ignore' leaves it out.",
                table.heading_place(column),
            )
        numeric = any(numbers.is_number(cell_at(cells, column.at)) for _, cells in table.sheet.rows())
        code = "budget-column-unused" if numeric else "columns-unused"
        table.context.notice(code, table.sheet.place, text)


class _RowReader:
    def __init__(self, table: Table, row: Row) -> None:
        self.table, self.row = table, row
        self.quantity = self.text("quantity")
        self.unit = units.spelling(self.text("unit")) if self.has("unit") else ""
        for role in ("estimate", *_AMOUNTS):
            if not self.unit and (column := self.has(role)):
                self.unit = table.quantity(row, column).unit

    def has(self, role: str) -> Column | None:
        column = self.table.find(role)
        return column if self.table.has(self.row, column) else None

    def text(self, role: str) -> str:
        return self.table.text(self.row, self.table.find(role))

    def error(self, role: str, problem: str, remedy: object) -> InputError:
        column = self.table.find(role) or self.table.require("quantity", "Quantity")
        return InputError(problem, remedy, self.table.place(self.row, column))

    def amount(self, role: str) -> float | None:
        """An uncertainty in the row's unit: a difference, whatever the unit."""
        if not (column := self.has(role)):
            return None
        number, unit = self.table.quantity(self.row, column)
        if number < 0:
            raise self.error(role, f"An uncertainty cannot be negative, but it is {number:g}.", "Correct it.")
        with located(self.table.place(self.row, column)):
            number = numbers.tidy(numbers.to_unit(number, unit or self.unit, self.unit))
        self.table.record(self.row, column, f"{number:.12g} {self.unit}")
        return number

    def value(self, quantity: numbers.Quantity) -> float:
        number, unit = quantity
        if unit and unit != self.unit and "°" in unit + self.unit and number:
            raise InputError(f"The value is in {unit}, but the row in {self.unit}.", "Use one of them.")
        return numbers.tidy(numbers.to_unit(number, unit or self.unit, self.unit))

    def estimate(self) -> float:
        if not (column := self.has("estimate")):
            return 0.0
        with located(self.table.place(self.row, column)):
            number = self.value(self.table.quantity(self.row, column))
        self.table.record(self.row, column, f"{number:.12g} {self.unit}")
        return number

    def listed(self, role: str) -> list[str]:
        return [part for part in re.split(r"[;\n]", self.text(role)) if part.strip()] if self.has(role) else []

    def readings(self) -> tuple[float, ...]:
        if not (column := self.has("readings")):
            return ()
        parts = self.listed("readings")
        with located(self.table.place(self.row, column)):
            parts = parts[0].split() if len(parts) == 1 and not numbers.is_number(parts[0]) else parts
            values = tuple(self.value(numbers.parse(part, self.table.decimal)) for part in parts)
        self.table.record(self.row, column, f"{'; '.join(f'{v:.12g}' for v in values)} {self.unit}")
        return values

    def correlations(self) -> tuple[tuple[str, float], ...]:
        pairs = []
        for part in self.listed("correlation"):
            name, _, number = (text.strip() for text in part.rpartition("="))
            r = numbers.parse(number, "," if "," in number else ".").number if numbers.is_number(number) else 9
            if not name or abs(r) > 1:
                raise self.error(
                    "correlation",
                    f"'{part.strip()}' is not a correlation.",
                    "Write the other quantity and a coefficient from -1 to 1, as in 't_N=0.5; δt_D=-0.2'.",
                )
            pairs.append((name, r))
        return tuple(pairs)

    def distribution(self, type_a: bool) -> str:
        text = self.text("distribution")
        if type_a and not self.has("distribution"):
            return "normal"
        found = _DISTRIBUTIONS.get(plain(split(text).name).removesuffix(" distribution"))
        if not found or (type_a and found != "normal"):
            known = ["normal"] if type_a else dict.fromkeys(_DISTRIBUTIONS.values())
            problem = f"'{text}' is not a distribution for this row." if text else "The distribution is missing."
            raise self.error("distribution", problem, suggestion(text, known))
        return found

    def uncertainty(self, distribution: str, type_a: bool) -> tuple[float, float | None]:
        """The stated amount and what divides it; None for a half-width."""
        role = next((role for role in _AMOUNTS if self.has(role)), None)
        if type_a or distribution == "constant":
            if role and self.amount(role):
                raise self.error(
                    role,
                    "A constant or a row with readings takes no uncertainty.",
                    "Empty the cell. A pooled standard deviation goes in the column 'pooled'.",
                )
            return 0.0, 1.0
        if role is None:
            if not self.has("per kelvin"):
                raise self.error("uncertainty", "The uncertainty is missing.", "Enter it, or delete the row.")
            role = "uncertainty"
        amount = self.amount(role) or 0.0
        column = self.table.find(role)
        factors = {k for k in (self.factor(), column and column.heading.k, split(self.text("distribution")).k) if k}
        if role == "standard uncertainty" and not (column and column.heading.k):
            return amount, 1.0  # a k beside it says how it was obtained
        if len(factors) > 1:
            raise self.error("k", "The row and the heading give different coverage factors.", "Keep one.")
        k = factors.pop() if factors else None
        if distribution == "normal" or role == "standard uncertainty":
            if k is None or not 1 <= k <= 15:
                raise self.error(
                    "k",
                    "A normal row needs its coverage factor k, from 1 to 15.",
                    "Enter 1 for a standard uncertainty.",
                )
            return amount, k
        if k == 1 and column:
            self.table.context.notice("half-width-assumed", self.table.place(self.row, column), self.quantity)
        elif k is not None and abs(k - DIVISORS[distribution]) > 0.01:
            raise self.error(
                "k",
                f"A {distribution} row gives a half-width, which k = {k:g} contradicts.",
                "Enter the half-width, and keep k in a column of its own that is empty for this row.",
            )
        return amount, None

    def factor(self) -> float | None:
        if root := re.fullmatch(r"√\s*([236])", self.text("k")):
            return float(int(root[1]) ** 0.5)
        return self.table.optional(self.row, self.table.find("k"))

    def dof(self) -> float | None:
        if self.text("dof").casefold() in _INFINITE:
            return None
        dof = self.table.optional(self.row, self.table.find("dof"))
        if dof is not None and dof < 1:
            raise self.error("dof", "The degrees of freedom must be at least 1.", "Leave it empty for infinite.")
        return dof

    def temperature(self, role: str) -> float | None:
        if not (column := self.has(role)):
            return None
        in_celsius = column._replace(heading=column.heading._replace(unit=column.heading.unit or "°C"))
        return self.table.number(self.row, in_celsius, "°C")

    def read(self, logged: dict[str, tuple[tuple[float, ...], str]]) -> BudgetRow:
        if not self.quantity:
            raise self.error("quantity", "The row names no quantity.", "Enter a symbol, such as δt_D.")
        if "?" in self.quantity + self.unit:
            raise self.error(
                "quantity", "A '?' shows that saving has lost a character.", "Save as 'CSV UTF-8' or .xlsx."
            )
        readings, simultaneous = (self.readings(), self.text("simultaneous") if self.has("simultaneous") else "")
        if self.quantity in logged:
            if readings:
                raise self.error("readings", "The row has readings here and in the file.", "Keep one set.")
            values, unit = logged.pop(self.quantity)
            readings, simultaneous = tuple(self.value(numbers.Quantity(v, unit)) for v in values), "readings"
        if readings and self.estimate():
            raise self.error("estimate", "The estimate of a row with readings is their mean.", "Empty it.")
        if not readings and (simultaneous or self.has("pooled")):
            raise self.error("readings", "'pooled' and 'simultaneous' need readings.", "Enter them.")
        distribution = self.distribution(bool(readings))
        uncertainty, k = self.uncertainty(distribution, bool(readings))
        at = self.temperature("at")
        fields: dict[str, Any] = {
            "estimate": self.estimate(),
            "unit": self.unit,
            "uncertainty": uncertainty,
            "per_kelvin": self.amount("per kelvin") or 0.0,
            "readings": readings,
            "pooled": self.amount("pooled") or None,
            "low": self.temperature("from") if at is None else at,
            "high": self.temperature("to") if at is None else at,
            "sensitivity": self.table.optional(self.row, self.table.find("sensitivity")),
        }
        if self.unit == "°F":
            fields |= self._from_fahrenheit(fields)
        if column := self.has("common"):
            with located(self.table.place(self.row, column)):
                fields["common"] = as_flag(cell_at(self.row[1], column.at))
        return BudgetRow(
            quantity=self.quantity,
            description=self.text("description"),
            english=self.text("english"),
            distribution=distribution,
            k=k,
            dof=self.dof(),
            simultaneous=simultaneous,
            correlations=self.correlations(),
            place=self.table.place(self.row, self.table.require("quantity", "Quantity")),
            **fields,
        )

    def _from_fahrenheit(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Only the symbol tells a temperature, which has an offset, from a correction, which has none."""
        temperature = self.quantity[0] in "tTθϑ"
        if not (temperature or is_correction(self.quantity)) and (fields["estimate"] or fields["readings"]):
            raise self.error(
                "estimate",
                f"In °F it is unclear whether '{self.quantity}' is a temperature or a difference.",
                "Begin a temperature's symbol with t and a correction's with δ, or use °C and K.",
            )

        def difference(x: float) -> float:
            return numbers.tidy(numbers.to_unit(x, "°F", "K"))

        def value(x: float) -> float:
            return numbers.tidy(numbers.to_celsius(x, "°F")) if temperature else difference(x)

        return {
            "unit": "°C" if temperature else "K",
            "estimate": value(fields["estimate"]) if self.has("estimate") else 0.0,
            "readings": tuple(map(value, fields["readings"])),
            **{key: difference(fields[key]) for key in ("uncertainty", "per_kelvin", "pooled") if fields[key]},
        }


def read_budget(table: Table, readings: Table | None = None) -> tuple[BudgetRow, ...]:
    """`readings` holds simultaneous readings, in a column for each quantity."""
    quantity = table.require("quantity", "Quantity")
    if not table.all("readings") and not readings:
        table.require("distribution", "Distribution")
        if not table.all(*_AMOUNTS):
            raise table.missing("the uncertainty", "Uncertainty")
    _check_other_columns(table)
    logged = {}
    for column in readings.columns if readings else ():
        assert readings
        cells = [readings.quantity(row, column) for row in readings.body(readings.columns)]
        with located(readings.heading_place(column)):
            values = tuple(numbers.to_unit(number, unit, cells[0].unit) for number, unit in cells)
        logged[column.heading.name] = values, cells[0].unit
    numeric = table.all("estimate", *_AMOUNTS, "k", "sensitivity", "per kelvin")

    def is_row(row: Row) -> bool:
        """A symbol with anything beside it, or a distribution, is a row even without a number."""
        name, *others = (cell_at(row[1], c.at) for c in (quantity, *table.all("description", "unit", "readings")))
        shapes = (str(cell_at(row[1], c.at)) for c in table.all("distribution"))
        symbol = isinstance(name, str) and name.strip().isidentifier()
        return (symbol and not all(map(is_blank, others))) or any(plain(s) in _DISTRIBUTIONS for s in shapes)

    rows: list[BudgetRow] = []
    for row in table.body(numeric, is_row):
        reader = _RowReader(table, row)
        if (
            rows
            and _RESULT.fullmatch(plain(reader.quantity))
            and not reader.has("distribution")
            and not reader.has("readings")
        ):
            table.context.notice("rows-skipped", table.place(row, quantity), reader.quantity)
            continue
        rows.append(reader.read(logged))
        limits.enforce(len(rows), limits.BUDGET_ROWS, "rows", table.sheet.place)
    if logged and readings:
        name = next(iter(logged))
        raise InputError(
            f"The budget has no row '{name}'.", suggestion(name, [r.quantity for r in rows]), readings.sheet.place
        )
    return tuple(rows)
