"""What the options ask of the engine, for some samples."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geogp.engines.request import Request
from geogp.engines.targets import Blocks
from geogp.options.jobs import Options
from geogp.runtime.arrays import Numbers
from geogp.samples.samples import Samples
from geogp.targets.grid import Grid
from geogp.targets.layouts import count_of
from geogp.targets.masking import MaskedGrid
from geogp.targets.variables import Sources


def request_of(options: Options, samples: Samples) -> Request:
    request = Request.of(options).for_targets(_target_count(options, samples))
    return replace(request, blocks=blocks_of(samples, options.block, options.discretisation))


def check_targets(options: Options, samples: Samples) -> None:
    """Refuse targets that lack a covariate now, and not once the model is learned."""
    targets, schema = options.targets, samples.schema
    grid = targets.grid if isinstance(targets, MaskedGrid) else targets
    if schema.covariates and isinstance(grid, Grid):
        Sources.of_grid(grid._layers, schema).check(schema)
    elif schema.covariates and isinstance(targets, xr.Dataset) and len(targets.dims) == 1:
        Sources.of_table(targets, schema).check(schema)


def _target_count(options: Options, samples: Samples) -> int | None:
    """A grid is predicted at each of the samples' times."""
    targets = MaskedGrid(options.targets) if isinstance(options.targets, Grid) else options.targets
    if not isinstance(targets, MaskedGrid):
        return None if targets is None else count_of(targets)
    times = len(np.unique(samples.places[:, -1])) if samples.schema.clock else 1
    return times * targets.count(samples)


def blocks_of(samples: Samples, size: Numbers, nodes: Numbers) -> Blocks | None:
    return None if size is None else Blocks.of(size, nodes, len(samples.schema.plan))
