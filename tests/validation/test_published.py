from pathlib import Path

import pytest
from support import ok, run, text_of

from certgen.characteristics import its90, thermocouple
from certgen.documents.pdf import sealing
from certgen.validation.checks import run_checks


def test_every_published_value_holds():
    found = ok("validate", "-o", "report.pdf")
    assert [
        check for check in found["checks"] if abs(check["obtained"] - check["expected"]) > check["tolerance"] * 1.000001
    ] == []
    sources = " ".join({check["source"] for check in found["checks"]})
    for name in (
        "6.11",
        "6.14",
        "6.17",
        "6.23",
        "section 6.4",
        "Frieling",
        "WIKA",
        "Block",
        "S2",
        "S4",
        "9.3",
        "S5",
        "S9",
        "H.2",
        "101",
        "102",
    ):
        assert name in sources
    assert "checks pass" in text_of("report.pdf") and "numpy" in text_of("report.pdf")
    assert "Issuing and verifying" in sources and not Path("register.sqlite").exists()


@pytest.mark.parametrize("step", ["seal", "sealed_length"])
def test_an_installation_that_cannot_issue_or_verify_fails(monkeypatch, step):
    def unsuitable(*arguments):
        raise AttributeError("an old library")

    monkeypatch.setattr(sealing, step, unsuitable)
    assert [check.source for check in run_checks() if not check.passed] == ["Issuing and verifying"]


def test_a_wrong_its90_coefficient_fails_the_validation(monkeypatch):
    monkeypatch.setattr(its90, "_C", (*its90._C[:4], its90._C[4] + 1e-6, *its90._C[5:]))
    assert run("validate", "-o", "report.pdf").status == 1
    assert "Do not use this installation" in text_of("report.pdf")


@pytest.mark.parametrize("name", ["K", "Pt/Pd"])
def test_a_wrong_thermocouple_coefficient_fails(monkeypatch, name):
    right = thermocouple.pieces

    def wrong(type_):
        *others, last = right(type_)
        c = last.coefficients
        return (*others, last._replace(coefficients=(*c[:3], c[3] * 1.0001, *c[4:]))) if type_ == name else right(type_)

    monkeypatch.setattr(thermocouple, "pieces", wrong)
    assert not all(check.passed for check in run_checks())
