"""The laboratory's standards."""

from pathlib import Path

from certgen.api.arguments import File, Json, path_or_none
from certgen.intake.laboratory import open_laboratory


def standards(*, lab: File | None = None) -> list[Json]:
    """The laboratory's standards, with their calibrations, due dates and drifts."""
    from certgen.workflow.standards.keeping import list_standards

    return [kept.as_json() for kept in list_standards(open_laboratory(path_or_none(lab)))]


def impact(standard: str, output: File | None = None, *, lab: File | None = None) -> list[Json]:
    """What a standard's newest calibration means for each valid certificate. With `output`, also as a PDF."""
    from certgen.workflow.standards.impact import impact_of, write_report

    laboratory = open_laboratory(path_or_none(lab))
    found = impact_of(laboratory, standard)
    if output is not None:
        write_report(found, laboratory, Path(output), laboratory.profile.language)
    return found.as_json()
