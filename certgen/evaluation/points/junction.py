"""A thermocouple's voltages, referred to a reference junction at 0 °C."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from certgen.characteristics import thermocouple
from certgen.characteristics.model import Array, floats
from certgen.errors import invalid
from certgen.evaluation.points.plateaus import Plateau
from certgen.evaluation.results import Measured
from certgen.job.job import Sensor
from certgen.job.tables import Point
from certgen.messages import short
from certgen.uncertainty.terms import Term

_PLAUSIBLE = (-40.0, 100.0)  # °C


def voltage_at(junction: ArrayLike, type_: str | None) -> Array:
    """What the couple would give between 0 °C and the junction, by the law of intermediate temperatures."""
    t = floats(junction)
    if not t.any():
        return t
    if type_ is None:
        raise invalid("junction-needs-type")
    if (outside := (t < _PLAUSIBLE[0]) | (t > _PLAUSIBLE[1])).any():
        raise invalid("junction-implausible", t=short(t[outside][0], 5))
    return thermocouple.reference_voltage(type_, t)


def referred(points: Sequence[Point], stated: float | None, type_: str | None) -> tuple[Point, ...]:
    if stated is not None and any(point.junction not in (None, stated) for point in points):
        raise invalid("junction-twice")
    junctions = [stated if point.junction is None else point.junction for point in points]
    if all(junction is None for junction in junctions):
        return tuple(points)
    added = voltage_at([junction or 0.0 for junction in junctions], type_).tolist()
    changes = ({"value": p.value + e, "junction": j} for p, e, j in zip(points, added, junctions, strict=True))
    return tuple(point.model_copy(update=change) for point, change in zip(points, changes, strict=True))


def refuse_second_current(plateaus: Sequence[Plateau]) -> None:
    for plateau in plateaus:
        if plateau.second:
            raise invalid("thermocouple-two-currents", t=short(plateau.t.mean(), 6))


def referred_plateau(plateau: Plateau, stated: float | None, type_: str | None) -> Plateau:
    if plateau.junction is not None and stated is not None:
        raise invalid("junction-twice")
    if plateau.junction is None and stated is None:
        return plateau
    junction = np.full(len(plateau.t), stated) if plateau.junction is None else plateau.junction
    return replace(plateau, value=plateau.value + voltage_at(junction, type_), junction=junction)


def term(sensor: Sensor, type_: str | None, junction: float | None, slope: float) -> Term | None:
    """One junction serves all points, so its error is common to them."""
    if not sensor.junction_uncertainty:
        return None
    if type_ is None:
        raise invalid("junction-needs-type")
    sensitivity = -float(thermocouple.reference_curve(type_).slope(junction or 0.0)[0]) / slope
    return Term(
        "δt_RJ", sensor.junction_uncertainty, unit="K", sensitivity=sensitivity, role="junction", common="δt_RJ"
    )


def widened(point: Measured, added: Term | None) -> Measured:
    """A point that came with its own U."""
    if added is None or point.u is None:
        return point
    return replace(point, u=float(np.hypot(point.u, added.contribution)), u_junction=abs(added.contribution))


def correlation_with(points: Sequence[Measured], stated: Array | None) -> Array | None:
    share = np.array([point.u_junction / (point.u or 1) for point in points])
    if not share.any():
        return stated
    own = np.sqrt(1 - share**2)
    return np.asarray((np.eye(len(own)) if stated is None else stated) * np.outer(own, own) + np.outer(share, share))
