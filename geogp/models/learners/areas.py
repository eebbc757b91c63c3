"""Samples that are means over polygons: their nodes, and the model of points that they show."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geogp.coordinates.frames import extent_of
from geogp.covariance.kernels import Exponential, Matern
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_part
from geogp.estimators.from_areas import FromAreas
from geogp.inference.area_to_point import AreaKriging
from geogp.inference.learning.learner import Height, Learner
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import evenly
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.kriging import check_learnable
from geogp.models.learners.learning import Learning
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.samples.supports import Supports
from geogp.selection.kernels.choosing import average_of, by_likelihood
from geogp.selection.kernels.search import complete
from geogp.tables.columns import AREAS, corners_of_areas
from geogp.targets.layouts import layout_of
from geogp.targets.polygons import Polygons

_MOST_AREAS = 2000
_NODES, _MOST_EACH, _FEWEST_EACH = 10_000, 200, 9  # In all, and for an area.
_AREAS_TO_LEARN_FROM, _NODES_TO_LEARN_FROM = 150, 1500
_STEP = 1e-5


def with_supports(samples: Samples, table: xr.Dataset) -> Samples:
    """With the nodes of their polygons. A raster of drift is averaged over those."""
    import geopandas as gpd

    if len(samples) > _MOST_AREAS:
        raise GeogpError(
            f"there are {len(samples):,} polygons, and the limit is {_MOST_AREAS:,}; map a part at a time."
        )
    shapes = gpd.GeoDataFrame(geometry=table[AREAS].to_numpy()[np.sort(samples.rows)], crs=samples.frame.crs)
    side = int(np.sqrt(np.clip(_NODES / len(samples), _FEWEST_EACH, _MOST_EACH)))
    with muted(warnings=True):
        polygons = Polygons.of(shapes, samples, side)
        nodes = layout_of(polygons.nodes, samples.without_variables(range(samples.variables.shape[1])))
    places, sizes = nodes.at((slice(0, nodes.size),)), np.zeros(samples.next_row, int)
    sizes[np.sort(samples.rows)] = np.diff(polygons.starts)
    supports = Supports(samples.frame.points(places), polygons.areas, np.append(0, sizes.cumsum()))
    variables, averaging = samples.variables.copy(), supports.of(samples.rows)[1]
    members = np.concatenate([np.arange(*supports.starts[row : row + 2]) for row in samples.rows])
    for k, (name, lookup) in enumerate(samples.schema.variables.items()):
        if lookup and name not in table.variables and name not in samples.schema.categories:
            values = lookup.at(places[members], samples.frame.crs)
            variables[:, k] = (
                averaging @ np.nan_to_num(values) / (averaging @ np.isfinite(values)).clip(1e-300)
            )
    extent = extent_of(corners_of_areas(table), samples.frame.crs)
    return replace(
        samples, schema=replace(samples.schema, supports=supports, extent=extent), variables=variables
    )


class _AreaLearner(Learner):
    """Its likelihood is that of some areas with fewer nodes, and its slopes are by differences."""

    def __init__(self, samples: Samples, priors: bool) -> None:
        assert samples.schema.supports
        some = samples[evenly(samples.observations.by_value, _AREAS_TO_LEARN_FROM)]
        self._supports = samples.schema.supports.of(some.rows, _NODES_TO_LEARN_FROM // len(some))
        scores = some.scores(Transform())
        super().__init__(scores, Scales(scores), for_part(scores.points), priors)

    def _likelihood(self, parameters: Parameters, x: Floats, covariance: Covariance, slope: bool) -> Height:
        count, zero = len(self.observations) - self.observations.basis.shape[1], np.zeros(len(x))

        def height(x: Floats) -> float:
            model = Covariance(parameters.kernel_at(x), covariance.axes)
            found = AreaKriging(self.observations, *self._supports, model).log_likelihood
            return found + count * np.log(self.scales.variance) / 2

        here = height(x)
        slopes = (
            np.array([height(x + step) - here for step in _STEP * np.eye(len(x))]) / _STEP if slope else zero
        )
        return Height(here, slopes, zero, count)


def learn_from_areas(samples: Samples, spec: ModelSpec, learning: Learning, _: object) -> FromAreas:
    """A `Learner`. Means show no nugget, so without a model the candidates have none."""
    if spec.kernel and learning.is_given(spec.kernel, samples):
        return FromAreas(samples, learning.request, spec.kernel, Report(learning=None))
    learner = _AreaLearner(samples, learning.priors)
    check_learnable(samples, learner.observations, learner.scales)
    weighted = by_likelihood(
        [
            complete(learner, own, tries=1)
            for own in ([spec.kernel] if spec.kernel else [Exponential(), Matern(nu=1.5)])
        ]
    )
    method = f"the likelihood of {len(learner.observations):,} means"
    return FromAreas(samples, learning.request, average_of(weighted), Report(learning=method))
