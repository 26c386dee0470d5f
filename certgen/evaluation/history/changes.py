"""The change since earlier calibrations: curves are compared in kelvin, never as coefficients (2.5)."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from certgen.characteristics.catalogue import stated_curve
from certgen.characteristics.model import Array, Curve
from certgen.characteristics.nominal import nominal_curve
from certgen.characteristics.points import SAME_POINT_K, clusters, distinct
from certgen.errors import invalid, located
from certgen.evaluation.budgets import RANGE_SLACK_K
from certgen.evaluation.curves.uncertainty import stated_at
from certgen.evaluation.points.plausibility import check_points
from certgen.evaluation.results import Change, Figures, PointResult, SensorResult
from certgen.job.job import Job, Previous
from certgen.job.tables import Trace
from certgen.uncertainty import rounding
from certgen.uncertainty.rounding import Rounding

_SAMPLES = 81


def _r0(curve: Curve, kind: str) -> float | None:
    return float(curve.value(0.0)[0]) if kind == "prt" and curve.low <= 0 <= curve.high else None


def _of_points(name: str, points: Sequence[PointResult]) -> Trace:
    t, value, expanded = zip(*((p.measured.t, p.measured.value, float(p.printed.U or 0)) for p in points), strict=True)
    return Trace(sensor=name, t=t, value=value, U=expanded)


def traces_of(sensor: SensorResult, kind: str) -> tuple[Trace, ...]:
    """What later certificates compare with. Samples outlive any change to the models."""
    traces = []
    for result in sensor.curves:
        curve = result.curve
        t = np.union1d(curve.grid(_SAMPLES), [float(band.high) for band in result.bands])
        stated = [float(stated_at(result.bands, x)) for x in t]
        traces.append(
            Trace(
                sensor=sensor.name,
                t=tuple(t.tolist()),
                value=tuple(curve.value(t).tolist()),
                U=tuple(stated),
                model=result.name,
                dof=result.fit.distinct_dof,
                r0=_r0(curve, kind),
                u_model=result.uncertainty.model.u,
            )
        )
    return tuple(traces) or (_of_points(sensor.name, sensor.points),)


def _entered(previous: Previous, kind: str, reference: str | None) -> Trace:
    """Another laboratory's certificate, by its coefficients or its points."""
    if previous.coefficients and previous.model and previous.range:
        curve = stated_curve(kind, previous.model, previous.coefficients, previous.range, reference)
        t = curve.grid(_SAMPLES)
        check_points(kind, t, curve.value(t), reference, [previous.place] * len(t))
        return Trace(
            t=tuple(t.tolist()),
            value=tuple(curve.value(t).tolist()),
            U=(previous.uncertainty or 0,) * len(t),
            model=previous.model,
            dof=previous.dof,
            r0=_r0(curve, kind),
        )
    t, y = np.array([(point.t, point.value) for point in previous.data]).T
    check_points(kind, t, y, reference, [point.place for point in previous.data])
    nominal = nominal_curve(kind, t, y, reference)
    if nominal is None:
        raise invalid("slope-unknown")
    expanded = [
        (previous.uncertainty or 0)
        if p.U is None
        else p.U * (2 if p.k == 1 else 1) / (1 if p.in_kelvin else abs(slope))
        for p, slope in zip(previous.data, nominal.slope(t).tolist(), strict=True)
    ]
    zero = np.abs(t) < SAME_POINT_K
    r0 = float(np.mean((y - nominal.slope(t) * t)[zero])) if kind == "prt" and zero.any() else None
    return Trace(t=tuple(t.tolist()), value=tuple(y.tolist()), U=tuple(expanded), r0=r0)


def earlier_traces(job: Job, name: str, reference: str | None) -> list[tuple[Previous, Trace]]:
    """All that earlier certificates say of one sensor, oldest first."""
    found = []
    names = [sensor.name for sensor in job.sensor] or [""]
    for previous in sorted(job.previous, key=lambda p: p.calibrated_on or date.min):
        if previous.entered:
            if len(names) > 1 and previous.sensor not in names:
                raise invalid("previous-needs-sensor", previous.place, names=list(names))
            if len(names) == 1 or previous.sensor == name:
                with located(previous.place):
                    found.append((previous, _entered(previous, job.kind, reference)))
        else:
            alone = len(names) == 1 and len({trace.sensor for trace in previous.traces}) == 1
            found += [(previous, trace) for trace in previous.traces if alone or trace.sensor == name]
    return found


def _merged(traces: Sequence[Trace]) -> Array:
    """Rows of t, value, U in ascending t. Where characteristics overlap, the first one counts."""
    rows = np.empty((0, 3))
    for n, trace in enumerate(traces):
        own = np.array([trace.t, trace.value, trace.U]).T
        for other in traces[:n]:
            own = own[(own[:, 0] < min(other.t)) | (own[:, 0] > max(other.t))]
        rows = np.vstack([rows, own])
    return np.asarray(rows[np.argsort(rows[:, 0])])


def _against_curves(sensor: SensorResult, old: Array, continuous: bool) -> Array:
    """Rows of t, change, U then, U now, at the earlier certificate's temperatures and the common range's ends."""
    rows: list[tuple[float, ...]] = []
    for result in sensor.curves:
        low, high = result.curve.low - SAME_POINT_K, result.curve.high + SAME_POINT_K
        t, value, then = old[(old[:, 0] >= low) & (old[:, 0] <= high)].T
        delta = -result.curve.offset(t, value)
        if continuous and len(t) > 1:
            # The change is smooth, so one sample beyond each end carries it to the end itself.
            first, last = np.searchsorted(old[:, 0], [t[0], t[-1]])
            wider = old[max(first - 1, 0) : last + 2]
            t = np.unique(np.clip(wider[:, 0], result.curve.low, result.curve.high))
            delta = np.interp(t, wider[:, 0], -result.curve.offset(wider[:, 0], wider[:, 1]))
            then = wider[np.minimum(np.searchsorted(wider[:, 0], t), len(wider) - 1), 2]
        taken = (min(rows)[0], max(rows)[0]) if rows else (np.inf, np.inf)
        found = zip(t.tolist(), delta.tolist(), then.tolist(), strict=True)
        rows += [(*row, float(stated_at(result.bands, row[0]))) for row in found if not taken[0] <= row[0] <= taken[1]]
    return np.array(sorted(rows)).reshape(-1, 4)


def _against_points(sensor: SensorResult, points: Sequence[PointResult], old: Array, continuous: bool) -> Array:
    if sensor.nominal is None:
        return np.empty((0, 4))
    earlier = sensor.nominal.offset(old[:, 0], old[:, 1])
    rows = []
    new = _merged([_of_points("", points)])
    labels = clusters(new[:, 0])
    for repeats in (new[labels == label] for label in range(labels.max() + 1)):
        t, now = repeats[:, 0].mean(), repeats[:, 2].max()
        distance = np.abs(old[:, 0] - t)
        near = distance <= min(distance.min() + SAME_POINT_K, RANGE_SLACK_K)
        offset = sensor.nominal.offset(repeats[:, 0], repeats[:, 1]).mean()
        if continuous and old[0, 0] - SAME_POINT_K <= t <= old[-1, 0] + SAME_POINT_K:
            rows.append((t, offset - np.interp(t, old[:, 0], earlier), np.interp(t, old[:, 0], old[:, 2]), now))
        elif not continuous and near.any():
            rows.append((t, offset - earlier[near].mean(), old[near, 2].max(), now))
    return np.array(rows).reshape(-1, 4)


def _printed(sensor: SensorResult, rows: Array, as_curves: bool, rule: Rounding) -> tuple[Figures, ...]:
    """For curves: at the calibration temperatures, and where the change is largest."""
    if as_curves:
        t = distinct(np.array([point.measured.t for point in sensor.points]))
        t = np.clip(t[(t > rows[0, 0] - 5) & (t < rows[-1, 0] + 5)], rows[0, 0], rows[-1, 0])
        largest = rows[np.abs(rows[:, 1]).argmax(), 0]
        t = np.union1d(t, [largest]) if np.abs(t - largest).min(initial=np.inf) > 5 else np.unique(t)
        above = np.minimum(np.searchsorted(rows[:, 0], t - 1e-9), len(rows) - 1)
        rows = np.column_stack([t, np.interp(t, rows[:, 0], rows[:, 1]), rows[above, 2], rows[above, 3]])
    printed = []
    for t, delta, then, now in rows.tolist():
        old_U, new_U = rounding.significant(then, 2), rule.uncertainty(now)
        change = rounding.like(delta, new_U) if new_U else rounding.significant(delta, 2)
        en = rounding.to_places(delta / (np.hypot(then, now) or 1), 2)
        printed.append((rounding.to_places(t, 1), change, old_U, new_U, en))
    return tuple(printed)


def _drift(sensor: SensorResult, traces: Sequence[Trace]) -> Figures | None:
    then, now = (next((trace.r0 for trace in group if trace.r0), None) for group in (traces, sensor.traces))
    if then is None or now is None or sensor.nominal is None or sensor.before:
        return None
    slope = float(sensor.nominal.slope(0.0)[0])
    nearest = min(sensor.points, key=lambda point: abs(point.measured.t)).printed
    ohm, kelvin = nearest.U_value or rounding.as_given(1e-4), nearest.U or rounding.as_given(1e-3)
    return *(rounding.like(x, ohm) for x in (then, now, now - then)), rounding.like((now - then) / slope, kelvin)


def changes_of(sensor: SensorResult, history: Sequence[tuple[Previous, Trace]], rule: Rounding) -> tuple[Change, ...]:
    changes = []
    for previous in {id(previous): previous for previous, _ in history}.values():
        traces = [trace for owner, trace in history if owner is previous]
        old, continuous = _merged(traces), bool(traces[0].model)
        # After an adjustment, only the values as found say how the item has changed.
        by_curves = bool(sensor.curves) and not sensor.before
        points = sensor.before or sensor.points
        rows = (
            _against_curves(sensor, old, continuous) if by_curves else _against_points(sensor, points, old, continuous)
        )
        if len(rows):
            as_curves = continuous and by_curves
            t, delta, expanded = rows[:, 0], rows[:, 1], np.hypot(rows[:, 2], rows[:, 3])
            en = delta / np.where(expanded > 0, expanded, 1)
            printed = _printed(sensor, rows, as_curves, rule)
            changes.append(Change(previous, as_curves, t, delta, en, expanded, printed, _drift(sensor, traces)))
    return tuple(changes)
