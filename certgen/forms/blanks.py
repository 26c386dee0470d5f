"""Blank jobs and a blank laboratory folder, and copies of a job's tables."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from certgen.errors import InputError
from certgen.forms.writer import Grid, Settings, blank_wording, job_files
from certgen.intake.context import Context
from certgen.intake.headings import budget_role, measurement_role
from certgen.intake.loader import Loaded
from certgen.intake.source import LAB, Source
from certgen.intake.table import Table
from certgen.job.fields import KeyPath, catalogue, key_of, path_of
from certgen.job.job import FORMAT
from certgen.messages import suggestion
from certgen.resources import FIXTURES
from certgen.tables import numbers
from certgen.tables.sheet import Cells


def common_fields() -> dict[KeyPath, Any]:
    """The fields of every job, empty."""
    return {path_of(key): None for key in blank_wording()["common"]} | {("format",): FORMAT}


def _example(file: str, language: str) -> Grid:
    german = {column["en"][0]: column["de"][0] for column in blank_wording()["column"]} | blank_wording()["cells"]

    def cell(text: str) -> Any:
        if re.fullmatch(r"-?[\d.]+", text):
            return float(text)
        return german.get(text, text) if language == "de" else text

    rows = csv.reader((FIXTURES / "blank" / file).read_text(encoding="utf-8").splitlines())
    return Grid([[cell(text) for text in row] for row in rows], example=True)


def empty_table(example: str, language: str) -> Grid:
    """An example's headings alone."""
    return Grid(_example(example, language).rows[:1], example=True)


def _sheet_name(path: KeyPath, language: str, taken: Mapping[str, Grid]) -> str:
    name = catalogue()[key_of(path)].label(language)[:27]
    return next(n for n in (name, *(f"{name} {i}" for i in range(2, 999))) if n not in taken)


def blank_job(kind: str, target: Path, language: str) -> dict[Path, bytes]:
    kinds = blank_wording()["kind"]
    if kind not in kinds:
        raise InputError(f"'{kind}' is not a kind of item.", suggestion(kind, kinds))
    settings, grids = common_fields() | {("kind",): kind, ("language",): language}, dict[str, Grid]()
    language = "de" if language == "both" else language
    for key, value in kinds[kind].items():
        path = path_of(key)
        if catalogue()[key].type == "table":
            grids[name := _sheet_name(path, language, grids)] = _example(value, language)
            value = name
        settings[path] = None if value == "" else value
    return job_files(target, settings, grids, language)


def blank_laboratory(folder: Path) -> dict[Path, bytes]:
    blank = FIXTURES / "blank"
    return {
        folder / "lab.toml": (blank / "lab.toml").read_bytes(),
        folder / "budgets" / "example.csv": b"\xef\xbb\xbf" + (blank / "budget.csv").read_bytes(),
    }


def copy_table(source: Source, reference: str, job: str, context: Context, budget: bool = False) -> Grid:
    """A table cell for cell. Where the decimal sign is certain, a text file's numbers become numbers."""
    table: Table = source.table(reference, job, budget_role if budget else measurement_role, context)

    def typed(cells: Cells) -> list[Any]:
        def plain(cell: Any) -> bool:
            return isinstance(cell, str) and bool(re.fullmatch(rf"-?(0|[1-9]\d*)([{table.decimal or 'x'}]\d+)?", cell))

        return [numbers.parse(cell, table.decimal).number if plain(cell) else cell for cell in cells]

    rows: list[Cells] = []
    for number, cells in table.sheet.rows():
        rows += [[]] * (number - 1 - len(rows)) + [typed(cells)]
    return Grid(rows, None if table.sheet.name else source.used[table.sheet.file])


def with_tables(loaded: Loaded, settings: Settings, language: str) -> tuple[dict[KeyPath, Any], dict[str, Grid]]:
    """The settings with a copy of each table that they name. The laboratory's own budgets stay references."""
    source, copied = Source(None, loaded.files), dict(settings)
    grids: dict[str, Grid] = {}
    names: dict[str, str] = {}
    for path, reference in settings.items():
        if reference and catalogue()[key_of(path)].type == "table" and not reference.startswith(LAB):
            if reference not in names:
                names[reference] = _sheet_name(path, language, grids)
                grids[names[reference]] = copy_table(
                    source, reference, loaded.name, loaded.context, path[-1] == "budget"
                )
            copied[path] = names[reference]
    return copied, grids


def rewritten(loaded: Loaded, target: Path, language: str) -> dict[Path, bytes]:
    """The same job in another file or format."""
    settings = common_fields() | {path: entry.value for path, entry in loaded.entries.items()}
    return job_files(target, *with_tables(loaded, settings, language), language)
