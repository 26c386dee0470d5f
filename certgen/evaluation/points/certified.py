"""A point as it is certified: held to the laboratory's capability, and rounded."""

from collections.abc import Sequence

from certgen.evaluation.capability import Scope
from certgen.evaluation.results import Measured, PointResult, PrintedPoint
from certgen.job.tables import Point
from certgen.uncertainty import rounding
from certgen.uncertainty.rounding import Rounding


def given_point(point: Point, slope: float, indicating: bool = False) -> Measured:
    """A standard uncertainty is expanded with k = 2; an expanded one keeps its own k."""
    u = None if point.U is None else point.U / point.k / (1 if point.in_kelvin else abs(slope))
    return Measured(
        point.t,
        point.value,
        u,
        2.0 if point.k == 1 else point.k,
        slope=slope,
        indication=point.value if indicating else None,
        fixed_point=point.fixed_point,
        place=point.place,
        junction=point.junction,
    )


def _printed(point: Measured, expanded: float | None, floor: float, rule: Rounding, resolution: int) -> PrintedPoint:
    effects = {name: rounding.significant(size, 2) for name, size in point.effects.items()}
    if expanded is None:
        t, value = rounding.as_given(point.t, 5), rounding.as_given(point.value, 6)
        shown, deviation = (None if x is None else rounding.as_given(x, 5) for x in (point.indication, point.deviation))
        return PrintedPoint(t, value, shown, deviation, None, None, None, effects)
    kelvin = rule.uncertainty(expanded, floor)
    signal = rule.uncertainty(expanded * abs(point.slope), floor * abs(point.slope))
    shown, deviation = (None if x is None else rounding.like(x, kelvin) for x in (point.indication, point.deviation))
    if point.indication is not None:  # no more digits than the display has
        shown = rounding.to_places(point.indication, min(resolution, max(rounding.places(kelvin), 1)))
    t = rounding.as_given(point.t, 5) if point.fixed_point else rounding.like(point.t, kelvin)
    k = rounding.to_places(point.k, 2)
    return PrintedPoint(t, rounding.like(point.value, signal), shown, deviation, kelvin, signal, k, effects)


def certify(points: Sequence[Measured], scope: Scope, rule: Rounding) -> tuple[PointResult, ...]:
    t = [point.t for point in points]
    resolution = max([1, *(rounding.places(rounding.as_given(p.indication, 6)) for p in points if p.indication)])
    results = []
    for point, floor, outside in zip(points, scope.floor(t).tolist(), scope.outside(t).tolist(), strict=True):
        own = None if point.u is None else point.k * point.u
        expanded = None if own is None else max(own, floor)
        raised = own is not None and own < floor * (1 - 1e-9)
        results.append(
            PointResult(point, expanded, raised, outside, _printed(point, expanded, floor, rule, resolution))
        )
    return tuple(results)
