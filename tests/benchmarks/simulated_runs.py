"""Seeded bath and furnace runs, written as loggers write them: python tests/benchmarks/simulated_runs.py [RUNS]

Every plateau must be found, and no other. tests/intake/test_runs.py runs a few.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from certgen.errors import CertgenError
from certgen.workflow.case import open_case

STEP = 2.0  # s, of the simulation
TIMES = {
    "iso": lambda m, s: [m.isoformat(timespec="seconds")],
    "german": lambda m, s: [f"{m:%d.%m.%Y %H:%M:%S}"],
    "us": lambda m, s: [f"{m.month}/{m.day}/{m.year} {m:%I:%M:%S %p}"],
    "two columns": lambda m, s: [f"{m:%d.%m.%Y}", f"{m:%H:%M:%S}"],
    "time of day": lambda m, s: [f"{m:%H:%M:%S}"],
    "excel": lambda m, s: [f"{(m - datetime(1899, 12, 30)) / timedelta(days=1):.7f}"],
    "milliseconds": lambda m, s: [f"{m:%d.%m.%Y %H:%M:%S}:250"],
    "zone": lambda m, s: [m.isoformat(timespec="seconds") + "+02:00"],
    "elapsed": lambda m, s: [f"{s:.0f}"],
    "none": lambda m, s: [],
}
BUDGET = "quantity,unit,distribution,uncertainty,k\nδt_N,K,normal,{U},2\n"


def iec(t, r0=100.0):
    return r0 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2 + (t < 0) * -4.183e-12 * (t - 100) * t**3)


def lagged(values, seconds):
    a = np.exp(-STEP / seconds)
    return lfilter([1 - a], [1, -a], values - values[0]) + values[0]


def course(rng, furnace):
    """The bath's temperature at each step, its set points as it met them, and what else it did."""
    scale = 8 if furnace else 1
    pool = np.arange(200, 851, 50) if furnace else np.array([-40, -20, 0, 30, 50, 80, 100, 120, 150, 200])
    levels = rng.choice(pool, rng.integers(4, 8), replace=False).astype(float)
    levels = np.append(levels, levels[0]) if rng.random() < 0.5 else levels  # visited again
    levels += rng.normal(0, 0.04 * scale, len(levels))
    now, parts, features = rng.uniform(20.6, 24.4), [], set()

    def add(values):
        nonlocal now
        parts.append(values)
        now = values[-1]

    def minutes(low, high):
        return np.arange(1, rng.uniform(low, high) * 60 / STEP) * STEP

    def ramp(to):
        add(np.linspace(now, to, 3 + int(abs(to - now) / (rng.uniform(1, 4) * scale / 60) / STEP)))

    def happens(feature, chance):
        return rng.random() < chance and not features.add(feature)

    if happens("room", 0.7):
        s = minutes(5, 40)
        add(now + rng.uniform(0, 0.05) * np.sin(s / 400))
    for level in levels:
        sign, far = np.sign(level - now), abs(level - now) > 15 * scale
        if far and happens("shoulder", 0.25):
            ramp((now + level) / 2)
            x = np.linspace(-1, 1, int(rng.uniform(5, 12) * 60 / STEP))
            add(now + sign * scale * (x**3 + 1))
        elif far and happens("drift", 0.2):
            ramp((now + level) / 2)
            s = minutes(20, 50)
            add(now + rng.choice([-1, 1]) * rng.uniform(0.003, 0.03) * (30 if furnace else 1) * s / 60)
        excess = sign * rng.uniform(0.3, 1.5) * scale
        if happens("overshoot", 0.4):
            ramp(level + excess)
            add(now + 0 * minutes(0.5, 4))
        else:
            ramp(level - excess)
        tau = rng.uniform(40, 180)
        s = minutes(25 + 7 * tau / 60, 50 + 7 * tau / 60)
        add(level + (now - level) * np.exp(-s / tau))
    if happens("cooling", 0.6):
        add(22.7 + (now - 22.7) * np.exp(-minutes(30, 300) / rng.uniform(1500, 5000)))
    t = np.concatenate(parts)
    hold = rng.uniform(0.02, 0.08) if furnace else rng.uniform(0.0003, 0.0015)
    wander = lagged(np.r_[0, rng.normal(size=len(t) - 1)], 20) * np.sqrt(20)
    return t + hold * (wander + np.sin(np.arange(len(t)) * STEP * 2 * np.pi / rng.uniform(100, 400))), levels, features


def write(path, times, start, seconds, columns):
    headings = {0: [], 1: ["Time in s" if times == "elapsed" else "Time"], 2: ["Date", "Time"]}[
        len(TIMES[times](start, 0))
    ]
    lines = [";".join([*headings, *columns])]
    for n, s in enumerate(seconds.tolist()):
        cells = [f"{values[n]:.5f}" if not isinstance(values[n], str) else values[n] for values in columns.values()]
        lines.append(";".join([*TIMES[times](start + timedelta(seconds=s), s), *cells]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


class Run(NamedTuple):
    job: Path
    levels: np.ndarray
    r0: float
    furnace: bool
    features: set


def simulate(seed, folder):
    rng = np.random.default_rng(seed)
    furnace, r0 = seed % 5 == 4, rng.normal(100, 0.03)
    t, levels, features = course(rng, furnace)
    seconds, start = np.arange(len(t)) * STEP, datetime(2026, 5, 4, rng.integers(6, 23), 30)
    noise, interval = 0.01 if furnace else rng.uniform(0.0002, 0.001), rng.choice([2, 6, 10, 20, 30, 60, 120])
    reference, item = lagged(t, rng.uniform(3, 15)), lagged(t, rng.uniform(5, 60))

    def sampled(values, at):
        return np.interp(at, seconds, values) + rng.normal(0, noise, len(at))

    at, layout = (
        np.arange(0, seconds[-1], interval),
        rng.choice(["one table", "two instruments", "long form", "two days"]),
    )
    clocks = [name for name in TIMES if layout in ("one table", "two days") or name not in ("none", "elapsed")]
    times, names = rng.choice(clocks), ["a.csv"]
    own = (
        at + 7
        if layout != "two instruments"
        else np.arange(rng.uniform(0, 200), seconds[-1], rng.choice([10, 30, 45])).round()
    )
    if layout == "two instruments":
        write(folder / "a.csv", times, start, at, {"Reference in °C": sampled(reference, at)})
        write(folder / "b.csv", rng.choice(clocks), start, own, {"Resistance in Ω": iec(sampled(item, own), r0)})
        names.append("b.csv")
    elif layout == "long form":
        order = np.argsort(np.r_[at, own], kind="stable")
        values = np.r_[iec(sampled(reference, at), 25), iec(sampled(item, own), r0)][order]
        channels = np.repeat(["Reference", "CH1"], len(at))[order].tolist()
        write(folder / "a.csv", times, start, np.r_[at, own][order], {"Channel": channels, "Resistance in Ω": values})
    else:
        names += ["b.csv"] * (layout == "two days")
        for name, part in zip(names, np.array_split(at, len(names)), strict=True):
            columns = {"Reference in °C": sampled(reference, part), "Resistance in Ω": iec(sampled(item, part), r0)}
            write(folder / name, times, start, part, columns)
    (folder / "budget.csv").write_text(BUDGET.format(U=0.6 if furnace else 0.012), encoding="utf-8")
    text = f'kind = "prt"\n[[sensor]]\nreadings = {names}\nbudget = "budget.csv"\n'
    text += '[[sensor.characteristic]]\nmodel = "none"\n'
    if layout == "long form":
        text += "[reference]\ncoefficients = { R0 = 25, A = 3.9083e-3, B = -5.775e-7, C = -4.183e-12 }\n"
        text += "range = [-50, 860]\n"
    (folder / "job.toml").write_text(text, encoding="utf-8")
    return Run(folder / "job.toml", levels, r0, furnace, features | {str(layout), str(times), f"every {interval} s"})


def judge(run):
    """What is wrong, if anything; the largest error of a point in K; and the warnings."""
    try:
        case = open_case(run.job)
    except CertgenError as error:
        return str(error), 0.0, []
    t, value = np.array([(p.measured.t, p.measured.value) for p in case.evaluation.sensors[0].points]).T
    warnings = [finding.code for finding in case.warnings]
    if len(t) != len(run.levels) or np.abs(t - run.levels).max() > (0.5 if run.furnace else 0.05):
        return f"found {t.round(2)} for {run.levels.round(2)}", 0.0, warnings
    error = float(np.abs((value - iec(t, run.r0)) / (iec(t + 0.5) - iec(t - 0.5))).max())
    return f"a point is {error:.4f} K off" * (error > (0.1 if run.furnace else 0.002)), error, warnings


def main(seeds):
    wrong, warned, worst = 0, 0, {False: 0.0, True: 0.0}
    for seed in seeds:
        with TemporaryDirectory() as folder:
            run = simulate(seed, Path(folder))
            fault, error, warnings = judge(run)
        wrong, warned, worst[run.furnace] = wrong + bool(fault), warned + bool(warnings), max(worst[run.furnace], error)
        if fault or warnings:
            print(seed, sorted(run.features), fault, warnings, flush=True)
    print(
        f"{len(seeds)} runs, {wrong} wrong, {warned} with a warning. "
        f"Largest error: bath {worst[False]:.4f} K, furnace {worst[True]:.3f} K"
    )
    return wrong


if __name__ == "__main__":
    sys.exit(bool(main(range(*map(int, sys.argv[1:] or [200])))))
