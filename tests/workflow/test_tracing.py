"""Which certificates rest on a standard, and what its new calibration means for them."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from kept import CVD, calibration, readings_job, standard
from support import ROOT, iec_60751, issued, ok, pt100_points, run, sensor, text_of, write_csv

import certgen
from certgen.intake.laboratory import read_laboratory
from certgen.register.database import transaction
from certgen.register.store import Record, open_register
from certgen.review.impact import Affected, evaluated_again
from certgen.workflow.issued.stored import stored_in
from certgen.workflow.standards.keeping import open_standard

OLD = ROOT / "tests" / "formats" / "1"


def numbers(*arguments):
    return sorted(entry["number"] for entry in ok("list", *arguments))


def record(sequence, day, *standards, replaces=None):
    fields = "", "prt", "Probe", "Maker", "T", f"item{sequence}", "Customer", "", day, None, day, "Approver", None, "1"
    listed = [{"serial": serial, "certificate": certificate} for serial, certificate in standards]
    with open_register(Path(), create=True) as register, transaction(register.connection):
        inputs = json.dumps({"job": {"standard": listed}}).encode()
        register.add(Record(f"K-0{sequence}", "", sequence, *fields), {"inputs.json": inputs})
        if replaces:
            register.end(replaces, f"K-0{sequence}", "The standard was wrong", "Approver")


def test_a_trace_follows_working_standards_amendments_and_all_of_a_standards_names():
    standard(calibration(), calibration("C-0", 2025))
    record(1, "2025-03-01", ("", "C-0 (PTB)"))
    record(2, "2026-03-01", ("s - ref", "mistyped"))
    record(3, "2026-04-01", ("W-1", "k-01"))
    record(4, "2026-05-01", ("W-2", "Kalibrierschein K-03"), ("W-2", "K-04"))
    record(5, "2026-06-01", ("S-REF2", "C-10"))
    record(6, "2026-07-01", ("W-3", "K-05"))
    everything = ["K-01", "K-02", "K-03", "K-04"]
    assert numbers("--standard", "ref") == numbers("--standard", "S-REF") == numbers("REF", "probe") == everything
    assert numbers("--standard", "C-0") == ["K-01", "K-03", "K-04"]
    assert numbers("--standard", "W-1") == ["K-03", "K-04"]
    assert numbers("--standard", "REF", "--since", "2026-03-01", "--until", "01.04.2026") == ["K-02", "K-03"]
    assert numbers("--standard", "") == numbers("--standard", "%") == []
    record(7, "2026-06-01", ("S-REF", "C-1"), replaces="K-05")
    assert numbers("--standard", "C-1") == ["K-06", "K-07"]
    assert ok("audit")["ok"]
    with closing(sqlite3.connect("register.sqlite")) as connection, connection:
        connection.execute("DROP TRIGGER standard_no_delete")
        connection.execute("DELETE FROM standard WHERE key = 'c-0'")
    assert "K-01" in run("audit", "--json").json["problems"][0]


def test_a_register_of_the_first_release_is_migrated_and_traced():
    for name in ("register.sqlite", "lab.toml"):
        shutil.copy(OLD / name, name)
    expected = {}
    with closing(sqlite3.connect("register.sqlite")) as connection:
        query = "SELECT number, bytes FROM file JOIN content USING (sha256) WHERE name = 'inputs.json'"
        for number, inputs in connection.execute(query):
            for listed in json.loads(inputs)["job"]["standard"]:
                for key in ("serial", "certificate"):
                    expected.setdefault(listed[key], set()).add(number)
    assert len(expected) > 1
    for name, own in expected.items():
        assert numbers("--standard", name) == numbers(name) == sorted(own)
    assert ok("audit")["ok"]


# The ITS-90's reference function at its fixed points: t, W and dW/dt.
FIXED = [
    (0.01, 1.0, 3.98853e-3),
    (29.7646, 1.11813889, 3.95241e-3),
    (156.5985, 1.60980185, 3.80102e-3),
    (231.928, 1.89279768, 3.71272e-3),
    (419.527, 2.56891730, 3.49537e-3),
]


def sprt(r):
    part = {"model": "its90-zn", "coefficients": {"R0.01": r, "a": 0, "b": 0}, "range": [0, 420]}
    return {"characteristic": [part], "uncertainty": [{"range": [0, 420], "U": 0.006}]}


def test_a_milliohm_in_the_reference_moves_each_point_as_by_hand():
    standard(calibration(**sprt(25.5)))
    limits = {"specification": "customer", "rule": "simple", "lower": -0.05, "upper": 0.05}
    name = readings_job(conformity=limits)
    rows = [(25.5 * w, iec_60751(t + 0.033 + e).round(7)) for t, w, _ in FIXED for e in (-0.001, 0, 0.001)]
    write_csv("readings.csv", "Reference in Ω,Resistance in Ω", rows)
    certificate = issued(name)
    number, pdf = certificate["number"], Path(certificate["pdf"])
    assert run("impact", "REF", "--json").json["code"] == "impact-needs-two-calibrations"
    standard(calibration(**sprt(25.5)), calibration("C-2", 2027, **sprt(25.501)))
    before = Path("register.sqlite").read_bytes()

    (found,) = ok("impact", "REF", "-o", "reports")
    by_hand = [-w * 0.001 / 25.501 / slope for _, w, slope in FIXED]
    assert [point["shift"] for point in found["points"]] == pytest.approx(by_hand, rel=1e-4)
    assert (found["number"], found["shift"]) == (number, pytest.approx(0.028820, rel=1e-4))
    assert found["U"] == ok("show", number)["sensors"][0]["points"][-1]["U"]
    # 33 mK + 16.6 mK at indium is still inside; tin and zinc are not.
    assert [(round(c["t"]), c["old"], c["new"]) for c in found["verdict_changes"]] == [
        (232, "pass", "fail"),
        (420, "pass", "fail"),
    ]
    assert certgen.impact("REF") == [found]
    assert "−0.0288" in text_of("reports/impact-REF-C-2.pdf")
    assert "231.9 °C: pass → fail" in run("impact", "REF").out
    sealed = pdf.read_bytes()
    assert run("impact", "REF", "-o", pdf, "--json").json["code"] == "target-is-issued"
    assert pdf.read_bytes() == sealed
    assert Path("register.sqlite").read_bytes() == before

    # What another version stated differently is not laid to the standard.
    with open_register(Path()) as register:
        stored = stored_in(register, number)
    stored.results["sensors"][0]["points"][0]["t"] += 0.5
    again = evaluated_again(Affected("", "", "", ""), stored, open_standard(read_laboratory(Path()), "REF"))
    assert again.moves[0].shift == pytest.approx(by_hand[0], rel=1e-4)


def test_corrections_are_exchanged_and_the_rest_is_listed_with_its_reason():
    old = calibration(corrections=[[0, 0.02], [300, 0.02]])
    standard(old)

    def certificate(n, **keys):
        return issued(readings_job(error=n / 100, item={"serial": f"item{n}"}, **keys))["number"]

    def typed(serial, number):
        return {"reference": None, "standard": [{"description": "Probe", "serial": serial, "certificate": number}]}

    first = certificate(1)
    pt100_points([0, 50, 100, 150, 200])
    certificate(2, sensor=sensor())
    certificate(3, **typed("W-1", first))
    certificate(4, **typed("S-REF", "C1"))
    certificate(5, **typed("S-REF", "C-1"))
    ok("withdraw", certificate(6), "--approver", "Approver B", "--reason", "Wrong")
    standard(old, calibration("C-2", 2027, corrections=[[0, 0.02], [300, 0.05]]))
    evaluated, *others = ok("impact", "REF")
    assert [point["shift"] for point in evaluated["points"]] == pytest.approx(np.arange(5) * 0.005)
    assert evaluated["verdict_changes"] == []
    assert [(one["shift"], one["code"].removeprefix("impact-")) for one in others] == [
        (None, "finished-points"),
        (None, "working-standard"),
        (None, "unknown-calibration"),
        (None, "read-in-celsius"),
    ]
    standard(old, calibration("C-2", 2027, corrections=[[0, 0.02], [100, 0.05]]))
    assert "outside the range" in ok("impact", "REF")[0]["reason"]


def test_a_job_that_retyped_the_coefficients_is_evaluated_if_they_are_the_standards():
    listed = [{"description": "Probe", "certificate": "C-1", "valid_until": date(2027, 1, 31)}]
    issued(readings_job(ohm=True, reference=CVD, standard=listed))
    raised = {"characteristic": [CVD | {"coefficients": CVD["coefficients"] | {"R0": 100.001}}]}
    standard(calibration(characteristic=[CVD]), calibration("C-2", 2027, **raised))
    by_hand = 1e-5 * iec_60751(200) / (100 * (3.9083e-3 - 2 * 5.775e-7 * 200))
    assert ok("impact", "REF")[0]["shift"] == pytest.approx(by_hand, rel=1e-3)
    standard(calibration(**raised), calibration("C-2", 2027, characteristic=[CVD]))
    assert ok("impact", "REF")[0]["code"] == "impact-other-reference"
