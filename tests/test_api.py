"""Each function of the Python API gives what its command prints."""

import json
from pathlib import Path

import pytest
import typer
from support import job, ok, write_csv

import certgen
from certgen import cli


def as_printed(result):
    return json.loads(json.dumps(result))


def test_every_command_has_its_function():
    commands = typer.main.get_command(cli.app).commands.keys() - {"serve", "user"}
    assert [name for name in commands if not callable(getattr(certgen, name, None))] == []
    assert commands - {"list"} <= set(certgen.__all__)


def test_a_certificate_from_issue_to_restore():
    first = certgen.issue(Path("pt100.toml"), "B", accept_warnings="Known")["number"]
    amended = job(certificate={"order": "2026-9"})
    second = certgen.amend(first, amended, "Wrong order number", "B", accept_warnings="Known")["number"]
    assert {entry["number"]: entry["status"] for entry in certgen.list()} == {first: "superseded", second: "valid"}
    for result, command in (
        (certgen.list("2026-9", limit=1), ("list", "2026-9", "--limit", 1)),
        (certgen.show(second), ("show", second)),
        (certgen.diff(first, second), ("diff", first, second)),
        (certgen.audit(recompute=True), ("audit", "--recompute")),
        (certgen.table(second, low=0, high=20), ("table", second, "--from", 0, "--to", 20)),
    ):
        assert as_printed(result) == ok(*command)
    assert certgen.verify(certgen.export(second, "copy.pdf")["pdf"])["ok"]
    assert certgen.recalibrate(second, "pt100.csv", "next.toml")["job"] == "next.toml"
    certgen.add_calibration("WS-1", second, valid_until="2027-12-31", drift=0.01)
    assert [(kept["id"], kept["certificate"]) for kept in certgen.standards()] == [("WS-1", second)]
    assert certgen.backup("all.zip")["certificates"] == 2
    assert certgen.withdraw(second, "Wrong bath", "B")["status"] == "withdrawn"
    with pytest.raises(certgen.CertgenError):
        certgen.amend("", amended, "No number", "B")
    assert certgen.restore("all.zip", last_number=second, lab="elsewhere")["ok"]
    assert certgen.show(second, lab="elsewhere")["status"] == "valid"


def test_calculations_and_forms():
    planned = certgen.plan("prt", (0, 200), 0.05)
    assert as_printed(planned) == ok("plan", "prt", "--range", "0,200", "--uncertainty", 0.05)
    assert as_printed(certgen.fit("pt100.csv", compare=True)) == ok("fit", "pt100.csv", "--compare")
    write_csv("log.csv", "Resistance in Ω", [[100.0], [119.4]])
    assert certgen.convert("pt100.toml", "log.csv", "out.csv")["count"] == 2
    assert certgen.table("pt100.toml", "table.csv", low=0, high=100)["count"] == 11
    assert Path(certgen.budget("block-budget.csv", output="budget.pdf")["pdf"]).read_bytes().startswith(b"%PDF")
    assert Path("other/lab.toml") in map(Path, certgen.init("other")["files"])
    assert certgen.check(certgen.new("thermistor", "other/job.xlsx")["files"][0])["kind"] == "thermistor"
