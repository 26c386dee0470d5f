import datetime
import tomllib
from pathlib import Path

import openpyxl
import pytest
import tomli_w
from support import (
    checked,
    codes,
    iec_60751,
    issued,
    job,
    ok,
    pt100_points,
    refused,
    rows_of,
    run,
    sensor,
    text_of,
    write_csv,
)

from certgen.workflow.case import open_case

FULL = [-40, 0, 40, 80, 120, 160, 200]


def complete(name, day):
    """What the technician adds to a recalibration."""
    document = tomllib.loads(Path(name).read_text("utf-8"))
    document["certificate"] |= {
        "calibrated_on": day,
        "calibrated_by": "Technician C",
        "place": "Here",
        "ambient": "22 °C",
    }
    document["standard"] = [{"description": "SPRT", "certificate": "K-1"}]
    Path(name).write_text(tomli_w.dumps(document), "utf-8")
    return name


def amend(number, name):
    return "amend", number, name, "--reason", "Wrong order", "--approver", "Approver B"


def test_one_thermometer_through_issue_amendment_and_two_recalibrations():
    pt100_points(FULL)
    first = issued(job(sensor=sensor()))
    assert "does not differ" in refused(*amend(first["number"], "job.toml"), status=1)
    second = ok(*amend(first["number"], job(sensor=sensor(), certificate={"order": "2026-0999"})))
    for words in (f"replaces certificate {first['number']}", "Wrong order", "2026-0412 2026-0999", "are unchanged"):
        assert words in text_of(second["pdf"])
    assert second["number"] in refused(*amend(first["number"], job("x.toml")), status=1)

    ok("recalibrate", first["number"], pt100_points(FULL, "drifted.csv", error=0.05), "-o", "third.toml")
    written = Path("third.toml").read_text("utf-8")
    assert second["number"] in written and "Example Process GmbH" in written and "PT-0001" in written
    carried = tomllib.loads(written)
    assert {key for key, value in carried["certificate"].items() if value} == {"customer", "procedure"}
    assert not any(any(standard.values()) for standard in carried["standard"])
    # Points are compared along the nominal ITS-90 curve, whose slope is within 0.1 % of that of IEC 60751.
    assert checked("third.toml")["sensors"][0]["changes"][0]["largest"] == pytest.approx(0.05, rel=1e-3)
    assert "field-missing" in refused("issue", "third.toml", "--approver", "B", status=1)
    third = issued(complete("third.toml", datetime.date(2026, 6, 1)))
    assert "changed-since-last" in codes(third, "warning")

    ok("recalibrate", third["number"], pt100_points([0, 100, 200], "few.csv", error=0.06), "-o", "fourth.toml")
    found = checked(complete("fourth.toml", datetime.date(2026, 9, 1)))
    assert "few-points-known-item" in codes(found) and not codes(found, "error")
    assert found["sensors"][0]["characteristics"][0]["u_model"] == pytest.approx(0.008 / 3**0.5)
    assert [change["largest"] for change in found["sensors"][0]["changes"]] == pytest.approx([0.06, 0.01], abs=1e-4)
    fourth = issued("fourth.toml")
    assert all(words in text_of(fourth["pdf"]) for words in (second["number"], third["number"], "Its drift"))

    assert [entry["status"] for entry in ok("list", "--serial", "pt-0001")] == ["superseded", "valid", "valid", "valid"]
    assert [ok("verify", c["pdf"])["status"] for c in (first, fourth)] == ["superseded", "valid"]
    assert ok("audit")["certificates"] == 4


def earlier(**more):
    coefficients = {"R0": 100.0, "A": 3.9083e-3, "B": -5.775e-7}
    return [
        {
            "number": "X-1",
            "laboratory": "Other",
            "calibrated_on": "2024-01-01",
            "model": "cvd",
            "coefficients": coefficients,
            "range": [0, 200],
            "uncertainty": 0.04,
        }
        | more
    ]


@pytest.mark.parametrize(
    ("t", "history", "allowed"),
    [
        ([0, 100, 200], {"dof": 3}, True),
        ([0, 100, 200], {"dof": 2}, False),
        ([0, 50, 100], {"dof": 2}, True),
        ([0, 10, 200], {"dof": 3}, False),
        ([0, 100, 200], {"dof": 3, "range": [0, 150]}, False),
        ([0, 150, 300], {"dof": 3, "range": [0, 400]}, False),
    ],
)
def test_the_history_decides_on_fewer_points(t, history, allowed):
    pt100_points(t)
    assert ("too-few-points" not in codes(checked(job(sensor=sensor(), previous=earlier(**history))))) == allowed


def test_en_and_the_drift_of_r0_against_another_laboratory():
    pt100_points([0, 50, 100, 150, 200], error=0.1)
    (change,) = checked(job(sensor=sensor(), previous=earlier()))["sensors"][0]["changes"]
    for _, delta, then, now, en in change["printed"]["rows"]:
        assert (delta, then, float(en)) == (
            "0.100",
            "0.040",
            pytest.approx(0.1 / (0.04**2 + float(now) ** 2) ** 0.5, abs=0.006),
        )
    assert change["printed"]["r0"] == ["100.0000", "100.0391", "0.0391", "0.100"]
    points = [{"number": "X-1", "calibrated_on": "2024-01-01", "data": pt100_points([0, 120], "old.csv", error=0.07)}]
    assert checked(job(sensor=sensor(), previous=points))["sensors"][0]["changes"][0]["largest"] == pytest.approx(
        0.03, abs=1e-5
    )


@pytest.mark.parametrize("suffix", ["toml", "xlsx"])
@pytest.mark.parametrize(
    ("number", "data", "sensors"),
    [
        ("0005", "block-budget.csv", 1),
        ("0007", "pt-pd.csv", 1),
        ("0009", "indicating.csv", 1),
        ("0010", "three-channels.csv", 3),
        ("0011", "logger.csv", 3),
    ],
)
def test_every_kind_recalibrates_to_no_change_on_the_same_data(in_demo, number, data, sensors, suffix):
    name = ok("recalibrate", f"DEMO-{number}", data, "-o", f"next.{suffix}")["job"]
    assert [s["changes"][-1]["largest"] for s in checked(name)["sensors"]] == pytest.approx([0] * sensors, abs=1e-7)


def test_bad_new_measurements_write_nothing(in_demo):
    write_csv("new.csv", "t in °C,R in Ω", [(0, 100), (100, "x"), (200, iec_60751(200))])
    assert "new.csv, line 3, cell B3" in refused("recalibrate", "DEMO-0004", "new.csv", "-o", "next.toml")
    assert not list(Path().glob("next*"))


def test_withdrawal():
    certificate = issued()
    ok("withdraw", certificate["number"], "--reason", "Faulty reference", "--approver", "Approver B")
    assert ok("verify", certificate["pdf"])["status"] == ok("list")[0]["status"] == "withdrawn"
    assert "Faulty reference" in refused("recalibrate", certificate["number"], "pt100.csv", "-o", "n.toml", status=1)
    assert "withdrawn" in refused("convert", certificate["number"], "110", status=1)
    assert ok("audit")["ok"]


def test_diff_between_job_pdf_and_number():
    certificate = issued()
    assert (
        ok("diff", certificate["pdf"], certificate["number"])["same"]
        and ok("diff", "pt100.toml", certificate["pdf"])["same"]
    )
    found = ok("diff", certificate["number"], job(sensor=sensor("pt100.csv", model="cvd")))
    assert found["fields"] == [{"field": "sensor.1.characteristic.1.weighted", "old": True, "new": False}]
    # Tables 6.11 and 6.12 differ by 4.07 mΩ at 200 °C, near their largest difference.
    assert found["curves"][0]["largest_difference"] == pytest.approx(-0.00407 / 0.368, abs=2e-4)
    assert ("100.00092", "100.00044") in [(number["old"], number["new"]) for number in found["numbers"]]


def test_the_change_of_an_adjusted_item_is_that_as_found():
    head = "Reference in °C,Indication in °C,U (k=2) in K"
    right, off = (
        write_csv(name, head, [(t, t + d, 0.05) for t in (0, 50)]) for name, d in (("a.csv", 0), ("b.csv", 0.5))
    )
    previous = [{"number": "X-1", "calibrated_on": "2024-01-01", "data": right}]
    found = checked(job(kind="indicating", sensor=[{"data": right, "before": off}], previous=previous))
    assert found["sensors"][0]["changes"][0]["largest_en"] == pytest.approx(0.5 / 0.05 / 2**0.5)


def test_a_characterised_block_must_be_characterised_again(in_demo):
    assert (
        "Fill in: Block calibrator: Characterisation"
        in run("recalibrate", "DEMO-0006", "block-readings.csv", "-o", "n.toml").out
    )
    assert "no values" in refused("check", "n.toml")
    Path("block-characterisation.csv").replace("n-charakterisierung.csv")
    assert checked("n.toml")["sensors"][0]["changes"][0]["largest"] == pytest.approx(0, abs=1e-7)


def test_an_amendment_names_the_results_that_changed_and_keeps_to_its_item(in_demo):
    Path("indicating.csv").write_text(Path("indicating.csv").read_text("utf-8").replace("100,07", "100,27"), "utf-8")
    accept = "--accept-warnings", "Known"
    assert "another item" in refused(*amend("DEMO-0011", "indicating.toml"), *accept, status=1)
    text = text_of(ok(*amend("DEMO-0009", "indicating.toml"), *accept)["pdf"])
    assert "Punkt 4: Anzeige 100,07 100,27" in text and "Urteil bestanden nicht bestanden" in text
    assert ok("withdraw", "DEMO-0003", "--reason", "Faulty", "--approver", "B")["dependent"] == ["DEMO-0004"]


def filled_workbook(**fields):
    """The blank workbook of a Pt100, with the guideline's points and these fields."""
    ok("new", "prt", "filled.xlsx")
    book = openpyxl.load_workbook("filled.xlsx")
    settings, points = book.worksheets
    for row in settings.iter_rows(min_row=4):
        row[1].value = fields.get(row[4].value.replace(".", "_"), row[1].value)
    points.delete_rows(3, 99)
    for row in rows_of("pt100.csv"):
        points.append(row)
    book.save("filled.xlsx")
    return "filled.xlsx"


def test_a_recalibration_from_a_filled_workbook_uses_its_fields():
    name = filled_workbook(certificate_order="2026-0999", item_serial="pt-0001", certificate_calibrated_on="2026-09-01")
    ok("recalibrate", issued()["number"], name, "-o", "next.toml")
    new = open_case(Path("next.toml")).loaded.job
    assert (new.certificate.order, str(new.certificate.calibrated_on)) == ("2026-0999", "2026-09-01")
    assert (new.item.type, len(new.sensor[0].data), len(new.previous)) == ("Pt100", 9, 1)


def test_a_recalibration_refuses_a_workbook_of_another_item():
    error = refused("recalibrate", issued()["number"], filled_workbook(item_serial="PT-0002"), "-o", "n.xlsx", status=1)
    assert "is PT-0002 here, but PT-0001 on certificate" in error
    assert not Path("n.xlsx").exists()
