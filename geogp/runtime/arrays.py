"""Names for the array types in annotations, and the rounding of what is learned."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = float | Sequence[float] | None  # An option that takes one number or several.


def rounded(number: Any, digits: int = 6) -> float:
    """To so many significant digits. A learned number is then short in the model's text, and exact there."""
    return float(f"{number:.{digits}g}")
