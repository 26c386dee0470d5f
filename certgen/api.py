"""The Python API. Each function returns the data that its command prints with --json."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from certgen.errors import invalid
from certgen.intake.context import Context
from certgen.intake.laboratory import open_laboratory, words_of
from certgen.job.fields import catalogue
from certgen.messages import suggestion
from certgen.tables.formats.frame import is_frame
from certgen.workflow import bare
from certgen.workflow.opening import Opening

if TYPE_CHECKING:
    from certgen.workflow.batch import Outcome

File = str | PathLike[str]
Table = File | Any  # or a pandas data frame
Json = dict[str, Any]


def _path(file: Table | None) -> Path | None:
    return None if file is None or is_frame(file) else Path(file)


def fit_settings(**options: Any) -> dict[str, Any]:
    """Options by their bare names, as a job's dotted keys."""
    sections = ("sensor.characteristic", "sensor", "input")
    known = {key.rpartition(".")[2]: key for key in catalogue() if key.rpartition(".")[0] in sections}
    known |= {"kind": "kind", "coverage": "coverage"}
    if name := min(options.keys() - known, default=None):
        raise invalid("fit-option-unknown", name=name, hint=suggestion(name, known))
    return {known[name]: list(value) if isinstance(value, tuple) else value for name, value in options.items()}


def fit(data: Table, *, lab: File | None = None, **options: Any) -> Json:
    """A characteristic from a bare table. The options are the keys of a sensor and its characteristic."""
    laboratory = open_laboratory(_path(lab), _path(data))
    return bare.fit_table(data, laboratory, fit_settings(**options), Context()).as_json()


def budget(
    file: Table,
    *,
    coverage: str = "auto",
    equation: str | None = None,
    unit: str | None = None,
    at: float | None = None,
    readings: Table | None = None,
    decimal: str | None = None,
    lab: File | None = None,
    **reading: Any,
) -> Json:
    """A budget from a bare table. Further options are the keys of [input]."""
    laboratory = open_laboratory(_path(lab), _path(file))
    context = Context.of(decimal=decimal, **reading)
    return bare.budget_table(file, laboratory, context, coverage, equation, unit, at, readings).as_json()


def read(file: File, *, lab: File | None = None, **reading: Any) -> Json:
    """How a table or a job is read. The options are the keys of [input]."""
    from certgen.workflow.reading import describe

    return describe(Path(file), open_laboratory(_path(lab), Path(file)), Context.of(**reading)).as_json()


def _results(outcomes: "Iterable[Outcome]") -> Json:
    """One job raises its error. An order reports each item's under "jobs"."""
    from certgen.workflow.batch import batch_json

    done = list(outcomes)
    if done[0].serial is not None:
        return batch_json(done)
    if done[0].error:
        raise done[0].error
    return done[0].as_json()


def check(job: File, *, lab: File | None = None) -> Json:
    """A job's findings and all its results; for an order, those of each item."""
    from certgen.workflow.batch import check_all

    opening = Opening(_path(lab))
    tasks = opening.tasks(Path(job))
    return opening(tasks[0]).as_json() if tasks[0].serial is None else _results(check_all(tasks, opening))


def draft(job: File, output: File | None = None, *, review: bool = False, lab: File | None = None) -> Json:
    """Write a watermarked certificate, or one for each item of an order."""
    from certgen.workflow.batch import draft_all

    opening = Opening(_path(lab), cores=1)
    return _results(draft_all(opening.tasks(Path(job)), opening, _path(output), review))


def issue(
    job: File, approver: str, output: File | None = None, *, accept_warnings: str = "", lab: File | None = None
) -> Json:
    """Number, store and write certificates. A key's passphrase comes from CERTGEN_KEY_PASSPHRASE."""
    from certgen.workflow import issuing
    from certgen.workflow.batch import issue_all

    opening, key = Opening(_path(lab), cores=1), issuing.signing_key(open_laboratory(_path(lab), Path(job)))
    approval = issuing.Approval(approver, accept_warnings, key=key)
    return _results(issue_all(opening.tasks(Path(job)), opening, approval, _path(output)))


def verify(pdf: File, *, trust: Sequence[File] = (), lab: File | None = None) -> Json:
    """Check an issued PDF. A failed check is no exception: see the key "ok"."""
    from certgen.workflow.verification import verify_file

    return verify_file(Path(pdf), _path(lab), [Path(file) for file in trust]).as_json()


def convert(
    source: Table,
    values: Sequence[float] | Any,
    *,
    inverse: bool = False,
    sensor: str | None = None,
    channel: str = "",
    lab: File | None = None,
) -> Json:
    """Readings to temperatures or, with `inverse`, back; by a job, an issued PDF, a number or a frame of points."""
    from certgen.review.check import from_notices
    from certgen.workflow import converting
    from certgen.workflow.subjects import usable_curves

    curves, findings = usable_curves(source if is_frame(source) else str(source), Opening(_path(lab)), sensor)
    if not is_frame(values):
        return converting.as_json(curves, converting.converted(curves, values, inverse), findings)
    laboratory = open_laboratory(_path(lab), _path(source))
    context = Context(words=words_of(laboratory))
    result = converting.convert_frame(curves, values, inverse, channel, context)
    return converting.as_json(curves, result, findings + from_notices(context.notices))


def standards(*, lab: File | None = None) -> list[Json]:
    """The laboratory's standards, with their calibrations, due dates and drifts."""
    from certgen.workflow.standards.keeping import list_standards

    return [kept.as_json() for kept in list_standards(open_laboratory(_path(lab)))]


def impact(standard: str, output: File | None = None, *, lab: File | None = None) -> list[Json]:
    """What a standard's newest calibration means for each valid certificate. With `output`, also as a PDF."""
    from certgen.workflow.standards.impact import impact_of, write_report

    laboratory = open_laboratory(_path(lab))
    found = impact_of(laboratory, standard)
    if output is not None:
        write_report(found, laboratory, Path(output), laboratory.profile.language)
    return found.as_json()
