"""Limits on what certgen reads, well above real use. docs/input.md lists them."""

from certgen.errors import InputError

FILE_BYTES = 200 * 2**20
UNPACKED_BYTES = 600 * 2**20
PART_BYTES = 60 * 2**20  # any part of a workbook other than a sheet
SETTINGS_BYTES = 2**20
ROWS = 2_000_000
COLUMNS = 1000
CELLS = 20_000_000
LINE_CHARACTERS = 100_000
POINTS = 200_000
CORRELATED_POINTS = 500
BUDGET_ROWS = 200


def enforce(count: int, limit: int, what: str, place: str) -> None:
    if count > limit:
        raise InputError(
            f"It has more than {limit:,} {what}, which is certgen's limit.",
            "Split the file, or remove what this certificate does not need.",
            place,
        )
