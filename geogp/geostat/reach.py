"""Which targets lie near enough to a sample to be estimated."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from geogp.geostat.samples import Samples
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.threads import cores


class Reach:
    """A distance, or one in plan and one in height. It is in the unit of the model's ranges."""

    def __init__(self, samples: Samples, distance: float | Sequence[float]) -> None:
        sizes, names = np.atleast_1d(np.asarray(distance, float)), samples.space.axes.names
        if len(sizes) not in (1, 1 + ("z" in names)) or not (sizes > 0).all():
            raise GeogpError(
                f"--max-distance is {','.join(f'{size:g}' for size in sizes)}; "
                "give a positive distance, and in 3-D perhaps a second one for height."
            )
        points = samples.observations.points
        self._radii = np.where(np.array(names) == "z", sizes[-1], sizes[0])
        self._radii[np.array(names) == "time"] = np.inf
        self._tree = KDTree(
            np.unique(points / self._radii, axis=0) if samples.clock else points / self._radii
        )

    def holds(self, points: Floats) -> Flags:
        found = self._tree.query(points / self._radii, distance_upper_bound=1 + 1e-12, workers=cores())
        return np.isfinite(found[0])
