"""Copies of what the register holds."""

import io
from pathlib import Path, PurePosixPath

from pypdf import PdfReader

from certgen import files
from certgen.documents.pdf import sealing
from certgen.register.store import PDF, Register
from certgen.workflow.drafting import is_pdf_name


def export_record(register: Register, number: str, output: Path | None) -> list[Path]:
    """The PDF alone; or, for a folder, also the DCC, the files as given and the record. The PDF comes first."""
    stem, stored = files.safe_name(number), register.files(number)
    pdf = stored.pop(PDF)
    if output is None or is_pdf_name(output):
        contents = {output or Path(f"{stem}.pdf"): pdf}
    else:
        xml = sealing.attachments_of(PdfReader(io.BytesIO(pdf)))[sealing.DCC]
        contents = {output / f"{stem}.pdf": pdf, output / f"{stem}.xml": xml}
        for name, content in stored.items():
            # Stored names are the user's; none may lead out of the folder.
            parts = PurePosixPath(name.replace("\\", "/").replace("/lab:", "/budgets/")).parts
            contents[output.joinpath(stem, *map(files.safe_part, parts))] = content
    files.write_new(
        {path: content for path, content in contents.items() if not path.is_file() or path.read_bytes() != content}
    )
    return list(contents)
