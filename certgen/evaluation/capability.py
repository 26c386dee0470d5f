"""The laboratory's calibration and measurement capability (CMC)."""

import numpy as np
from numpy.typing import ArrayLike

from certgen.characteristics.model import Array, floats
from certgen.characteristics.points import at_edge
from certgen.job.profile import Profile


class Scope:
    def __init__(self, profile: Profile, kind: str) -> None:
        self._declared = bool(profile.capability)
        self._entries = [entry for entry in profile.capability if entry.kind == kind]
        self.edges = [t for entry in self._entries for t in entry.range]

    def floor(self, t: ArrayLike) -> Array:
        """The smallest U that may be stated, in K; 0 outside the scope. Of two ranges the better holds."""
        t = at_edge(floats(t), self.edges)
        floor = np.full(len(t), np.inf)
        for entry in self._entries:
            inside = (t >= min(entry.range)) & (t <= max(entry.range))
            floor = np.where(inside, np.minimum(floor, entry.U + entry.per_kelvin * np.abs(t)), floor)
        return np.where(np.isinf(floor), 0.0, floor)

    def outside(self, t: ArrayLike) -> Array:
        return np.asarray((self.floor(t) == 0) & self._declared)
