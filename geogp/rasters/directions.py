"""A grid of directions. Its model is learned from their component across the mean direction."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geogp.estimators.circular import Circular
from geogp.estimators.estimator import Estimator
from geogp.options.clashes import DIRECTIONS, EXCEEDANCE, GRID_OF_DIRECTIONS, is_set, refuse_clashes
from geogp.options.jobs import FillOptions
from geogp.options.parsing import NO_TRANSFORM
from geogp.rasters.kriging.gridded import Gridded
from geogp.runtime.arrays import Floats
from geogp.samples.rules import Circle, circle_of
from geogp.samples.samples import Samples
from geogp.samples.schema import Schema


def circle_of_cells(schema: Schema, values: Floats, options: FillOptions, *facts: str) -> Circle | None:
    circle = circle_of(schema.value, schema.attributes, values, options.circular)
    if circle:
        asked = [EXCEEDANCE] if is_set(options.cutoff) else []
        refuse_clashes({*options.facts, *facts, *asked, DIRECTIONS, GRID_OF_DIRECTIONS})
    return circle


def learn_directions(
    data: Gridded, options: FillOptions, learn: Callable[[Gridded, FillOptions], Estimator]
) -> Circular:
    """As `learn` gives it, the estimator is still to be conditioned on all cells."""

    def from_component(across: Samples) -> Estimator:
        values = np.full(data.values.shape, np.nan)
        values.flat[across.rows] = across.values
        return learn(
            replace(data, values=values, schema=replace(data.schema, circle=None)),
            replace(options, transform=NO_TRANSFORM, anisotropy="global"),
        )

    return Circular.learned(data.samples(data.observed), from_component)
