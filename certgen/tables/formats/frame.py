"""A pandas data frame as a sheet. Its headings stand in row 1, as they would in a saved file."""

import math
import sys
from numbers import Real
from typing import Any

from certgen.tables.sheet import Sheet


def is_frame(given: object) -> bool:
    """Whoever has a frame has imported pandas; nobody else pays for it."""
    return "pandas" in sys.modules and isinstance(given, sys.modules["pandas"].DataFrame)


def _cell(value: Any) -> Any:
    if isinstance(value, Real) and not isinstance(value, bool):
        return None if math.isnan(value) else float(value)
    return value


def read_frame(name: str, frame: Any) -> Sheet:
    if any(frame.index.names):  # a named index is a column
        frame = frame.reset_index(allow_duplicates=True)
    for index, dtype in enumerate(frame.dtypes):
        if dtype == "float32":  # as it prints, not as its binary value widens
            frame = frame.copy()
            frame.isetitem(index, frame.iloc[:, index].astype(str).astype(float))
    sheet, levels = Sheet(name), frame.columns.nlevels
    for level in range(levels):
        headings = enumerate(map(str, frame.columns.get_level_values(level)))
        sheet.add(level + 1, {index: text for index, text in headings if not text.startswith("Unnamed: ")})
    for number, values in enumerate(frame.astype(object).where(frame.notna(), None).values.tolist(), levels + 1):
        sheet.add(number, dict(enumerate(map(_cell, values))))
    return sheet
