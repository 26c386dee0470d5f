"""Verifies an issued PDF, and says exactly what was and was not established."""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pypdf import PdfReader

from certgen.documents import dcc, pages, sealing
from certgen.documents.certificate import figures_not_printed
from certgen.documents.wording import Wording
from certgen.errors import CertgenError, InputError, invalid
from certgen.files import read_file
from certgen.intake.laboratory import open_laboratory
from certgen.job.profile import Laboratory
from certgen.register.store import FILE, PDF, open_register
from certgen.resources import TEMPLATES, shipped_toml
from certgen.version import VERSION
from certgen.workflow.stored import Stored


@dataclass(frozen=True)
class Step:
    """`result` is passed, failed, warning, or open for what was not established."""

    check: str
    result: str
    variant: str = ""
    facts: dict[str, Any] = field(default_factory=dict)

    def message(self, language: str = "en") -> str:
        texts = shipped_toml(TEMPLATES / "verification.toml")[self.check][self.variant or self.result]
        return str(texts[language]).format_map(self.facts)


@dataclass(frozen=True)
class Verification:
    """`status` is the register's word on the certificate: valid, superseded, withdrawn or unknown."""

    steps: tuple[Step, ...]
    number: str | None = None
    status: str = "unknown"

    @property
    def ok(self) -> bool:
        return all(step.result != "failed" for step in self.steps)

    def headline(self, language: str = "en") -> str:
        variant = "failed" if not self.ok else self.status if self.status in ("superseded", "withdrawn") else "passed"
        return Step("verdict", variant, facts={"number": self.number or ""}).message(language)

    def as_json(self) -> dict[str, Any]:
        checks = [{"check": s.check, "result": s.result, "message": s.message()} for s in self.steps]
        return {"ok": self.ok, "number": self.number, "status": self.status, "checks": checks}


def _step(check: str, problems: Sequence[object], **facts: Any) -> Step:
    listed = ", ".join(map(str, problems[:5])) + (", …" if len(problems) > 5 else "")
    return Step(check, "failed" if problems else "passed", facts={"which": listed, **facts})


def read_issued(pdf: bytes, place: str) -> Stored:
    try:
        attachments = sealing.attachments_of(PdfReader(io.BytesIO(pdf)))
        return Stored.read(attachments[sealing.INPUTS], attachments[sealing.RESULTS])
    except CertgenError:
        raise
    except Exception as error:  # a damaged PDF fails in every way
        raise invalid("pdf-not-issued", place) from error


def _content(pdf: bytes, reader: PdfReader, attachments: dict[str, bytes], stored: Stored) -> Iterator[Step]:
    manifest = json.loads(attachments[sealing.MANIFEST])
    actual = {name: sealing.sha256(content) for name, content in attachments.items() if name != sealing.MANIFEST}
    yield _step(
        "attachments",
        [n for n in {**actual, **manifest["attachments"]} if actual.get(n) != manifest["attachments"].get(n)],
    )
    found, sealed = (dict(enumerate(digests, 1)) for digests in (sealing.page_digests(reader), manifest["pages"]))
    yield _step("pages", [n for n in {**found, **sealed} if found.get(n) != sealed.get(n)], count=len(found))
    yield _step("results", stored.mismatches(), issued=stored.version, version=VERSION)
    evaluation, text = stored.evaluation, pages.text(pdf)
    count, absent = figures_not_printed(evaluation, text)
    number = [] if "".join(stored.stamp.number.split()) in "".join(text.split()) else [stored.stamp.number]
    yield _step("printed", absent + number, count=count)
    fresh = dcc.render_dcc(evaluation, stored.stamp, Wording(evaluation.language))
    yield Step("dcc", "passed" if dcc.figures_of(fresh) == dcc.figures_of(attachments[sealing.DCC]) else "failed")


def _file_and_signature(pdf: bytes, signed: bool, trust: Sequence[Path]) -> Iterator[Step]:
    length = sealing.sealed_length(pdf)
    if not signed and b"/ByteRange" not in pdf[length or 0 :]:
        yield Step("file", "passed" if length == len(pdf) else "failed")
        yield Step("signature", "failed" if trust else "open")
        return
    from certgen.register import signing

    roots = signing.trust_roots(trust)
    yield Step("file", "passed" if length else "failed")
    signatures = signing.signatures_of(pdf, roots)
    if not signatures or not all(s.intact for s in signatures) or not signatures[-1].covers_all:
        yield Step("signature", "failed")
        return
    for signature in signatures:
        yield Step("signature", "passed", facts={"signer": signature.signer})
        result = "passed" if signature.trusted else "failed" if trust else "open"
        yield Step("signer", result, facts={"fingerprint": signature.fingerprint})


def _in_register(pdf: bytes, stored: Stored, lab: Laboratory) -> tuple[list[Step], str]:
    if lab.folder is None or not (lab.folder / FILE).exists():
        return [Step("register", "open")], "unknown"
    with open_register(lab.folder) as register:
        entry = register.find(stored.stamp.number)
        same = entry is not None and register.file(entry.number, PDF) == pdf
    if not same and stored.profile.name != lab.profile.name:
        return [Step("register", "open", "other_laboratory", {"name": stored.profile.name})], "unknown"
    if entry is None:
        return [Step("register", "failed", "absent")], "unknown"
    if not same:
        return [Step("register", "failed")], "unknown"
    facts = {"successor": entry.successor, "reason": entry.reason}
    state = Step("status", "passed" if entry.status == "valid" else "warning", entry.status, facts)
    return [Step("register", "passed"), state], entry.status


def verify(pdf: bytes, lab: Laboratory, trust: Sequence[Path] = (), place: str = "") -> Verification:
    if b"%PDF-" not in pdf[:1024]:
        raise invalid("not-a-pdf", place)
    steps: list[Step] = []
    stored = None
    try:
        reader = PdfReader(io.BytesIO(pdf))
        attachments = sealing.attachments_of(reader)
        if sealing.INPUTS not in attachments:
            return Verification((Step("issued", "failed"),))
        stored = Stored.read(attachments[sealing.INPUTS], attachments[sealing.RESULTS])
        # extend() keeps the steps that came before a failure.
        steps.extend(_file_and_signature(pdf, stored.stamp.signed, trust))
        steps.extend(_content(pdf, reader, attachments, stored))
    except InputError as error:
        if stored is None or not steps:  # a newer format, or a bad file after --trust
            raise
        steps.append(Step("issued", "failed", "damaged", {"cause": error.problem}))
    except Exception as error:  # a damaged PDF fails in every way
        steps.append(Step("issued", "failed", "damaged", {"cause": type(error).__name__}))
    if stored is None:
        return Verification(tuple(steps))
    known, status = _in_register(pdf, stored, lab)
    return Verification((*steps, *known, Step("measurements", "open")), stored.stamp.number, status)


def verify_file(path: Path, lab: Path | None, trust: Sequence[Path] = ()) -> Verification:
    return verify(read_file(path), open_laboratory(lab, path), trust, str(path))
