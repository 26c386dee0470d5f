"""Where a release computes otherwise than the one before. templates/corrections.toml has the words."""

import re
from collections.abc import Callable
from typing import NamedTuple

from certgen.evaluation.statement import StatedSensor
from certgen.job.job import Job
from certgen.resources import TEMPLATES, shipped_toml


class Correction(NamedTuple):
    """`explains` matches the start of a path within a sensor's results, such as characteristics.1.u_model."""

    code: str
    version: str  # the first release that has it; empty for a difference that can arise between any two
    touches: Callable[[Job, StatedSensor], object]
    explains: str
    tolerance: float | None = None  # relative

    def came_after(self, version: str) -> bool:
        def numbers(text: str) -> list[int]:
            return [int(part) for part in re.findall(r"\d+", text)[:3]]

        return not self.version or numbers(version) < numbers(self.version)

    def text(self, language: str) -> str:
        return str(shipped_toml(TEMPLATES / "corrections.toml")[self.code][language])


def _draws_at_random(job: Job, sensor: StatedSensor) -> bool:
    points = sensor.results["points"] + sensor.results["before"]
    return any(point["budget"] and point["budget"]["exact"]["method"] != "convolution" for point in points)


_OF_COVERAGE = r".*\.(k|u|U|U_value|index|attained_probability|largest_en)(\.\d+)?$|changes\.\d+\.printed"

CORRECTIONS = (Correction("random-stream", "", _draws_at_random, _OF_COVERAGE, tolerance=0.02),)
