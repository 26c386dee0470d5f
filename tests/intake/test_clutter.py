"""A clean table with random clutter gives the clean result or a question, never another number."""

import random
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font
from support import iec_60751, write_text

from certgen.errors import InputError
from certgen.intake.context import Context
from certgen.intake.loader import load, load_budget
from certgen.intake.source import Source
from certgen.review.check import from_notices

RUNS = 60
POINTS = {
    "en": ("Reference in °C", "Indication in °C", "Resistance in Ω", "U (k=2) in K", "Mean", "Last year"),
    "de": ("Normal [°C]", "Anzeige [°C]", "Widerstand [Ohm]", "MU (k=2) [K]", "Mittelwerte", "Vorjahr"),
    "fr": ("Référence (°C)", "Indication (°C)", "Résistance (Ω)", "Incertitude (k=2) (K)", "Moyenne", "An dernier"),
    "es": ("Patrón (°C)", "Indicación (°C)", "Resistencia (Ω)", "Incertidumbre (k=2) (K)", "Promedio", "Anterior"),
    "it": ("Riferimento / °C", "Lettura / °C", "Resistenza / Ω", "Incertezza (k=2) / K", "Media", "Anno scorso"),
}
BUDGETS = {
    "en": ("Quantity", "Unit", "Distribution", "Uncertainty", "k", "rectangular", "normal", "Combined uncertainty"),
    "de": ("Größe", "Einheit", "Verteilung", "Unsicherheit", "k", "Rechteck", "Normal", "Gesamt"),
    "fr": ("Grandeur", "Unité", "Loi", "Incertitude", "k", "rectangulaire", "normale", "Incertitude composée"),
    "es": ("Magnitud", "Unidad", "Distribución", "Incertidumbre", "k", "rectangular", "normal", "Total"),
    "it": ("Grandezza", "Unità", "Distribuzione", "Incertezza", "k", "rettangolare", "normale", "Incertezza composta"),
}


@dataclass
class Grid:
    rows: list
    struck: list = field(default_factory=list)  # the rows themselves
    hidden: list = field(default_factory=list)


def shifted(rows, chance):
    return [[row[0], round(row[1] + chance.uniform(0.1, 0.3), 4), *row[2:]] for row in rows]


def title(grid, chance, _):
    lines = [["Protokoll 2026-17"], ["Normal", "SPRT 25", "Prüfling", "Pt100"], ["Temperatur", "23 °C", "Kanal", 3]]
    grid.rows[:0] = chance.sample(lines, chance.randint(1, 3)) + [[]] * chance.randint(0, 2)


def notes(grid, chance, _):
    lines = [["Raumtemperatur", 23.1], ["Humidity:", 45], ["checked 12.03.2026"], ["Luftdruck", 1013, "hPa"]]
    grid.rows += [[]] * chance.randint(0, 2) + chance.sample(lines, chance.randint(1, 3))


def second_table(grid, chance, words):
    head, *rows = grid.rows
    head = chance.choice([head, head, ["A", "B", "C"][: len(head)], []])
    other = [[words[-1]]] * chance.randint(0, 1) + [head] * bool(head) + shifted(rows, chance)
    if chance.random() < 0.3:
        other = [head or grid.rows[0], *shifted(rows, chance)]
        grid.rows = [[*own, None, *beside] for own, beside in zip(grid.rows, other, strict=True)]
    else:
        grid.rows = [*other, [], *grid.rows] if head and chance.random() < 0.5 else [*grid.rows, [], *other]


def summary(grid, chance, words):
    how = chance.choice([np.mean, np.mean, np.sum, lambda values: np.std(values, ddof=1)])
    row = [round(float(how(values)), chance.choice([6, 12])) for values in zip(*grid.rows[1:], strict=True)]
    if chance.random() < 0.5:
        grid.rows = [["Nr.", *grid.rows[0]], *([n, *row] for n, row in enumerate(grid.rows[1:], 1)), [words[-2], *row]]
    else:
        grid.rows += [[]] * chance.randint(0, 1) + [row]


def struck_or_hidden(grid, chance, _):
    index = chance.randrange(1, len(grid.rows))
    (row,) = shifted([grid.rows[index]], chance)
    grid.rows.insert(index, row)
    chance.choice([grid.struck, grid.hidden]).append(row)


def look_alike(grid, chance, _):
    heading = chance.choice([grid.rows[0][1], "Neu", "Messung B " + grid.rows[0][1].split(" ", 1)[1], None])
    values = [heading, *(row[1] for row in shifted(grid.rows[1:], chance))]
    at = chance.randint(1, 2)
    grid.rows = [[*row[:at], value, *row[at:]] for row, value in zip(grid.rows, values, strict=True)]


def unrelated(grid, chance, _):
    extra = [
        ("Raum in °C", "Bemerkung"),
        *((round(chance.gauss(23, 0.2), 1), chance.choice(["MW", "ok"])) for _ in grid.rows[1:]),
    ]
    grid.rows = [[*row, *more] for row, more in zip(grid.rows, extra, strict=True)]


def saved(grid, chance, across):
    rows = grid.rows
    if grid.struck or grid.hidden or chance.random() < 0.3:
        sheet = (book := openpyxl.Workbook()).active
        top, left = chance.randint(1, 4), chance.randint(1, 3)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                cell = sheet.cell(top + (c if across else r), left + (r if across else c), value)
                cell.font = Font(strike=any(row is struck for struck in grid.struck))
            if any(row is hidden for hidden in grid.hidden):
                (
                    sheet.column_dimensions[cell.column_letter] if across else sheet.row_dimensions[cell.row]
                ).hidden = True
        book.save("table.xlsx")
        return "table.xlsx"
    width = max(map(len, rows))
    rows = [[*row, *[None] * (width - len(row))] for row in rows]
    delimiter, sign = chance.choice([(",", "."), (";", ","), ("\t", "."), ("\t", ",")])

    def text(cell):
        return f"{cell:.13f}".replace(".", sign) if isinstance(cell, float) else "" if cell is None else str(cell)

    lines = (delimiter.join(map(text, row)) for row in (zip(*rows, strict=True) if across else rows))
    return write_text(
        "table.csv", chance.choice(["\n", "\r\n"]).join(lines), chance.choice(["utf-8", "utf-8-sig", "utf-16"])
    )


def outcome(read, is_clean):
    context = Context()
    try:
        result = read(context)
    except InputError:
        return "asked"
    warned = any(finding.severity == "warning" for finding in from_notices(context.notices))
    return "asked" if warned else "clean" if is_clean(result) else "WRONG"


def measurements(chance, repeats):
    words, is_prt = POINTS[chance.choice(sorted(POINTS))], chance.random() < 0.5
    rows = []
    for nominal in sorted(chance.sample(range(-40, 400, 20), chance.randint(4, 7))):
        error = chance.gauss(0, 0.03)
        for _ in range(repeats):
            t = round(nominal + chance.gauss(0, 0.02), 3)
            shown = t + error + chance.gauss(0, 0.005)
            rows.append([t, round(float(iec_60751(shown)) if is_prt else shown, 4), 0.05][: 2 + (repeats == 1)])
    return words, is_prt, rows, Grid([[words[0], words[1 + is_prt], words[3]][: len(rows[0])], *map(list, rows)])


def cluttered(grid, chance, words, harmful):
    for clutter in chance.sample(harmful, chance.randint(0, 1)) + chance.sample([notes, title], chance.randint(0, 2)):
        clutter(grid, chance, words)
    return saved(grid, chance, across=chance.random() < 0.2)


def points_run(chance, harmful):
    words, _, rows, grid = measurements(chance, 1)
    name = cluttered(grid, chance, words, harmful)
    return outcome(
        lambda context: load(Source(Path()), name, None, context).job.sensor,
        lambda sensors: [[p.t, p.value, p.U] for sensor in sensors for p in sensor.data] == rows,
    )


def readings_run(chance, harmful):
    words, is_prt, rows, grid = measurements(chance, chance.randint(3, 6))
    name = cluttered(grid, chance, words, harmful)
    kind = "prt" if is_prt else "indicating"
    job = write_text("j.toml", f'kind = "{kind}"\n[[sensor]]\nreadings = "{name}"\nbudget = "block-budget.csv"')
    return outcome(
        lambda context: load(Source(Path()), job, None, context).job.sensor[0].readings,
        lambda readings: [list(pair) for pair in zip(readings.reference, readings.value, strict=True)] == rows,
    )


def budget_run(chance, harmful):
    words = BUDGETS[chance.choice(sorted(BUDGETS))]
    amounts = [round(chance.uniform(0.005, 0.08), 4) for _ in range(chance.randint(3, 7))]
    rows = [[f"δt_{n}", "K", words[5 + n % 2], amount, 2 if n % 2 else None] for n, amount in enumerate(amounts)]
    u = float(np.linalg.norm([amount / (2 if n % 2 else 3**0.5) for n, amount in enumerate(amounts)]))
    grid, extra = Grid([list(words[:5]), *rows]), ["δt_X", "K", words[5], 0.3, None]
    match chance.randrange(4) if len(harmful) > 1 else None:
        case 0:
            grid.rows += [[]] * chance.randint(0, 1) + [
                [chance.choice([words[7], "u_c", "Q"]), "K", chance.choice([None, words[6]]), round(u, 4), 1]
            ]
        case 1:
            grid.rows += [[], grid.rows[0], *([*row[:3], 2 * row[3], row[4]] for row in rows)]
        case 2:
            grid.rows.insert(chance.randint(1, len(rows) + 1), extra)
            chance.choice([grid.struck, grid.hidden]).append(extra)
    for clutter in chance.sample([notes, title], chance.randint(0, 2)):
        clutter(grid, chance, words)
    name = saved(grid, chance, across=chance.random() < 0.2)
    return outcome(
        lambda context: load_budget(Source(Path()), name, context),
        lambda read: [row.uncertainty for row in read] == amounts,
    )


@pytest.mark.parametrize("run", [points_run, readings_run, budget_run])
def test_clutter_never_gives_another_number(run):
    harmful = [second_table, summary, struck_or_hidden, look_alike]
    outcomes = {seed: run(random.Random(seed), harmful) for seed in range(RUNS)}
    assert [seed for seed, result in outcomes.items() if result == "WRONG"] == []
    assert min(Counter(outcomes.values()).values()) > RUNS / 5  # both answers occur


@pytest.mark.parametrize("run", [points_run, readings_run, budget_run])
def test_harmless_clutter_raises_no_question(run):
    outcomes = {seed: run(random.Random(seed), [unrelated]) for seed in range(RUNS)}
    assert [(seed, result) for seed, result in outcomes.items() if result != "clean"] == []
