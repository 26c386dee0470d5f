import re
from datetime import datetime
from pathlib import Path

import openpyxl
import pypdfium2
import pytest
from support import issued, job, ok, pt100_points, sensor, write_text

from certgen.documents.sheets import summary
from certgen.documents.wording import Wording
from certgen.evaluation.results import Assessment
from certgen.intake.context import Context
from certgen.job.fields import catalogue
from certgen.review.findings import found
from certgen.workflow.case import open_case
from certgen.workflow.inputs import inputs_of

CLASS_A = {"specification": "IEC 60751", "tolerance_class": "A", "element": "wire-wound", "rule": "guard-band"}


def review(name, *options):
    pdf = pypdfium2.PdfDocument(ok("draft", name, "--review", *options)["review"])
    return [" ".join(page.get_textpage().get_text_range().split()) for page in pdf]


def tables(name, **settings):
    return inputs_of(open_case(Path(name), context=Context.of(**settings)).loaded).tables


def unused(table):
    return [cell.value for row in table.rows for cell in row.cells if cell.value and not cell.used]


def test_the_first_page_has_all_that_the_signer_needs():
    number = issued()["number"]
    pt100_points([0, 50, 100, 200, 300], error=[0, 0, 2, 0, 0])
    first, *others = review(job(sensor=sensor(), previous=[{"number": number}], conformity=CLASS_A))
    for words in ("Cannot be issued", "class A", "fail 4 of 5 100.0", "gross-outlier", "Residual in", "Signature"):
        assert words in first
    order = ["Decision rule", "Components", "poly3", "Change since", "Points: points.csv, A1:", "job.toml, line"]
    assert sorted(order, key=" ".join(others).index) == order


def test_settings_are_in_the_sheets_language():
    book = openpyxl.Workbook()
    book.active.title = "Auftrag"
    for row in [
        ("Key", "Value"),
        ("kind", "prt"),
        ("certificate.calibrated_on", datetime(2026, 3, 14)),
        ("certificate.interval_months", 12.0),
        ("sensor.data", "pt100.csv"),
        ("sensor.at", "0.5; 100"),
        ("sensor.characteristic.weighted", False),
    ]:
        book.active.append(row)
    book.save("job.xlsx")
    text = " ".join(review("job.xlsx", "--language", "de"))
    for line in (
        "Art des Gegenstands Platin-Widerstandsthermometer job.xlsx, Blatt „Auftrag“, Zelle B2",
        "Datum der Kalibrierung 14.03.2026 job.xlsx",
        "in Monaten 12 job.xlsx",
        "0,5; 100 job.xlsx",
        "Gewichtet nein job.xlsx",
    ):
        assert line in text
    assert "False" not in text and "00:00" not in text


def test_every_choice_that_is_a_word_has_wording():
    words = {c for field in catalogue().values() for c in field.choices or () if re.fullmatch(r"[a-z-]+", c)}
    assert [word for word in words if not Wording("de").has("choice_" + word.replace("-", "_"))] == []


def test_a_table_is_shown_as_written_with_what_was_left_out():
    rows = "0,00;100,000;Ab\n50,00;119,397;Cd\n75,00;999;Ef\n100,00;138,506;Gh\n200,00;175,856;Ij\nMittelwert;133,44;"
    write_text("p.csv", f"Protokoll\n\nt in °C;R in Ω;Prüfer\n{rows}")
    (table,) = tables("p.csv", rows={"6": "ignore"})
    assert [row.name for row in table.rows] == list("3456789")
    assert [cell.value for cell in table.rows[1].cells] == ["0,00", "100,000", "Ab"]
    assert unused(table) == ["Prüfer", "Ab", "Cd", "75,00", "999", "Ef", "Gh", "Ij", "Mittelwert", "133,44"]
    assert "A6:C6 Left out: by a setting." in " ".join(review("p.csv", "--row", "6=ignore"))


def test_a_table_that_runs_across_keeps_its_addresses():
    write_text("p.csv", "t in °C,0,50,75,100,200\nR in Ω,100.000,119.397,999,138.506,175.856")
    (table,) = tables("p.csv", rows={"D": "ignore"})
    assert [column.name for column in table.columns] == ["1", "2"]
    assert [row.name for row in table.rows] == list("ABCDEF") and unused(table) == ["75", "999"]


@pytest.mark.parametrize("count", [60, 21_000])  # the longer one is not held as cells
def test_a_long_log_shows_its_first_and_last_rows(count):
    levels = [100 * (3 * n // count) + 0.001 * (n % 3) for n in range(count)]
    write_text("log.csv", "Reference in °C,Indication in °C\n" + "".join(f"{t:.3f},{t + 0.1:.3f}\n" for t in levels))
    write_text("b.csv", "quantity,unit,distribution,uncertainty,k\nδt_A,K,normal,0.06,2")
    log = tables(job(kind="indicating", sensor=[{"readings": "log.csv", "budget": "b.csv"}]))[-1]
    assert [int(row.name) for row in log.rows] == [*range(1, 11), *range(count - 3, count + 2)]
    assert [row.skipped for row in log.rows if row.skipped] == [count + 1 - 15]


def test_equal_findings_share_a_line():
    findings = [found("not-conforming", name) for name in ("CH1", "CH2")] + [found("example-data")]
    first, second = summary.merged(findings, "en")
    assert first.messages == ["CH1; CH2: The item does not pass at every point."]
    assert second.messages == [found("example-data").message()]
    (row,) = summary.merged([found("field-missing", field={"de": name}) for name in ("Ort", "Typ")], "de")
    assert row.messages == ["Ein Pflichtfeld fehlt: Ort, Typ."]


def test_the_worst_point_is_that_with_the_worst_verdict():
    def point(deviation, verdict):
        return Assessment(0, deviation, 0.1, -1, 1, verdict, verdict, ())

    points = [point(0.2, "pass"), point(-0.8, "pass"), point(9, "notAssessed")]
    assert summary.critical_point(points).deviation == -0.8
    assert summary.critical_point([*points, point(0.7, "fail")]).deviation == 0.7
    assert summary.critical_point(points[2:]) is None
