"""Converted readings, logger files and look-up tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from certgen.errors import InputError
from certgen.evaluation.curves import conversion
from certgen.evaluation.curves.conversion import Converted
from certgen.evaluation.results import CurveResult
from certgen.intake.context import Context
from certgen.intake.headings import measurement_role
from certgen.intake.measurements import SIGNAL_UNITS, select
from certgen.intake.readings import read_columns
from certgen.intake.source import Source
from certgen.review.findings import Finding
from certgen.tables.writing import write_table

_SIGNALS = {unit: name for name, unit in SIGNAL_UNITS.items()}


def converted(curves: Sequence[CurveResult], inputs: Any, inverse: bool, place_of: Any = lambda index: "") -> Converted:
    """Refuses the first input that is out of range. NaN, for a gap in a logger file, stays NaN."""
    inputs = np.asarray(inputs, dtype=float)
    result = (conversion.to_values if inverse else conversion.to_temperatures)(curves, inputs)
    outside = np.isnan(result.U) & ~np.isnan(inputs)
    if outside.any():
        index, unit = int(outside.argmax()), "°C" if inverse else curves[0].curve.model.unit
        raise InputError(
            f"{inputs[index]:.10g} {unit} is outside the valid range ({conversion.valid_range(curves)}).",
            "certgen does not extrapolate." + (f" {outside.sum()} values are outside." if outside.sum() > 1 else ""),
            place_of(index),
        )
    return result


def as_json(curves: Sequence[CurveResult], result: Converted, findings: Sequence[Finding]) -> dict[str, Any]:
    rows = [dict(zip(result._fields, row, strict=True)) for row in np.array(result).T.tolist()]
    return {"unit": curves[0].curve.model.unit, "rows": rows, "findings": [f.as_json() for f in findings]}


def signal_heading(curves: Sequence[CurveResult]) -> str:
    unit = curves[0].curve.model.unit
    return f"{_SIGNALS[unit].title()} in {unit}"


def write_lookup(path: Path, curves: Sequence[CurveResult], result: Converted, comma: bool) -> None:
    unit = curves[0].curve.model.unit
    header = ["Temperature in °C", signal_heading(curves), f"Slope in {unit}/K", "U in K", "k"]
    write_table(path, header, np.column_stack([*result[:4], result.k.round(2)]), comma)


def convert_file(
    curves: Sequence[CurveResult], path: Path, target: Path, inverse: bool, channel: str, context: Context
) -> int:
    """The file's rows, each with its result and U. Returns how many there are."""
    if target.exists() and target.samefile(path):
        raise InputError("The output would replace the readings.", "Choose another name after -o.", str(target))
    table = Source.beside(path, None).table(path.name, "", measurement_role, context)
    unit = curves[0].curve.model.unit
    column = (
        table.require("temperature", "Temperature in °C") if inverse else select(table, _SIGNALS[unit], channel).column
    )
    numbers, (inputs,), labels = read_columns(table, [(column, "°C" if inverse else unit)], table.all("channel"))
    if any(len(names) > 1 for _, names in labels):
        raise InputError(
            "The file holds several channels in one column.", "Give one channel's rows.", table.sheet.place
        )
    result = converted(curves, inputs, inverse, lambda index: table.sheet.cell_place(int(numbers[index]), column.at))
    kept = [c.at for c in table.columns]
    header = [
        *(c.heading.text for c in table.columns),
        signal_heading(curves) if inverse else "Temperature in °C",
        "U in K",
        "k",
    ]
    results = np.column_stack([result.value if inverse else result.t, result.U, result.k.round(2)])
    wanted = np.zeros(numbers.max() + 1, dtype=bool)
    wanted[numbers] = True
    given = (cells for number, cells in table.sheet.rows() if number < len(wanted) and wanted[number])
    write_table(target, header, results, table.decimal == ",", given, kept)
    return len(numbers)
