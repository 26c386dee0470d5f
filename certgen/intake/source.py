"""Where a job's files come from: a folder, or an upload that is all there is."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from certgen.errors import InputError
from certgen.files import read_file
from certgen.intake.context import Context
from certgen.intake.headings import Vocabulary
from certgen.intake.table import Reader, Table
from certgen.intake.text_files import read_text_table
from certgen.messages import suggestion
from certgen.tables.formats.workbooks import SUFFIXES, Book, open_book
from certgen.tables.sheet import Sheet

LAB = "lab:"
JOB_SHEETS = ("job", "auftrag")


def suffix_of(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


class Source:
    """Reads each file once. `used` then holds exactly the bytes that were evaluated."""

    def __init__(self, folder: Path | None, files: Mapping[str, bytes] | None = None, lab: Path | None = None) -> None:
        self._folder, self._files, self._lab = folder, files or {}, lab
        self._books: dict[str, Book] = {}
        self.used: dict[str, bytes] = {}

    @classmethod
    def beside(cls, path: Path, lab: Path | None) -> "Source":
        return cls(path.parent, lab=lab)

    def read(self, name: str) -> bytes:
        if name not in self.used:
            self.used[name] = self._fetch(name)
        return self.used[name]

    def _fetch(self, name: str) -> bytes:
        if name in self._files:
            return self._files[name]
        if name.startswith(LAB):
            return read_file(self._standard_budgets()[name])
        relative = PurePosixPath(name.replace("\\", "/"))
        if self._folder is not None:
            return read_file(self._folder / relative)
        # A browser drops the folders from the names that it uploads.
        if relative.name in self._files and not relative.is_absolute() and ".." not in relative.parts:
            return self._files[relative.name]
        raise InputError(f"The file '{name}' is not part of the upload.", "Upload the job with all its tables.")

    def _standard_budgets(self) -> dict[str, Path]:
        paths = sorted((self._lab / "budgets").glob("*.*")) if self._lab else []
        return {LAB + path.name: path for path in paths}

    def _standard_budget(self, name: str) -> str:
        known = [*self._standard_budgets(), *(n for n in self._files if n.startswith(LAB))]
        found = {n for n in known if name in (n, n.rpartition(".")[0])}
        if len(found) != 1:
            raise InputError(
                f"The laboratory's folder 'budgets' holds {len(found) or 'no'} budget(s) named '{name}'.",
                suggestion(name, known) if known else "Put it there, and name the laboratory with --lab.",
            )
        return found.pop()

    def book(self, name: str) -> Book:
        if name not in self._books:
            self._books[name] = open_book(name, suffix_of(name), self.read(name))
        return self._books[name]

    def sheets(self, reference: str, job: str, vocabulary: Vocabulary, context: Context) -> list[Sheet]:
        """What a reference may mean: a sheet of the job, 'file', 'file#sheet' or 'lab:name'."""
        if suffix_of(job) in SUFFIXES and not reference.startswith(LAB) and "#" not in reference:
            own = self.book(job)
            if reference in own or not suffix_of(reference):
                reference = f"{job}#{reference}"
        file, _, sheet = reference.rpartition("#")
        if suffix_of(file) not in SUFFIXES:
            file, sheet = reference, ""
        if file.startswith(LAB):
            file = self._standard_budget(file)
        if suffix_of(file) not in SUFFIXES:
            return [read_text_table(file, self.read(file), context, Reader(vocabulary, context).known)]
        book = self.book(file)
        if not sheet:
            return [read() for name, read in book.items() if name.casefold() not in JOB_SHEETS]
        for name, read in book.items():
            if name.strip().casefold() == sheet.strip().casefold():
                return [read()]
        raise InputError(f"The workbook {file} has no sheet '{sheet}'.", suggestion(sheet, book))

    def table(self, reference: str, job: str, vocabulary: Vocabulary, context: Context) -> Table:
        """In a workbook of several sheets, the one sheet that holds such a table."""
        sheets = self.sheets(reference, job, vocabulary, context)
        if len(sheets) == 1:
            return Table(sheets[0], vocabulary, context)
        tables = []
        for sheet in sheets:
            with suppress(InputError):
                tables.append(Table(sheet, vocabulary, context))
        fitting = [t for t in tables if t.all("temperature", "reference resistance", "distribution")] or tables
        if len(fitting) == 1:
            return fitting[0]
        names = ", ".join(f"'{table.sheet.name}'" for table in fitting)
        raise InputError(
            f"Several sheets could hold the table: {names}." if fitting else "No sheet holds a table.",
            f"Name the sheet, as in '{reference}#{fitting[0].sheet.name if fitting else 'Sheet1'}'.",
            reference,
        )
