import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import codes, issued, ok, pt100_points, refused, run, write_csv, write_text

TABLE_6_12 = {-50: 80.27996, 0: 100.00092, 200: 175.91264, 400: 247.19889}


def test_both_directions_from_a_job_a_pdf_and_a_number():
    certificate = issued()
    for source in ("pt100.toml", certificate["pdf"], certificate["number"]):
        rows = ok("convert", source, *TABLE_6_12.values())["rows"]
        assert [row["t"] for row in rows] == pytest.approx(list(TABLE_6_12), abs=2e-5)
    rows = ok("convert", "pt100.toml", "--inverse", "-50", "32 °F", "200,0", "673.15 K")["rows"]
    assert [row["value"] for row in rows] == pytest.approx(list(TABLE_6_12.values()), abs=1e-5)
    assert all(2 * 0.04 / 3**0.5 < row["U"] < 0.06 for row in rows)


def test_out_of_range_is_refused_but_the_end_points_own_readings_are_not():
    assert ok("convert", "pt100.toml", "253.3138")["rows"][0]["t"] == pytest.approx(417.784, abs=1e-3)
    assert "outside the valid range" in refused("convert", "pt100.toml", "253.4")
    assert "outside the valid range" in refused("table", "pt100.toml", "--to", "500")
    log = write_csv("log.csv", "R in Ω", [(100,), (300,)])
    assert "log.csv, line 3, cell A3" in refused("convert", "pt100.toml", "--file", log, "-o", "out.csv")
    assert not Path("out.csv").exists()
    assert "the model needs 5" in refused("convert", pt100_points([0, 100, 200]), "110", status=1)


def test_a_logger_file_keeps_its_columns_its_gaps_and_its_decimal_sign():
    log = write_text("log.csv", "Zeit;R in Ω\n=1+1;175,91264\n08:01;-\n08:02;100,00092\n" + "x;80,27996\n" * 3000)
    ok("convert", "pt100.toml", "--file", log, "-o", "out.csv")
    head, first, gap, *_, last = csv.reader(Path("out.csv").read_text("utf-8-sig").splitlines(), delimiter=";")
    assert (head[2:], first[0], gap[2:]) == (["Temperature in °C", "U in K", "k"], "'=1+1", ["", "", ""])
    assert [float(row[2].replace(",", ".")) for row in (first, last)] == pytest.approx([200, -50], abs=2e-5)
    ok("convert", "pt100.toml", "--file", log, "-o", "out.xlsx")
    cell = openpyxl.load_workbook("out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize("remark", ["stirred, slowly", 'probe "B"', "two\nlines", "plain"])
def test_remarks_in_a_long_logger_file_come_through_whole(remark):
    rows = [["Remark", "R in Ω"], *[["none", "100.00092"]] * 1500, [remark, "175.91264"], ["end", "100.00092"]]
    with Path("log.csv").open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(rows)
    ok("convert", "pt100.toml", "--file", "log.csv", "-o", "out.csv")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as stream:
        written = list(csv.reader(stream))
    assert [row[:2] for row in written] == rows and {len(row) for row in written} == {5}
    assert float(written[-2][2]) == pytest.approx(200, abs=2e-5)


@pytest.mark.parametrize("line", [251, 252, 700])
@pytest.mark.parametrize(("bad", "column"), [("x,1O0.5", "B"), ("x,100,5", "C")])
def test_one_bad_line_deep_in_a_logger_file_is_named(line, bad, column):
    good = "x,100.5\n"
    log = write_text("log.csv", "Time,R in Ω\n" + good * (line - 2) + bad + "\n" + good * 500)
    assert f"line {line}, cell {column}{line}" in refused("convert", "pt100.toml", "--file", log, "-o", "out.csv")
    assert not Path("out.csv").exists()


def test_a_look_up_table():
    ok("table", "pt100.toml", "--step", "50", "-o", "table.xlsx")
    table = {
        row[0]: row[1] for row in openpyxl.load_workbook("table.xlsx").active.iter_rows(min_row=2, values_only=True)
    }
    assert list(table) == list(range(-50, 401, 50))
    assert {t: table[t] for t in TABLE_6_12} == pytest.approx(TABLE_6_12, abs=1e-5)


@pytest.mark.parametrize(
    ("span", "wanted", "model"),
    [("0,100", 0.02, "cvd"), ("0,400", 0.025, "poly3"), ("-60,300", 0.1, "cvd"), ("-100,100", 0.1, "cvd")],
)
def test_a_plan_meets_the_rules_that_check_applies(span, wanted, model):
    plan = ok("plan", "prt", f"--range={span}", "--uncertainty", wanted)
    assert plan["model"] == model and np.array(plan["points"])[[0, -1]].tolist() == [float(t) for t in span.split(",")]
    found = ok("fit", pt100_points(plan["points"], U=wanted / 2), "--model", model)
    assert (
        not codes(found, "error", "warning") and max(float(band["U"]) for band in found["printed"]["bands"]) <= wanted
    )


def test_plans_for_other_sensors_and_for_the_impossible():
    assert (
        ok("plan", "thermocouple", "--reference", "S", "--range", "0,1100", "--uncertainty", "1")["model"]
        == "deviation2"
    )
    assert ok("plan", "thermistor", "--range", "0,50", "--uncertainty", "0.02")["model"] == "steinhart-hart3"
    assert run("plan", "prt", "--range=-190,600", "--uncertainty", "0.001").status == 1


def test_comparing_models():
    rows = {row["model"]: row for row in ok("fit", "pt100.csv", "--compare")["comparison"]}
    assert rows["poly2"]["residual"] == pytest.approx((79.78654 - 79.7726) / 0.397, abs=2e-4)  # Table 6.11
    assert rows["poly4"]["U"] < rows["cvd"]["U"] < rows["poly2"]["U"]
