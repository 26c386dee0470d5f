"""Blank jobs and a blank laboratory folder, and copies of a job's tables."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from certgen.errors import invalid
from certgen.forms.writer import Grid, blank_wording, job_files
from certgen.job.fields import KeyPath, catalogue, key_of, path_of
from certgen.job.job import FORMAT
from certgen.messages import suggestion
from certgen.resources import FIXTURES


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


def sheet_name(path: KeyPath, language: str, taken: Mapping[str, Grid]) -> str:
    name = catalogue()[key_of(path)].label(language)[:27]
    return next(n for n in (name, *(f"{name} {i}" for i in range(2, 999))) if n not in taken)


def blank_job(kind: str, target: Path, language: str) -> dict[Path, bytes]:
    kinds = blank_wording()["kind"]
    if kind not in kinds:
        raise invalid("kind-unknown", kind=kind, hint=suggestion(kind, kinds))
    settings, grids = common_fields() | {("kind",): kind, ("language",): language}, dict[str, Grid]()
    language = "de" if language == "both" else language
    for key, value in kinds[kind].items():
        path = path_of(key)
        if catalogue()[key].type == "table":
            grids[name := sheet_name(path, language, grids)] = _example(value, language)
            value = name
        settings[path] = None if value == "" else value
    return job_files(target, settings, grids, language)


def blank_laboratory(folder: Path) -> dict[Path, bytes]:
    blank = FIXTURES / "blank"
    return {
        folder / "lab.toml": (blank / "lab.toml").read_bytes(),
        folder / "budgets" / "example.csv": b"\xef\xbb\xbf" + (blank / "budget.csv").read_bytes(),
    }
