"""Many jobs at once, on all cores. A bad job is reported, and the others go on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from certgen import files
from certgen.errors import CertgenError, InputError, invalid
from certgen.intake.context import Context
from certgen.intake.laboratory import PROFILE
from certgen.intake.loader import is_job
from certgen.intake.source import Source
from certgen.review.findings import Finding
from certgen.tables.formats.workbooks import SUFFIXES
from certgen.workflow.case import Case, open_case
from certgen.workflow.drafting import draft_paths, is_pdf_name, require_replaceable, write_draft
from certgen.workflow.parallel import in_parallel

if TYPE_CHECKING:
    from certgen.workflow.issuing import Approval, Certificate


@dataclass(frozen=True)
class Opening:
    """How each job of a batch is opened."""

    lab: Path | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    context: Context = field(default_factory=Context)

    def __call__(self, job: Path) -> Case:
        return open_case(job, self.lab, self.overrides, self.context.fresh())


@dataclass(frozen=True)
class Outcome:
    job: Path
    written: Sequence[Path] = ()
    findings: Sequence[Finding] = ()
    number: str = ""
    error: CertgenError | None = None

    def as_json(self) -> dict[str, Any]:
        pdf, review = [*map(str, self.written), None, None][:2]
        return {
            "job": str(self.job),
            "number": self.number or None,
            "pdf": pdf,
            "review": review,
            "findings": [finding.as_json() for finding in self.findings],
            "error": str(self.error) if self.error else None,
            "code": self.error.code if self.error else None,
        }


def _holds_job(path: Path) -> bool:
    if path.suffix.lower() not in (".toml", *SUFFIXES):
        return False
    with suppress(InputError):  # an unreadable workbook is listed, so that it is reported
        return is_job(Source.beside(path, None), path.name)
    return True


def expand(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the jobs in it or, if it has none, for its bare tables."""
    jobs = []
    for path in paths:
        if not path.is_dir():
            jobs.append(path)
            continue
        inside = [p for p in sorted(path.iterdir()) if p.is_file() and p.name != PROFILE and p.name[0] not in ".~"]
        found = [p for p in inside if _holds_job(p)] or [p for p in inside if p.suffix.lower() in (".csv", *SUFFIXES)]
        if not found:
            raise invalid("folder-without-job", str(path))
        jobs += found
    return list(dict.fromkeys(jobs))


def _draft(opening: Opening, review: bool, named: bool, task: tuple[Path, Path]) -> Outcome:
    case = opening(task[0])
    return Outcome(task[0], write_draft(case, task[1], review, named), case.findings)


def draft_all(jobs: Sequence[Path], opening: Opening, output: Path | None, review: bool) -> Iterator[Outcome]:
    tasks = list(zip(jobs, draft_paths(jobs, output), strict=True))
    results = in_parallel(partial(_draft, opening, review, is_pdf_name(output)), tasks)
    for job, result in zip(jobs, results, strict=True):
        yield Outcome(job, error=result) if isinstance(result, CertgenError) else result


def issue_one(
    case: Case, job: Path, approval: "Approval", output: Path | None, prepared: "Certificate | None" = None
) -> Outcome:
    """Issue, then write the PDF. If only the writing fails, the certificate is issued all the same."""
    from certgen.workflow import issuing

    if output and is_pdf_name(output):
        require_replaceable(output)
    files.require_writable(output if output and is_pdf_name(output) else (output or job.parent) / "certificate.pdf")
    certificate = issuing.issue(case, approval, prepared)
    number = certificate.stamp.number
    path = output if output and is_pdf_name(output) else (output or job.parent) / f"{files.safe_name(number)}.pdf"
    try:
        require_replaceable(path, is_pdf_name(output))
        return Outcome(job, [files.write(path, certificate.pdf)], certificate.findings, number)
    except InputError as error:
        cause = {language: error.message.problem(language) for language in ("en", "de")}
        return Outcome(
            job, number=number, error=invalid("copy-not-written", error.message.place, number=number, cause=cause)
        )


def _printed(case: Case) -> str:
    """Findings are no part of a PDF, and change as the batch fills the register."""
    return replace(case, findings=()).identity()


def _prepare(opening: Opening, approval: "Approval", task: tuple[Path, int]) -> "tuple[str, Certificate]":
    from certgen.workflow import issuing

    case = opening(task[0])
    stamp = issuing.stamp_for(case, approval, task[1], date.today())
    return _printed(case), issuing.make_certificate(case, stamp, approval.key)


def issue_all(jobs: Sequence[Path], opening: Opening, approval: "Approval", output: Path | None) -> Iterator[Outcome]:
    """Numbers follow the order of the jobs. The PDFs are made ahead, in parallel, for the numbers expected."""
    from certgen.register.store import open_register
    from certgen.workflow import issuing

    if len(jobs) > 1 and is_pdf_name(output):
        raise invalid("jobs-share-pdf", str(output))
    sequences: dict[tuple[Path | None, str], int] = {}
    tasks: list[tuple[Path, int]] = []
    for job in jobs if len(jobs) > 1 else ():
        with suppress(CertgenError):  # it fails again, and is reported, when its turn comes
            case = opening(job)
            with open_register(case.lab.folder) as register:
                issuing.require_issuable(case, approval, register)
                first = issuing.next_sequence(register, case.lab.profile, date.today())
            key = case.lab.folder, case.loaded.job.fingerprint()
            if key not in sequences:
                sequences[key] = first + sum(folder == case.lab.folder for folder, _ in sequences)
                tasks.append((job, sequences[key]))
    ahead, expected = in_parallel(partial(_prepare, opening, approval), tasks), dict(tasks)
    for job in jobs:
        made = next(ahead) if job in expected else None
        try:
            case = opening(job)
            prepared = made[1] if isinstance(made, tuple) and made[0] == _printed(case) else None
            yield issue_one(case, job, approval, output, prepared)
        except CertgenError as error:
            yield Outcome(job, error=error)
