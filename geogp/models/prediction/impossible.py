"""A warning of results that look impossible, where no limits rule them out."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.runtime.messages import counted, warn

_WHOLES = (1, 100)  # Of a share, and of a percentage.


def impossible(layers: Mapping[str, Floats], values: Floats) -> Counter[tuple[str, int]]:
    """By layer and bound, how many targets lie beyond what no sample does: 0, or the whole of a share.

    A layer may have a row for each realisation.
    """
    found: Counter[tuple[str, int]] = Counter()
    if values.min() >= 0 and (top := values.max()) > 0:
        wholes = [whole for whole in _WHOLES if 0.8 * whole < top <= whole]
        for name, layer in layers.items():
            layer = np.atleast_2d(layer)
            found[name, 0] = int((layer < -1e-6 * top).any(axis=0).sum())
            found.update(
                {(name, whole): int((layer > whole + 1e-6 * top).any(axis=0).sum()) for whole in wholes}
            )
    return +found


def warn_of_impossible(counts: Mapping[tuple[str, int], int], subject: str, total: int) -> None:
    """Of each bound, the layer that comes first is named."""
    for bound in sorted({bound for _, bound in counts}):
        name, count = next(
            (name, count) for (name, passed), count in sorted(counts.items()) if passed == bound
        )
        beyond, limits = (f"above {bound}", f"0,{bound}") if bound else ("negative", '"0,"')
        warn(
            f"the {name} of {subject} is {beyond} at {counted(count, 'target')} of {total:,}, "
            f"though no sample is; if it cannot be, fit the model with --limits {limits}"
        )
