"""What the options ask of the engine, for some samples."""

from dataclasses import replace

import numpy as np

from geogp.engines.request import Request
from geogp.engines.targets import Blocks
from geogp.options.jobs import Options
from geogp.runtime.arrays import Numbers
from geogp.samples.samples import Samples
from geogp.targets.grid import Grid
from geogp.targets.layouts import count_of
from geogp.targets.masking import MaskedGrid


def request_of(options: Options, samples: Samples) -> Request:
    request = Request.of(options).for_targets(_target_count(options, samples))
    return replace(request, blocks=blocks_of(samples, options.block, options.discretisation))


def _target_count(options: Options, samples: Samples) -> int | None:
    """A grid is predicted at each of the samples' times."""
    targets = MaskedGrid(options.targets) if isinstance(options.targets, Grid) else options.targets
    if not isinstance(targets, MaskedGrid):
        return None if targets is None else count_of(targets)
    times = len(np.unique(samples.places[:, -1])) if samples.schema.clock else 1
    return times * targets.count(samples)


def blocks_of(samples: Samples, size: Numbers, nodes: Numbers) -> Blocks | None:
    return None if size is None else Blocks.of(size, nodes, len(samples.schema.plan))
