"""Each form gives the clean file's result, or a message that names the cause."""

import datetime
import re
import zipfile
from pathlib import Path

import pytest
from support import EXAMPLES, TABLE_6_5, codes, ok, refused, rows_of, write_csv, write_text, write_xlsx

from certgen import limits
from certgen.tables.values.cells import as_text, formatted, look_of

SAVED = Path(__file__).parent / "saved"
CLEAN = (EXAMPLES / "pt100.csv").read_text("utf-8")
BUDGET = (EXAMPLES / "block-budget.csv").read_text("utf-8")
HEAD, *ROWS = rows_of("pt100.csv")


def assert_pt100(name, *options):
    found = ok("fit", name, *options)
    assert found["coefficients"] == pytest.approx(TABLE_6_5, rel=1e-7, abs=0)
    assert found["chi2"] == pytest.approx(21.0, abs=0.05)  # from Tables 6.3 and 6.11
    return found


def assert_block(name):
    found = ok("budget", name)
    assert (found["value"], round(found["u"], 4), found["rows"][3]["sensitivity"]) == (180.1, 0.1616, -1)


def german(text):
    return text.replace(",", ";").replace(".", ",")


def aligned(text):
    return "\n".join("".join(f"{cell:30}" for cell in line.split(",")).rstrip() for line in text.splitlines())


LAYOUTS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "semicolon": german,
    "tab": lambda text: text.replace(",", "\t"),
    "aligned": aligned,
    "sep": lambda text: "sep=;\n" + german(text),
    "quoted": lambda text: re.sub(r"[^,\n]+", lambda m: '"' + re.sub(r"(\d)\.", r"\1,", m[0]) + '"', text),
    "title and notes": lambda text: f"Kalibrierung 2026\nBearbeiter:;A\n\n{german(text)}\nGeprüft am 12.03.2026\n",
    "empty rows and columns": lambda text: "".join(f",,{line},\n,,,,\n" for line in text.splitlines()),
    "reversed columns": lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines()),
    "capitals": lambda text: text.split("\n")[0].upper() + "\n" + text.split("\n", 1)[1],
    "true minus": lambda text: re.sub(r"-(?=\d)", "−", text),
    "extra column": lambda text: "".join(
        f"{line},{'checked' if n else 'Remark'}\n" for n, line in enumerate(text.splitlines())
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_layouts(layout):
    assert_pt100(write_text("p.csv", LAYOUTS[layout](CLEAN)))
    assert_block(write_text("b.csv", LAYOUTS[layout](BUDGET)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding):
    assert_pt100(write_text("p.csv", CLEAN.replace("Ω", "Ohm"), encoding))
    assert_block(write_text("b.csv", BUDGET.replace("δ", "d"), encoding))


def test_a_unit_lost_in_saving_is_asked_for():
    assert "in Ohm" in refused("fit", write_text("p.csv", CLEAN.replace("Ω", "?"), "cp1252"))


@pytest.mark.parametrize(
    "header",
    [
        "Temperatur;Widerstand;U (k=2)\n[°C];[ohm];[mOhm]",
        "t90 / °C;R / \N{OHM SIGN};U(k=2) / m\N{OHM SIGN}",
        "Referenztemperatur (°C);Widerstand Prüfling (Ohm);Erweiterte Messunsicherheit (k = 2) [mΩ]",
        "Normal;Prüfling;\nt in °C;R in Ω;U (k=2) in mΩ",
        "temperature_degC;resistance_ohm;U(k=2)_mohm",
    ],
)
def test_headings(header):
    assert_pt100(write_text("p.csv", header + "\n" + german(CLEAN).split("\n", 1)[1]))


@pytest.mark.parametrize(("unit", "factor"), [("\N{MICRO SIGN}V", 1), ("\N{GREEK SMALL LETTER MU}V", 1), ("mV", 1e-3)])
def test_voltage_units(unit, factor):
    name = write_csv("s.csv", f"t / °C,U / {unit}", [(t, f"{e * factor:.5f}") for t, e in rows_of("type-s.csv")[1:]])
    assert ok("fit", name, "--model", "poly6")["coefficients"]["a1"] == pytest.approx(5.44478, abs=5e-6)


def test_fahrenheit_kelvin_and_units_in_cells():
    assert_pt100(write_csv("p.csv", "t in °F,R in kΩ,u in Ω", [(t * 1.8 + 32, r / 1000, u / 2000) for t, r, u in ROWS]))
    assert_pt100(write_csv("p.csv", "t,R,U,k", [(f"{t + 273.15:.4f} K", f"{r} Ω", f"{u} mΩ", 2) for t, r, u in ROWS]))
    kelvin, fahrenheit = (
        ok("fit", write_csv("p.csv", f"t in °C,R in Ω,U (k=2) in {unit}", [(t, r, u) for t, r, _ in ROWS]))["chi2"]
        for unit, u in (("mK", 20), ("°F", 0.036))
    )
    assert fahrenheit == pytest.approx(kelvin)


def test_a_dash_marks_a_point_that_was_not_measured():
    assert "point-not-measured" in codes(assert_pt100(write_text("p.csv", CLEAN + "231.93,—————,———\n")))


def test_thousands_are_decided_from_the_whole_file_or_asked_about():
    rows = "t in °C;R in Ω\n-40;336.500\n-20;97.080\n0;32.650\n25;10.000\n50;3.603\n80;"
    assert ok("fit", write_text("n.csv", rows + "1.255,0"))["points"][4]["value"] == 3603
    assert "cell B2: '336.500' is ambiguous" in refused("fit", write_text("n.csv", rows + "1.255"))
    assert ok("fit", "n.csv", "--decimal", "comma")["points"][4]["value"] == 3603
    assert ok("fit", "n.csv", "--decimal", "point")["points"][4]["value"] == 3.603


def test_unknown_headings_can_be_mapped():
    name = write_text("p.csv", CLEAN.replace("Temperature in °C", "Bad 3").replace("U (k=2)", "Q (k=2)"))
    assert "--column" in refused("fit", name)
    assert_pt100(name, "--column", "Bad 3=Temperature in °C", "--column", "Q (k=2) in mΩ=U (k=2) in mΩ")
    job = (EXAMPLES / "pt100.toml").read_text("utf-8").replace("pt100.csv", name)
    assert ok("check", write_text("j.toml", job + '[input.columns]\n"Bad 3" = "t in °C"\nQ = "U"'))["kind"] == "prt"


def test_workbook_layouts():
    assert_pt100(write_xlsx("p.xlsm", [HEAD, *ROWS], top=61, left=4))
    assert_block(write_xlsx("b.xlsx", rows_of("block-budget.csv"), top=61, left=4))
    assert_pt100(write_xlsx("p.xlsx", [HEAD, *([german(f"{x:.4f}") for x in row] for row in ROWS)]))
    table_6_3 = [
        ["Temperature in °C", "Resistance in Ω", "Measurement uncertainty (k = 2)"],
        [None, None, "in mK", "in mΩ"],
        *([t, r, u * 2.5, u] for t, r, u in ROWS),
    ]
    assert_pt100(
        write_xlsx("p.xlsx", table_6_3, change=lambda s: [s.merge_cells(r) for r in ("A1:A2", "B1:B2", "C1:D1")])
    )


def test_hidden_rows_are_read_and_reported():
    name = write_xlsx("p.xlsx", [HEAD, *ROWS], change=lambda sheet: setattr(sheet.row_dimensions[4], "hidden", True))
    assert "rows-hidden" in codes(assert_pt100(name), "warning")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=1+1", "no saved value"),
        ("#DIV/0!", "#DIV/0!"),
        (datetime.date(2026, 5, 1), "date"),
        ("n. bekannt", "number is expected"),
        (None, "empty"),
        (True, "number is expected"),
    ],
)
def test_bad_cells_are_named(value, message):
    name = write_xlsx("p.xlsx", [HEAD, *ROWS], change=lambda sheet: sheet.__setitem__("B10", value))
    assert re.search(f"p.xlsx, sheet 'Sheet', cell B10: .*{re.escape(message)}", refused("fit", name))


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_workbooks_as_libreoffice_saves_them(suffix):
    """The job's tables hold formulas and a hidden row, its serial number is formatted, and one sheet has an error."""
    book = SAVED / f"job.{suffix}"
    found = ok("check", book)
    assert found["sensors"][0]["characteristics"][0]["coefficients"] == pytest.approx(TABLE_6_5, rel=1e-7, abs=0)
    assert codes(found, "warning") == {"rows-hidden"}
    assert ok("diff", book, "pt100.toml")["fields"][0] == {"field": "item.serial", "old": "000123", "new": "PT-0001"}
    assert_block(f"{book}#Budget")
    assert "sheet 'Broken', cell H3: The cell holds the error #DIV/0!" in refused("budget", f"{book}#Broken")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("175.9075", "175.9O75"), "p.csv, line 5, cell B5"),
        (CLEAN.replace("200.000,175.9075,6.0", "see,below,x"), "cell A5"),
        (CLEAN.replace(",6.0", ",-6.0"), "cell C5: An uncertainty must be positive"),
        (CLEAN.replace("U (k=2)", "U"), "no coverage factor"),
        (CLEAN.replace("Resistance in Ω", "Foo"), "is missing"),
        (CLEAN.replace("Temperature in °C", "Temperature"), "no unit"),
        (CLEAN.replace("U (k=2) in mΩ", "Referenz in °C"), "could both be"),
        (CLEAN.replace(".", ","), "more numbers than there are headings"),
        (CLEAN + CLEAN, "A1:C10, A11:C20"),
        (CLEAN.replace("Temperature in °C,Resistance in Ω", "Resistance in Ω,Temperature in °C"), "swapped"),
        (CLEAN.split("\n")[0], "no values"),
        ("", "empty"),
        ("\x00\x01\x02" * 9, "not text"),
    ],
    ids=lambda value: repr(value[-12:]),
)
def test_bad_tables(text, message):
    assert message in refused("fit", write_text("p.csv", text))


def test_implausible_thermocouples_and_a_mistyped_digit():
    millivolt = write_csv("s.csv", "t in °C,E in µV", [(t, e / 1000) for t, e in rows_of("type-s.csv")[1:]])
    assert "seem to be in mV" in refused("fit", millivolt)
    assert "they fit type S" in refused("fit", "type-s.csv", "--reference", "R")
    (finding,) = [
        f
        for f in ok("fit", write_text("p.csv", CLEAN.replace("175.9075", "176.9075")))["findings"]
        if "outlier" in f["code"]
    ]
    assert (finding["severity"], finding["message"][:24]) == ("error", "p.csv, line 5, cell B5: ")


def test_a_file_that_is_not_what_its_name_says():
    assert "not what its name says" in refused("fit", write_text("p.xlsx", CLEAN))
    assert "not what its name says" in refused("fit", Path(write_xlsx("b.xlsx", [HEAD])).rename("b.csv"))
    Path("cut.xlsx").write_bytes(Path("b.csv").read_bytes()[:900])
    assert "damaged" in refused("fit", "cut.xlsx")


def test_size_limits(monkeypatch):
    with Path("huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    assert "limit" in refused("fit", "huge.csv")
    assert "2,000,000 rows" in refused("fit", write_text("long.csv", CLEAN + "\n" * limits.ROWS))
    assert "1,000 columns" in refused("fit", write_xlsx("wide.xlsx", [HEAD, *ROWS], left=16_000))
    with zipfile.ZipFile(write_xlsx("bomb.xlsx", [HEAD, *ROWS]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", b" " * 2**21)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    assert "when unpacked" in refused("fit", "bomb.xlsx")


GERMAN_BUDGET = "Größe;Schätzwert;Einheit;Verteilung;Unsicherheit;k\nt_N;180,10;°C;Normal;0,03;2\n"


def test_a_cell_merged_down_holds_for_each_row():
    rows = [
        ["quantity", "unit", "distribution", "uncertainty", "sensitivity"],
        ["a", "mK", "rectangular", 30, -2],
        ["b", None, None, 40],
    ]
    name = write_xlsx("b.xlsx", rows, change=lambda sheet: [sheet.merge_cells(f"{c}2:{c}3") for c in "BCE"])
    assert [(row["unit"], row["sensitivity"]) for row in ok("budget", name)["rows"]] == [("mK", -2)] * 2
    assert "has no unit" in refused(
        "budget", write_text("b.csv", GERMAN_BUDGET + "a;0;mK;Rechteck;40\nb;0;;Rechteck;50")
    )


def test_a_group_title_over_two_rows_of_headings():
    rows = [["Temperatur", "Prüfling"], [None, "Widerstand", "U (k=2)"], ["[°C]", "[ohm]", "[mohm]"], *ROWS]
    assert_pt100(write_xlsx("p.xlsx", rows, change=lambda sheet: sheet.merge_cells("B1:C1")))


def test_a_unit_in_the_number_format_or_in_the_next_cell():
    def in_ohm(sheet):
        sheet["C3"].value, sheet["C3"].number_format = 0.01, '0.000" Ω"'

    assert_pt100(write_xlsx("p.xlsx", [HEAD, *ROWS], change=in_ohm))
    beside = "Größe;Schätzwert;Einheit;Verteilung;Unsicherheit;;k\nt_N;180,10;°C;Normal;30;mK;2"
    assert ok("budget", write_text("b.csv", beside))["u"] == pytest.approx(0.015)


@pytest.mark.parametrize(
    ("number", "number_format", "text"),
    [
        (42, '"A-"0000', "A-0042"),
        (1.1, "0.00", "1.10"),
        (23, '0.0" °C"', "23.0 °C"),
        (260412, r"00\-0000", "26-0412"),
        (1234567, "000", "1234567"),
        (7.5, "General", "7.5"),
    ],
)
def test_a_name_is_read_as_the_sheet_shows_it(number, number_format, text):
    assert as_text(formatted(number, look_of(number_format))) == text


def test_a_budget_in_the_layout_of_the_guidelines():
    text = (
        "Größe X_i;Schätzwert x_i;Standardunsicherheit u(x_i);Verteilung;Sensitivitätskoeffizient c_i;Index\n"
        "t_N;180,1000 °C;0,03 K;Normal;1,0;36 %\nδt_B;0,0 K;0,02 K;Rechteck;-2,0;64 %\nt_X;180,100 °C;0,05 K;;;"
    )
    found = ok("budget", write_text("b.csv", text))
    assert (found["value"], found["u"]) == pytest.approx((180.1, 0.05))
    assert ok("budget", write_text("b.csv", GERMAN_BUDGET + "δt;0;K;gleichverteilt;±0,25;√3"))["rows"][1][
        "u"
    ] == pytest.approx(0.1443, abs=1e-4)
    assert "would be added up" in refused("budget", write_text("b.csv", GERMAN_BUDGET + "t_X;180,10;°C;Normal;0,03;2"))


def test_a_rectangle_with_k_equal_to_one():
    assert ok("budget", write_text("b.csv", "Größe;Verteilung;Unsicherheit (k=1)\na;Rechteck;0,144"))["u"] == 0.144
    assert "half-width-assumed" in codes(ok("budget", write_text("b.csv", GERMAN_BUDGET + "a;0;K;Rechteck;0,144;1")))
