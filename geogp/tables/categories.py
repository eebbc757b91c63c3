"""A variable that holds labels, such as a rock type or a land use, as numbers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geogp.runtime.arrays import Floats
from geogp.tables.labels import as_label, codes_among


@dataclass(frozen=True)
class Category:
    labels: tuple[str, ...]
    meanings: dict[float, str] = field(default_factory=dict)  # Of a raster's numbers, unless they are labels.

    def codes(self, cells: np.ndarray) -> Floats:
        """Each cell's position among the labels. It is −1 for another label, and NaN for an empty cell."""
        which, distinct = pd.factorize(cells, use_na_sentinel=False)
        texts = np.array([self.meanings.get(cell) or as_label(cell) for cell in distinct], object)
        return np.where(texts == "", np.nan, codes_among(texts, self.labels))[which]
